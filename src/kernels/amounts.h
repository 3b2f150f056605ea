/* What the families of continuous amounts share. Each has one shape parameter. */
#ifndef GIMT_AMOUNTS_H
#define GIMT_AMOUNTS_H

#include "factor.h"
#include "stirling.h"

/* A draw is no smaller than this, so that it keeps a logarithm. */
#define LEAST_AMOUNT 1e-300

/* Writes the i-th derivatives of the loss d / phi + c. Here d is half the deviance, as a function
 * of eta[0]; c is a function of phi = eta[1]; and nu = 1 / phi. */
INLINE void write_dispersed(gimt_derivatives out, int i, jet d, jet c, vec nu, gimt_wanted wanted)
{
    const vec nu2 = nu * nu, scaled = d.value * nu;
    out.loss->v[i] = scaled + c.value;
    out.l1[0].v[i] = d.d1 * nu;
    out.l1[1].v[i] = c.d1 - scaled * nu;
    out.l2[0].v[i] = d.d2 * nu;
    out.l2[1].v[i] = -d.d1 * nu2;
    out.l2[2].v[i] = c.d2 + 2 * scaled * nu2;
    if (wanted != GIMT_THIRD) return;
    out.l3[0].v[i] = d.d3 * nu;
    out.l3[1].v[i] = -d.d2 * nu2;
    out.l3[2].v[i] = 2 * d.d1 * nu2 * nu;
    out.l3[3].v[i] = c.d3 - 6 * scaled * nu2 * nu;
}

/* In an exponential family with the scores g = -l1, the second derivative of the density over the
 * density is g[r] g[s], less its mean, plus some `bend` times g. So the cumulants of g give every
 * expectation. Entry j of each order has j factors g[1], and its others are g[0]. */
typedef struct {
    vec second[3], third[4], fourth[5];
    vec bend[3][2];
} score_cumulants;

enum { CUMULANT_PARTS = 5 };

/* The two scores and their three products are linearly independent. So their moments can be
 * factored, with no null direction to spoil. */
static void write_cumulant_parts(const gimt_part *parts, int i, const score_cumulants *of)
{
    vec moments[15];
    for (int r = 0; r < 2; r++) {
        for (int s = r; s < 2; s++) moments[pair(r, s)] = of->second[r + s];
        for (int b = 0; b < 3; b++) moments[pair(r, 2 + b)] = of->third[r + b];
    }
    for (int a = 0; a < 3; a++)
        for (int b = a; b < 3; b++) {
            const int r = a / 2, s = a - r, t = b / 2, u = b - t;
            moments[pair(2 + a, 2 + b)] = of->fourth[a + b] + of->second[r + t] * of->second[s + u]
                                          + of->second[r + u] * of->second[s + t];
        }
    for (int j = 0; j < CUMULANT_PARTS; j++) moments[pair(j, j)] *= 1 + RIDGE;
    factor_into_parts(parts, i, CUMULANT_PARTS, moments);
    for (const gimt_part *part = parts; part < parts + 2; part++)
        for (int b = 0; b < 3; b++)
            part->second[b].v[i] +=
                of->bend[b][0] * part->first[0].v[i] + of->bend[b][1] * part->first[1].v[i];
}

#endif
