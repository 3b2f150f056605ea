/* Functions that carry their derivatives along, and the chain rule. */
#ifndef GIMT_JET_H
#define GIMT_JET_H

#include "block.h"
#include "special.h"

/* A function's value and its first three derivatives. */
typedef struct {
    vec value, d1, d2, d3;
} jet;

INLINE jet chain_rule(jet outer, jet inner)
{
    const vec square = inner.d1 * inner.d1;
    return (jet){
        outer.value,
        outer.d1 * inner.d1,
        outer.d2 * square + outer.d1 * inner.d2,
        (outer.d3 * square + 3 * outer.d2 * inner.d2) * inner.d1 + outer.d1 * inner.d3,
    };
}

/* f + times g. */
INLINE jet jet_sum(jet f, double times, jet g)
{
    return (jet){f.value + times * g.value, f.d1 + times * g.d1, f.d2 + times * g.d2,
                 f.d3 + times * g.d3};
}

/* 1 / (x + shift), as a function of a = 1 / x. */
INLINE jet shifted_inverse(vec a, vec shift)
{
    const vec v = 1 / (1 + a * shift), v2 = v * v, rate = shift * v;
    return (jet){a * v, v2, -2 * rate * v2, 6 * rate * rate * v2};
}

/* log(1 + x) / x. The caller also gives 1 + x, which keeps its digits near 0. Each derivative
 * follows from the one before by dividing by x. For a small x that would cancel, so the recurrence
 * then runs backward from a series for the third. */
INLINE jet log1p_ratio(vec x, vec one_plus_x)
{
    const vec v = 1 / one_plus_x, v2 = v * v, inverse = 1 / x;
    jet up, down = {{0}, {0}, {0}, {0}};
    up.value = log_any(one_plus_x) * inverse;
    up.d1 = (v - up.value) * inverse;
    up.d2 = (-v2 - 2 * up.d1) * inverse;
    up.d3 = (2 * v2 * v - 3 * up.d2) * inverse;
    const bits near = (bits)(negative_abs(x) > -0.125);
    if (!ANY(near)) return up;
    vec quarters[4] = {{0}}; /* the terms, by their powers modulo 4 */
    const vec x2 = x * x, x4 = x2 * x2;
    UNROLL_ALL for (int n = 19; n >= 0; n--)
        quarters[n % 4] = x4 * quarters[n % 4] - (n + 1.) * (n + 2) * (n + 3) / (n + 4);
    down.d3 = (quarters[0] - x * quarters[1]) + x2 * (quarters[2] - x * quarters[3]);
    down.d2 = (2 * v2 * v - x * down.d3) * (1. / 3);
    down.d1 = (-v2 - x * down.d2) * 0.5;
    down.value = v - x * down.d1;
    return (jet){choose(near, down.value, up.value), choose(near, down.d1, up.d1),
                 choose(near, down.d2, up.d2), choose(near, down.d3, up.d3)};
}

/* Makes the i-th derivatives of a loss those in x, where its predictor r is the function h of x. */
INLINE void change_variable(gimt_derivatives of, int m, int i, int r, jet h, gimt_wanted wanted)
{
    const vec first = of.l1[r].v[i], second = of.l2[pair(r, r)].v[i], square = h.d1 * h.d1;
    for (int b = 0; wanted == GIMT_THIRD && b < m; b++)
        for (int a = 0; a <= b; a++) {
            vec *third = of.l3[any_triple(a, b, r)].v + i;
            if (a != r && b != r) *third *= h.d1;
            else if (a != b) *third = *third * square + of.l2[pair(a, b)].v[i] * h.d2;
            else *third = chain_rule((jet){first, first, second, *third}, h).d3;
        }
    for (int a = 0; a < m; a++) of.l2[pair(a, r)].v[i] *= h.d1;
    of.l2[pair(r, r)].v[i] = second * square + first * h.d2;
    of.l1[r].v[i] = first * h.d1;
}

#endif
