/* What each pattern of a logit weighs in the sums, from the counts of its two outcomes.
 *
 * With q = 1 - p, the loss has l1 = p for y = 0 and -q for y = 1. For both, l2 = p q and
 * l3 = (q - p) l2, and l2 - l1^2 = (q - p) l1. So one row can stand for both outcomes.
 */
#ifndef GIMT_CELL_WEIGHTS_H
#define GIMT_CELL_WEIGHTS_H

#include "../sums/one_predictor.h"
#include "special.h"

/* What a block of patterns holds after its k columns. */
typedef struct {
    column others, events;
    column unlikely; /* the smaller of p and q, with the sign of eta */
    column offset;   /* if there is one */
} tallies;

typedef struct {
    vec p, q, v;
    vec score, hessian, opg; /* the sums of l1, l2 and l1^2 over the pattern's rows */
} tally;

INLINE tally tally_at(const tallies *of, int i)
{
    /* `sign` is 1/2 with the sign of eta, which the bit keeps even if `unlikely` is 0. */
    const vec unlikely = of->unlikely.v[i], sign = (vec)(((bits)unlikely & SIGN) | (bits)splat(0.5));
    const vec p = (0.5 + sign) - unlikely, q = (0.5 - sign) + unlikely;
    const vec others = of->others.v[i] * p, events = of->events.v[i] * q;
    return (tally){p, q, p * q, others - events, others * q + events * p, others * p + events * q};
}

/* Fills in `unlikely` and the likelihood's three weights, the first of which comes in as eta.
 * Returns the total loss. */
static double weigh_likelihood(column *out, tallies *of, int length)
{
    vec loss = splat(0);
    for (int i = 0; i < length; i++) of->unlikely.v[i] = exp_nonpositive(negative_abs(out->v[i]));
    for (int i = 0; i < length; i++) {
        const vec tail = of->unlikely.v[i], eta = out->v[i];
        const vec others = of->others.v[i], events = of->events.v[i];
        loss += (others + events) * log1p_unit(tail) + eta * CHOOSE(eta > 0, others, -events);
        of->unlikely.v[i] = (vec)((bits)(tail / (1 + tail)) | ((bits)eta & SIGN));
        const tally at = tally_at(of, i);
        out[0].v[i] = at.score, out[1].v[i] = at.hessian, out[2].v[i] = at.opg;
    }
    return lane_sum(loss);
}

/* For qB = qA. */
static void weigh_one_side(column *out, const tallies *of, gimt_variant variant, int length)
{
    for (int i = 0; i < length; i++) {
        const tally at = tally_at(of, i);
        const vec slope = at.q - at.p, tg = slope * (variant == GIMT_EXPECTED ? at.hessian : at.opg);
        out[OF_SCORE].v[i] = at.score;
        out[OF_MEAN].v[i] = slope * at.score;
        out[OF_TT].v[i] = slope * tg;
        out[OF_TG].v[i] = tg;
        out[OF_OTHER].v[i] = variant == GIMT_EXPECTED   ? at.hessian
                             : variant == GIMT_ANALYTIC ? slope * at.hessian - 2 * at.v * at.score
                                                        : tg;
    }
}

/* With an adjustment, t - K g is l1 times (q - p) qA - K z. The other weight is then that q - p. */
static void weigh_adjusted(column *out, const tallies *of, gimt_variant variant, int length)
{
    for (int i = 0; i < length; i++) {
        const tally at = tally_at(of, i);
        out[OF_SCORE].v[i] = at.score;
        out[OF_MEAN].v[i] = (at.q - at.p) * at.score;
        out[OF_TT].v[i] = variant == GIMT_EXPECTED ? at.hessian : at.opg;
        out[OF_OTHER].v[i] = at.q - at.p;
    }
}

/* Where qB is not qA, each sum has a weight for qA and then one for qB; and that of t t' has three, for
 * qA qA', for qA qB' + qB qA' and for qB qB'. */
enum { BOTH_SCORE, BOTH_MEAN, BOTH_TG = 3, BOTH_SLOPE = 5, BOTH_TT = 7, BOTH_WEIGHTS = 10 };

static void weigh_both_sides(column *out, const tallies *of, gimt_variant variant, int length)
{
    for (int i = 0; i < length; i++) {
        const tally at = tally_at(of, i);
        const vec others = of->others.v[i] * at.p * (at.p * at.p);
        const vec events = of->events.v[i] * at.q * (at.q * at.q);
        const vec both = at.v * at.score, slope = at.q - at.p;
        out[BOTH_SCORE].v[i] = at.score;
        out[BOTH_MEAN].v[i] = at.hessian, out[BOTH_MEAN + 1].v[i] = -at.opg;
        out[BOTH_TG].v[i] = both, out[BOTH_TG + 1].v[i] = events - others;
        out[BOTH_SLOPE].v[i] = variant == GIMT_ANALYTIC ? slope * at.hessian : slope * at.opg + 2 * both;
        out[BOTH_SLOPE + 1].v[i] = -2 * both;
        out[BOTH_TT].v[i] = at.v * at.hessian, out[BOTH_TT + 1].v[i] = -at.v * at.opg;
        out[BOTH_TT + 2].v[i] = others * at.p + events * at.q;
    }
}

#endif
