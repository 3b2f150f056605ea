/* Shape parameters that come through a link, as those with columns of their own do.
 *
 * A family knows only the parameter itself. The link of a share is the log-odds; that of a
 * threshold is the logarithm of its distance from the one below; and any other's is its logarithm.
 */
#ifndef GIMT_LINKS_H
#define GIMT_LINKS_H

#include "jet.h"

INLINE gimt_range range_of(const gimt_family *family, int r)
{
    return family->shapes[family->support == GIMT_ORDERED ? 0 : r - 1].range;
}

/* Turns each `linked` predictor into its parameter. A share stays below 1. */
static void invert_links(column *eta, const gimt_family *family, unsigned linked, int length)
{
    for (int r = 1; linked >> r; r++) {
        if (!(linked >> r & 1)) continue;
        const gimt_range range = range_of(family, r);
        for (int i = 0; i < length; i++)
            if (range == GIMT_SHARE) eta[r].v[i] = at_most(logistic(eta[r].v[i], 0).p, 1 - 0x1p-52);
            else if (range == GIMT_THRESHOLDS) eta[r].v[i] = eta[r - 1].v[i] + exp_any(eta[r].v[i]);
            else eta[r].v[i] = exp_any(eta[r].v[i]);
    }
}

/* Makes predictor b move along with predictor a = b - 1, in the i-th derivatives. */
static void carry_along(gimt_derivatives of, int m, int i, int b, gimt_wanted wanted)
{
#define THIRD(r, s, t) of.l3[any_triple(r, s, t)].v[i]
#define SECOND(r, s) of.l2[pair(r, s)].v[i]
    const int a = b - 1;
    if (wanted == GIMT_THIRD) {
        THIRD(a, a, a) += 3 * (THIRD(a, a, b) + THIRD(a, b, b)) + THIRD(b, b, b);
        for (int r = 0; r < m; r++)
            if (r != a) THIRD(a, a, r) += 2 * THIRD(a, b, r) + THIRD(b, b, r);
        for (int s = 0; s < m; s++)
            for (int r = 0; s != a && r <= s; r++)
                if (r != a) THIRD(a, r, s) += THIRD(b, r, s);
    }
    SECOND(a, a) += 2 * SECOND(a, b) + SECOND(b, b);
    for (int r = 0; r < m; r++)
        if (r != a) SECOND(a, r) += SECOND(b, r);
    of.l1[a].v[i] += of.l1[b].v[i];
#undef THIRD
#undef SECOND
}

/* Turns derivatives in the parameters `at` into those in their `linked` predictors. The vector of
 * an expected part changes as l1 and l2 do. */
static void apply_links(gimt_derivatives of, gimt_outcomes at, const gimt_family *family,
                        unsigned linked, gimt_wanted wanted)
{
    for (int r = at.m - 1; r > 0; r--) {
        if (!(linked >> r & 1)) continue;
        const gimt_range range = range_of(family, r);
        for (int i = 0; i < at.length; i++) {
            vec value = at.eta[r].v[i];
            if (range == GIMT_THRESHOLDS) {
                carry_along(of, at.m, i, r, wanted);
                value -= at.eta[r - 1].v[i];
            }
            const vec v = value * (1 - value);
            const jet link = range == GIMT_SHARE
                                 ? (jet){value, v, v * (1 - 2 * value), v * (1 - 6 * v)}
                                 : (jet){value, value, value, value};
            change_variable(of, at.m, i, r, link, wanted);
        }
    }
}

#endif
