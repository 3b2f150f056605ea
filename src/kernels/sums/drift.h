/* The sums by which a monitor watches the mean of a frozen model, for one block. */
#ifndef GIMT_DRIFT_H
#define GIMT_DRIFT_H

#include "binary.h"
#include "row_state.h"

#include <math.h>

/* What each row brings, with its weight but before its gain. */
typedef struct {
    column residual, variance;
    column slope; /* its curved probes are this times u^2 */
    column gain;  /* the most that it may have */
    vec nobs, events, expected; /* the totals. nobs is NaN if a y lies outside the family's range */
} drift_terms;

static void binary_drift(drift_terms *out, const block *rows)
{
    probabilities at;
    rows->family->probabilities(&at, rows->eta, rows->length);
    rows->family->slope(&out->slope, rows->eta, &at, rows->length);
    vec nobs = {0}, events = {0}, expected = {0};
    for (int i = 0; i < rows->length; i++) {
        const vec y = rows->y.v[i], f = rows->weight.v[i], p = at.p.v[i], q = at.q.v[i];
        const vec all = rows->counted ? f * rows->trials.v[i] : f;
        const vec hits = f * y, misses = all - hits;
        out->residual.v[i] = hits * q - misses * p;
        out->variance.v[i] = (hits * q * q + misses * p * p + 2 * all * p * q) * (1. / 3);
        out->gain.v[i] = at.steepness.v[i];
        nobs += all + 0 * rows->eta->v[i];
        if (!rows->counted) nobs += CHOOSE(y * (1 - y) == 0, splat(0), splat(__builtin_nan("")));
        events += hits;
        expected += all * p;
    }
    out->nobs = nobs, out->events = events, out->expected = expected;
}

INLINE bits outside_support(vec y, gimt_support support)
{
    if (support == GIMT_COUNT) return (bits)(y < 0) | ((bits)(y < 0x1p52) & (bits)(nearest_whole(y) != y));
    if (support == GIMT_REAL) return (bits){0};
    return support == GIMT_ABOVE_ZERO ? (bits)(y <= 0) : (bits)(y < 0);
}

/* The residual is the quasi-likelihood's score. A real y's eta counts in standard deviations. */
static void amount_drift(drift_terms *out, const block *rows, const gimt_pass *pass)
{
    const gimt_support support = rows->family->support;
    const double sd = sqrt(pass->curved);
    vec nobs = {0}, events = {0}, expected = {0};
    for (int i = 0; i < rows->length; i++) {
        const vec y = rows->y.v[i], f = rows->weight.v[i], eta = rows->eta->v[i];
        vec mean = eta, unit = splat(sd), information = splat(1);
        if (support != GIMT_REAL) {
            mean = exp_any(eta);
            unit = pass->linear + pass->curved * exp_any((pass->power - 1) * eta);
            information = mean / unit;
        }
        const vec residual = (y - mean) / unit;
        out->residual.v[i] = f * residual;
        out->variance.v[i] = f * (pass->observed * residual * residual
                                  + (1 - pass->observed) * information);
        out->slope.v[i] = splat(1);
        out->gain.v[i] = CHOOSE(information > pass->heaviest, pass->heaviest / information, splat(1));
        nobs += choose(outside_support(y, support), splat(__builtin_nan("")), f + 0 * eta);
        events += f * y;
        expected += f * mean;
    }
    out->nobs = nobs, out->events = events, out->expected = expected;
}

/* work holds the 2 `factors` probes, before the gain that each row's weights carry for them. */
static void add_drift(double *out, const block *rows, const gimt_pass *pass)
{
    const int length = rows->length, factors = pass->factors;
    const gimt_drift_layout to = gimt_layout_drift((size_t)factors);
    column *work = rows->work, *u = work, *bent = work + factors;
    drift_terms terms;

    NOT_EMPTY(length);
    find_predictors(rows, pass->theta);
    if (rows->family->probabilities) binary_drift(&terms, rows);
    else amount_drift(&terms, rows, pass);
    combine(u, factors, pass->project, rows->z, rows->k, length);

    for (int i = 0; i < length; i++) {
        const vec slope = terms.slope.v[i];
        vec size = {0};
        for (int j = 0; j < factors; j++) {
            const vec square = u[j].v[i] * u[j].v[i];
            size += square;
            bent[j].v[i] = slope * square;
        }
        const vec most = pass->limit / (size * (1 - negative_abs(slope)));
        const vec least = CHOOSE(most < terms.gain.v[i], most, terms.gain.v[i]);
        /* Where its square could underflow, a row would add to the score and not the variance. */
        const vec gain = CHOOSE(least < 1e-100, splat(0), least);
        terms.residual.v[i] *= gain;
        terms.variance.v[i] *= gain * gain;
    }
    out[to.nobs] += lane_sum(terms.nobs);
    out[to.events] += lane_sum(terms.events);
    out[to.expected] += lane_sum(terms.expected);
    add_sums(out + to.score, work, 2 * factors, &terms.residual, length);
    add_gram(out + to.variance, work, 2 * factors, &terms.variance, length);
}

#endif
