/* The logit: y is 0 or 1, with P(y = 1) = p = 1 / (1 + exp(-eta)). */
#include "binary.h"

/* Each loop over the block is a short chain of steps, so that the processor overlaps rows. */
static void logit_exponentials(column *out, const column *eta, int length)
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

static void logit_derivatives(gimt_derivatives out, gimt_outcomes at, gimt_wanted wanted)
{
    column tail;
    logit_exponentials(&tail, at.eta, at.length);
    for (int i = 0; i < at.length; i++) {
        const logit_row row = logit_at(at.eta->v[i], tail.v[i], at.y->v[i]);
        out.l1->v[i] = row.l1, out.l2->v[i] = row.l2;
        if (wanted == GIMT_LOSS) out.loss->v[i] = row.linear;
        else out.l3->v[i] = row.l2 * row.skew;
    }
    for (int i = 0; wanted == GIMT_LOSS && i < at.length; i++)
        out.loss->v[i] += log1p_unit(tail.v[i]);
}

/* One logarithm serves a block: that of the product of 1 + tail, which is kept less its 1. */
static double logit_unweighted(gimt_derivatives out, gimt_outcomes at, const column *weight)
{
    vec linear = splat(0), product = splat(0), exponent;
    logit_exponentials(out.l2, at.eta, at.length);
    for (int i = 0; i < at.length; i++) {
        const logit_row row = logit_at(at.eta->v[i], out.l2->v[i], at.y->v[i]);
        const vec tail = weight->v[i] * out.l2->v[i];
        out.l1->v[i] = row.l1, out.l2->v[i] = row.l2;
        linear += weight->v[i] * row.linear;
        product += tail * (1 + product);
    }
    const vec rest = split_binary(1 + product, &exponent);
    /* 0 times the product passes on a NaN, which the split would lose. */
    return lane_sum(linear + 0 * product + exponent * LOG_2
                    + log1p_unit(CHOOSE(exponent > 0, rest, product)));
}

/* For one trial this is faster than the way through the probabilities. */
static int logit_expected(const gimt_part *parts, gimt_outcomes at, gimt_derivatives observed)
{
    for (int i = 0; i < at.length; i++) {
        parts->weight->v[i] = observed.l2->v[i], parts->first->v[i] = splat(1);
        parts->second->v[i] = (1 - 2 * at.y->v[i]) - 2 * observed.l1->v[i]; /* 1 - 2p */
    }
    return 1;
}

static void logit_probabilities(probabilities *out, const column *eta, int length)
{
    for (int i = 0; i < length; i++) {
        const chances at = logistic(eta->v[i], RAREST);
        out->p.v[i] = at.p, out->q.v[i] = at.q;
        out->steepness.v[i] = splat(1);
    }
}

static void logit_slope(column *out, const column *eta, const probabilities *at, int length)
{
    for (int i = 0; i < length; i++) out->v[i] = at->q.v[i] - at->p.v[i];
}

static void logit_start(double *eta, int m, gimt_moments of)
{
    *eta = log(of.mean / (1 - of.mean));
}

static void logit_moments(double *out, const gimt_row *row)
{
    binomial_moments(out, 1 / (1 + exp(-*row->eta)), row);
}

static const gimt_family logit_family = {
    .name = "logit", .alias = "binomial", .title = "logit", BINOMIAL_FIELDS,
    .summary = "the log-odds of an event are linear",
    .traits = GIMT_SYMMETRIC | GIMT_LINEAR_IN_Y | GIMT_LOG_ODDS,
    .derivatives = logit_derivatives, .unweighted = logit_unweighted, .expected = logit_expected,
    .start = logit_start, .moments = logit_moments,
    .probabilities = logit_probabilities, .slope = logit_slope,
};
