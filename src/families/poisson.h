/* The Poisson: y = 0, 1, ... with mean mu = exp(eta). */
#include "counts.h"

static void poisson_derivatives(gimt_derivatives out, gimt_outcomes at, gimt_wanted wanted)
{
    for (int i = 0; i < at.length; i++) {
        const vec eta = at.eta->v[i], y = at.y->v[i], mu = exp_any(eta);
        out.loss->v[i] = mu - y * eta;
        out.l1->v[i] = mu - y;
        out.l2->v[i] = out.l3->v[i] = mu;
    }
}

static double poisson_constant(const gimt_row *row)
{
    return gimt_gammaln(row->y + 1);
}

/* l1 has the variance mu. l2 - l1^2 is l1 plus an uncorrelated term of variance 2 mu^2. */
static int poisson_expected(const gimt_part *parts, gimt_outcomes at, gimt_derivatives observed)
{
    for (int i = 0; i < at.length; i++) {
        const vec mu = observed.l2->v[i];
        parts[0].weight->v[i] = mu, parts[1].weight->v[i] = 2 * mu * mu;
        parts[0].first->v[i] = parts[0].second->v[i] = parts[1].second->v[i] = splat(1);
    }
    return 2;
}

static void poisson_start(double *eta, int m, gimt_moments of)
{
    *eta = log(of.mean);
}

static void poisson_moments(double *out, const gimt_row *row)
{
    out[0] = out[1] = exp(*row->eta);
}

static double poisson_draw(bitgen_t *rng, const gimt_row *row)
{
    return (double)random_poisson(rng, row->mean);
}

static const gimt_family poisson_family = {
    .name = "poisson", .title = "Poisson", .wider = "negative binomial",
    .summary = "the logarithm of the mean is linear, and the variance equals the mean",
    .support = GIMT_COUNT, .traits = GIMT_LINEAR_IN_Y,
    .derivatives = poisson_derivatives, .constant = poisson_constant, .expected = poisson_expected,
    .start = poisson_start, .moments = poisson_moments, .tails = poisson_tails,
    .draw = poisson_draw, .margins = count_margins,
};
