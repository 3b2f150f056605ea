/* The complementary log-log: P(y = 1) = p = 1 - exp(-mu), where mu = exp(eta). */
#include "binary.h"

/* Below this mu, 1 - exp(-mu) would cancel, and a series takes over. Above it p > 1/2. */
#define CLOGLOG_SMALL 0.7

/* An event is certain to the last digit long before this mu, whose powers stay in range. */
#define CLOGLOG_FAR 1e20

/* q = 1 - p, and excess = mu / p - 1. */
typedef struct {
    column mu, q, excess;
} hazards;

INLINE void find_hazards(hazards *out, const column *eta, int length)
{
    for (int i = 0; i < length; i++) out->mu.v[i] = exp_any(eta->v[i]);
    for (int i = 0; i < length; i++) out->q.v[i] = exp_nonpositive(-out->mu.v[i]);
    for (int i = 0; i < length; i++) {
        const vec mu = at_most(out->mu.v[i], CLOGLOG_FAR), u = mu * mu, u2 = u * u;
        /* Bernoulli numbers over factorials; the first omitted term is 4e-17 of the sum. */
        const vec low = (1. / 12 - u * (1. / 720)) + u2 * (1. / 30240 - u * (1. / 1209600));
        const vec high = (1. / 47900160 - u * (1 / 1892437580.3183792))
                         + u2 * (1. / 74724249600 - u * (1 / 2950130727918.1646));
        const vec series = 0.5 * mu + u * (low + u2 * u2 * high);
        out->excess.v[i] = CHOOSE(mu < CLOGLOG_SMALL, series, mu / (1 - out->q.v[i]) - 1);
    }
}

static void cloglog_derivatives(gimt_derivatives out, gimt_outcomes rows, gimt_wanted wanted)
{
    const column *eta = rows.eta, *y = rows.y;
    const int length = rows.length, with_loss = wanted == GIMT_LOSS;
    hazards at;
    find_hazards(&at, eta, length);
    for (int i = 0; i < length; i++) {
        const bits event = (bits)(y->v[i] > 0);
        const vec mu = at.mu.v[i], held = at_most(mu, CLOGLOG_FAR), excess = at.excess.v[i];
        const vec pull = at.q.v[i] * (1 + excess); /* mu q / p */
        out.l1->v[i] = choose(event, -pull, mu);
        out.l2->v[i] = choose(event, pull * excess, mu);
        if (with_loss) {
            const bits small = (bits)(mu < CLOGLOG_SMALL);
            const vec logarithm = log1p_unit(choose(small, excess, pull / held));
            out.loss->v[i] = choose(event, logarithm - choose(small, eta->v[i], splat(0)), mu);
        } else {
            out.l3->v[i] = choose(event, pull * (held - excess * (excess + pull)), mu);
        }
    }
}

static void cloglog_probabilities(probabilities *out, const column *eta, int length)
{
    hazards at;
    find_hazards(&at, eta, length);
    for (int i = 0; i < length; i++) {
        out->steepness.v[i] = 1 + at.excess.v[i];
        out->p.v[i] = at_least(at_most(at.mu.v[i], CLOGLOG_FAR) / out->steepness.v[i], RAREST);
        out->q.v[i] = at_least(at.q.v[i], RAREST);
    }
}

static void cloglog_slope(column *out, const column *eta, const probabilities *at, int length)
{
    for (int i = 0; i < length; i++) out->v[i] = 1 - at->steepness.v[i] * at->p.v[i];
}

static void cloglog_start(double *eta, int m, gimt_moments of)
{
    *eta = log(-log1p(-of.mean));
}

static void cloglog_moments(double *out, const gimt_row *row)
{
    binomial_moments(out, -expm1(-exp(*row->eta)), row);
}

static const gimt_family cloglog_family = {
    .name = "cloglog", .title = "cloglog", BINOMIAL_FIELDS,
    .summary = "the logarithm of the hazard is linear",
    .traits = GIMT_LINEAR_IN_Y,
    .derivatives = cloglog_derivatives, .start = cloglog_start, .moments = cloglog_moments,
    .probabilities = cloglog_probabilities, .slope = cloglog_slope,
};
