/* The sums by which a monitor watches a frozen binary model, for one block. */
#ifndef GIMT_DRIFT_H
#define GIMT_DRIFT_H

#include "binary.h"
#include "row_state.h"

/* work holds the 2 `factors` probes, before the gain that each row's weights carry for them. */
static void add_drift(double *out, const block *rows, const gimt_pass *pass)
{
    const int length = rows->length, factors = pass->factors;
    const gimt_drift_layout to = gimt_layout_drift((size_t)factors);
    column *work = rows->work, *u = work, *bent = work + factors;
    column slope, residual, mass;
    probabilities at;

    find_predictors(rows, pass->theta);
    rows->family->probabilities(&at, rows->eta, length);
    rows->family->slope(&slope, rows->eta, &at, length);
    combine(u, factors, pass->project, rows->z, rows->k, length);

    vec nobs = {0}, events = {0}, expected = {0};
    for (int i = 0; i < length; i++) {
        vec size = {0};
        for (int j = 0; j < factors; j++) {
            const vec square = u[j].v[i] * u[j].v[i];
            size += square;
            bent[j].v[i] = slope.v[i] * square;
        }
        const vec most = pass->limit / (size * (1 - negative_abs(slope.v[i])));
        const vec least = CHOOSE(most < at.steepness.v[i], most, at.steepness.v[i]);
        /* Where its square could underflow, a row would add to the score and not the variance. */
        const vec gain = CHOOSE(least < 1e-100, splat(0), least);

        const vec y = rows->y.v[i], f = rows->weight.v[i], p = at.p.v[i], q = at.q.v[i];
        const vec all = rows->counted ? f * rows->trials.v[i] : f;
        const vec hits = f * y, misses = all - hits;
        const vec observed = hits * q * q + misses * p * p;
        residual.v[i] = gain * (hits * q - misses * p);
        mass.v[i] = gain * gain * (observed + 2 * all * p * q) * (1. / 3);

        nobs += all + 0 * rows->eta->v[i];
        if (!rows->counted) nobs += CHOOSE(y * (1 - y) == 0, splat(0), splat(__builtin_nan("")));
        events += hits;
        expected += all * p;
    }
    out[to.nobs] += lane_sum(nobs);
    out[to.events] += lane_sum(events);
    out[to.expected] += lane_sum(expected);
    add_sums(out + to.score, work, 2 * factors, &residual, length);
    add_gram(out + to.variance, work, 2 * factors, &mass, length);
}

#endif
