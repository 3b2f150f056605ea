/* The sums of an influence pass, for a block of a logit's patterns. */
#ifndef GIMT_BY_PATTERNS_H
#define GIMT_BY_PATTERNS_H

#include "sums/one_predictor.h"
#include "tallies.h"

/* The sum of l3 over a pattern's rows, or of Lancaster and Chesher's substitute. */
INLINE vec third_of(tally at, gimt_variant variant)
{
    if (variant == GIMT_ANALYTIC) return at.slope * at.hessian;
    return at.slope * at.opg + 2 * at.v * at.score;
}

/* For qB = qA. */
static void weigh_one_side(column *out, const tallies *of, gimt_variant variant, int length)
{
    const int expected = variant == GIMT_EXPECTED;
    for (int i = 0; i < length; i++) {
        const tally at = tally_at(of, i);
        const vec tg = at.slope * (expected ? at.hessian : at.opg);
        out[OF_SCORE].v[i] = at.score, out[OF_MEAN].v[i] = at.slope * at.score;
        out[OF_TT].v[i] = at.slope * tg, out[OF_TG].v[i] = tg;
        out[OF_OTHER].v[i] = expected ? at.hessian : third_of(at, variant) - 2 * at.v * at.score;
    }
}

/* With qB = qA and an adjustment, t - K g is l1 times (q - p) qA - K z. */
static void add_adjusted(double *out, const column *z, int k, const tallies *of, int length,
                         const gimt_pass *pass, column *work)
{
    const gimt_terms *terms = &pass->terms;
    const int count = gimt_components(terms, k);
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)count);
    const column *q = quadratic_forms(work, z, k, length, terms, terms->project_a, terms->weights_a);
    column score, mean, square, *rest = work + side_columns(terms, k);
    combine(rest, count, pass->adjustment, z, k, length);
    for (int i = 0; i < length; i++) {
        const tally at = tally_at(of, i);
        score.v[i] = at.score, mean.v[i] = at.slope * at.score;
        square.v[i] = pass->variant == GIMT_EXPECTED ? at.hessian : at.opg;
        for (int c = 0; c < count; c++) rest[c].v[i] -= at.slope * q[c].v[i];
    }
    add_sums(out + to.score, z, k, &score, length);
    add_sums(out + to.mean, q, count, &mean, length);
    add_gram(out + to.tt, rest, count, &square, length);
}

/* Where qB is not qA, a pattern counts as its mean row. The rows of one that has both outcomes also
 * vary about that mean, along qB. Only the first `mixed` vectors have such patterns. */
static void add_by_means(double *out, const column *z, int k, const tallies *of, int length,
                         int mixed, const gimt_pass *pass, column *work, stream *ahead)
{
    const int count = gimt_components(&pass->terms, k);
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)count);
    const forms q = both_forms(work, z, k, length, &pass->terms);
    column factors[TWO_SIDES], rows, score, tt, tg;
    for (int i = 0; i < length; i++) {
        const tally at = tally_at(of, i);
        const vec total = of->others.v[i] + of->events.v[i], each = 1 / at_least(total, 1);
        rows.v[i] = total, score.v[i] = at.score;
        factors[T_A].v[i] = at.v, factors[T_B].v[i] = at.opg * each;
        factors[SLOPE_A].v[i] = third_of(at, pass->variant) * each;
        factors[SLOPE_B].v[i] = 2 * at.v * at.score * each;
        if (i >= mixed) continue;
        tg.v[i] = of->others.v[i] * of->events.v[i] * each * at.slope;
        tt.v[i] = tg.v[i] * at.slope;
    }
    if (mixed) add_gram(out + to.tt, q.b, count, &tt, mixed);
    if (mixed) add_cross(out + to.tg, k, q.b, count, z, k, &tg, mixed);
    add_two_sides(out, z, k, q, count, factors, &rows, &score, length, WEIGHTED, ahead);
}

/* `work` holds the terms of two sides. */
static void add_by_patterns(double *out, const column *z, int k, const tallies *of, int length,
                            int mixed, const gimt_pass *pass, column *work, stream *ahead)
{
    column weights[ONE_SIDE];
    if (gimt_two_sided(&pass->terms)) {
        add_by_means(out, z, k, of, length, mixed, pass, work, ahead);
    } else if (pass->adjustment) {
        add_adjusted(out, z, k, of, length, pass, work);
    } else {
        weigh_one_side(weights, of, pass->variant, length);
        add_one_side(out, z, k, weights, length, pass, work, ahead);
    }
}

#endif
