/* Extra zeros: y is 0 with the probability eta[1], and otherwise a count of some other family.
 * That family's predictors are eta[0] and, if it has two, eta[2]. */
#ifndef GIMT_ZEROS_H
#define GIMT_ZEROS_H

#include "counts.h"

/* Where a zero is rarer than this, its derivatives in eta[1] are capped, to keep their fourth
 * powers finite. That takes an eta[1] at its edge, where they drop out. */
#define RAREST_ZERO 1e-60

/* The derivatives, from those `of` the count family's m predictors. The loss of a count of 0 must
 * be among them, and whole.
 *
 * `counted` is the chance that the row is a count, and `extra` that it is an extra zero. In
 * eta[1], the former falls at the rate `fall`, and the logarithm of the row's probability rises at
 * the rate `rise`. */
INLINE void add_extra_zeros(gimt_derivatives out, gimt_derivatives of, int m, gimt_outcomes at,
                            gimt_wanted wanted)
{
    for (int i = 0; i < at.length; i++) {
        const vec share = at_least(at.eta[1].v[i], 0), rest = 1 - share, per_rest = 1 / rest;
        const bits zero = (bits)(at.y->v[i] == 0), mixed = zero & (bits)(share > 0);
        const vec plain = exp_nonpositive(choose(zero, -of.loss->v[i], splat(0)));
        const vec whole = share + rest * plain, inverse = 1 / at_least(whole, 1e-300);
        const vec counted = choose(mixed, rest * plain * inverse, splat(1));
        const vec extra = choose(mixed, share * inverse, splat(0));
        const vec capped = at_most(inverse, 1 / RAREST_ZERO);
        const vec rise = choose(zero, (1 - plain) * capped, -per_rest);
        const vec fall = choose(zero, counted * capped * per_rest, splat(0));
        const vec doubt = counted * extra, skew = extra - counted;

        if (wanted == GIMT_LOSS) /* 0 times the root is NaN for a share above 1 */
            out.loss->v[i] = choose(mixed, 0 * square_root(rest), of.loss->v[i])
                             - log_any(choose(mixed, whole, rest));
        out.l1[1].v[i] = -rise;
        out.l2[pair(1, 1)].v[i] = rise * rise;
        if (wanted == GIMT_THIRD) out.l3[triple(1, 1, 1)].v[i] = -2 * rise * rise * rise;
        for (int c = 0; c < m; c++) {
            const vec lc = of.l1[c].v[i];
            out.l1[2 * c].v[i] = counted * lc;
            out.l2[pair(1, 2 * c)].v[i] = -fall * lc;
            if (wanted == GIMT_THIRD) out.l3[any_triple(1, 1, 2 * c)].v[i] = 2 * fall * rise * lc;
            for (int b = 0; b <= c; b++) {
                const vec lb = of.l1[b].v[i], lbc = of.l2[pair(b, c)].v[i];
                out.l2[pair(2 * b, 2 * c)].v[i] = counted * lbc - doubt * lb * lc;
                if (wanted != GIMT_THIRD) continue;
                out.l3[any_triple(2 * b, 2 * c, 1)].v[i] = -fall * (lbc - skew * lb * lc);
                for (int a = 0; a <= b; a++) {
                    const vec crossed = of.l1[a].v[i] * (lbc - skew * lb * lc)
                                        + lb * of.l2[pair(a, c)].v[i] + lc * of.l2[pair(a, b)].v[i];
                    out.l3[triple(2 * a, 2 * b, 2 * c)].v[i] =
                        counted * of.l3[triple(a, b, c)].v[i] - doubt * crossed;
                }
            }
        }
    }
}

/* Zero, and then the count family's other nodes. */
static int node_with_zeros(column *y, column *measure, int index, gimt_outcomes at)
{
    if (index == 0) {
        fill(y, 0, at.length), fill(measure, 1, at.length);
        return 1;
    }
    const int more = count_node(y, measure, index - 1, at.eta, at.m > 2 ? at.eta + 2 : NULL,
                                at.length);
    for (int i = 0; i < at.length; i++)
        measure->v[i] = CHOOSE(y->v[i] < 0.5, splat(0), measure->v[i]);
    return more;
}

static void moments_with_zeros(double *out, const gimt_row *row)
{
    const double mu = exp(row->eta[0]), share = row->eta[1], alpha = row->m > 2 ? row->eta[2] : 0;
    out[0] = (1 - share) * mu, out[1] = out[0] * (1 + (share + alpha) * mu);
}

/* The row as the count family sees it. `eta` holds 2. */
static gimt_row without_zeros(double *eta, const gimt_row *row)
{
    eta[0] = row->eta[0], eta[1] = row->eta[row->m - 1];
    return (gimt_row){eta, row->m - 1, row->y, 1, row->mean / (1 - row->eta[1]), 0};
}

static void tails_with_zeros(double *out, const gimt_row *row,
                             void (*of_counts)(double *, const gimt_row *))
{
    double eta[2];
    const gimt_row counts = without_zeros(eta, row);
    of_counts(out, &counts);
    out[0] = row->eta[1] + (1 - row->eta[1]) * out[0];
    if (row->y > 0) out[1] *= 1 - row->eta[1];
}

INLINE double draw_with_zeros(bitgen_t *rng, const gimt_row *row,
                              double (*of_counts)(bitgen_t *, const gimt_row *))
{
    double eta[2];
    const gimt_row counts = without_zeros(eta, row);
    return random_standard_uniform(rng) < row->eta[1] ? 0 : of_counts(rng, &counts);
}

#define NO_EXTRA_ZEROS "y has no more zeros than its counts account for"

/* The fields of a `gimt_family` that all such families have in common. */
#define EXTRA_ZERO_FIELDS                                                              \
    .support = GIMT_COUNT, .traits = GIMT_EXTRA_ZEROS, .constant = count_constant,     \
    .node = node_with_zeros, .moments = moments_with_zeros, .margins = count_margins

#endif
