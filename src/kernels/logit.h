/* The logit: y is 0 or 1, with P(y = 1) = p = 1 / (1 + exp(-eta)). */
#ifndef GIMT_LOGIT_H
#define GIMT_LOGIT_H

#include "family.h"

/* Each loop over the block is a short chain of steps, so that the processor overlaps rows. */
static void logit_tails(column *out, const column *eta, int length)
{
    for (int i = 0; i < length; i++) out->v[i] = exp_nonpositive(negative_abs(eta->v[i]));
}

/* p and 1 - p each come from the tail exp(-|eta|), so neither loses digits. A row's loss is
 * `linear` + log(1 + tail), and `skew` is 1 - 2p. */
typedef struct {
    vec l1, l2, linear, skew;
} logit_row;

INLINE logit_row logit_at(vec eta, vec tail, vec y)
{
    const vec sign = 1 - 2 * y, miss = sign * eta;
    const bits wrong = (bits)(miss > 0);
    const vec likely = 1 / (1 + tail), unlikely = tail * likely;
    return (logit_row){
        .l1 = sign * choose(wrong, likely, unlikely), /* p - y */
        .l2 = likely * unlikely,
        .linear = choose(wrong, miss, splat(0)),
        .skew = (vec)((bits)(unlikely - likely) ^ ((bits)eta & SIGN)),
    };
}

static void logit_likelihood(derivatives *out, const column *eta, const column *y, int length)
{
    column *tail = &out->l3;
    logit_tails(tail, eta, length);
    for (int i = 0; i < length; i++) {
        const logit_row at = logit_at(eta->v[i], tail->v[i], y->v[i]);
        out->l1.v[i] = at.l1, out->l2.v[i] = at.l2, out->loss.v[i] = at.linear;
    }
    for (int i = 0; i < length; i++) out->loss.v[i] += log1p_unit(tail->v[i]);
}

/* One logarithm serves a block: that of the product of 1 + tail, which is kept less its 1. */
static double logit_unweighted(derivatives *out, const column *eta, const column *y,
                               const column *weight, int length)
{
    vec linear = splat(0), product = splat(0), exponent;
    logit_tails(&out->l2, eta, length);
    for (int i = 0; i < length; i++) {
        const logit_row at = logit_at(eta->v[i], out->l2.v[i], y->v[i]);
        const vec tail = weight->v[i] * out->l2.v[i];
        out->l1.v[i] = at.l1, out->l2.v[i] = at.l2;
        linear += weight->v[i] * at.linear;
        product += tail * (1 + product);
    }
    const vec rest = split_binary(1 + product, &exponent);
    /* 0 times the product passes on a NaN, which the split would lose. */
    return lane_sum(linear + 0 * product + exponent * LOG_2
                    + log1p_unit(CHOOSE(exponent > 0, rest, product)));
}

static void logit_curvature(derivatives *out, const column *eta, const column *y, int length)
{
    logit_tails(&out->l2, eta, length);
    for (int i = 0; i < length; i++) {
        const logit_row at = logit_at(eta->v[i], out->l2.v[i], y->v[i]);
        out->l1.v[i] = at.l1, out->l2.v[i] = at.l2, out->l3.v[i] = at.l2 * at.skew;
    }
}

static void logit_expected(column *information, column *slope, const column *eta,
                           const derivatives *at, const column *y, int length)
{
    (void)eta;
    for (int i = 0; i < length; i++) {
        information->v[i] = at->l2.v[i];
        slope->v[i] = (1 - 2 * y->v[i]) - 2 * at->l1.v[i]; /* 1 - 2p */
    }
}

static void logit_binary(chances *out, const column *eta, int length)
{
    logit_tails(&out->q, eta, length);
    for (int i = 0; i < length; i++) {
        const vec tail = at_least(out->q.v[i], RAREST);
        const vec likely = 1 / (1 + tail), unlikely = tail * likely;
        out->p.v[i] = CHOOSE(eta->v[i] > 0, likely, unlikely);
        out->q.v[i] = CHOOSE(eta->v[i] > 0, unlikely, likely);
        out->steepness.v[i] = splat(1);
    }
}

static void logit_slope(column *out, const column *eta, const chances *at, int length)
{
    (void)eta;
    for (int i = 0; i < length; i++) out->v[i] = at->q.v[i] - at->p.v[i];
}

static const family logit = {
    .likelihood = logit_likelihood,
    .curvature = logit_curvature,
    .expected = logit_expected,
    .binary = logit_binary,
    .slope = logit_slope,
    .unweighted = logit_unweighted,
};

#endif
