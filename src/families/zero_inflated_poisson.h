/* The zero-inflated Poisson: y is 0 with the probability eta[1], and otherwise a Poisson count
 * with the mean mu = exp(eta[0]). */
#include "zeros.h"

static void zero_inflated_poisson_derivatives(gimt_derivatives out, gimt_outcomes at,
                                              gimt_wanted wanted)
{
    column mu, loss, l1;
    exponentiate(&mu, at.eta, at.length);
    for (int i = 0; i < at.length; i++) {
        const vec y = at.y->v[i], excess = mu.v[i] - y;
        loss.v[i] = l1.v[i] = excess;
        if (wanted != GIMT_LOSS) continue;
        const vec inverse = 1 / mu.v[i];
        loss.v[i] += CHOOSE(y > 0, y * log1p_any(-excess * inverse, y * inverse), y);
    }
    add_extra_zeros(out, (gimt_derivatives){&loss, &l1, &mu, &mu}, 1, at, wanted);
}

/* Unless the share of extra zeros is given, it follows from the variance. */
static void zero_inflated_poisson_start(double *eta, int m, gimt_moments of)
{
    const double added = of.mean > 0 ? fmax(of.variance / of.mean - 1, 0) : 0;
    eta[1] = !isnan(of.zero) ? of.zero : added > 0 ? added / (of.mean + added) : 0;
    eta[0] = log(of.mean / (1 - eta[1]));
}

static void zero_inflated_poisson_tails(double *out, const gimt_row *row)
{
    tails_with_zeros(out, row, poisson_tails);
}

static double zero_inflated_poisson_draw(bitgen_t *rng, const gimt_row *row)
{
    return draw_with_zeros(rng, row, poisson_draw);
}

static const gimt_family zero_inflated_poisson_family = {
    .name = "zero_inflated_poisson", .title = "zero-inflated Poisson", EXTRA_ZERO_FIELDS,
    .summary = "y is 0 with the probability `zero`, and otherwise a Poisson count",
    .wider = "zero-inflated negative binomial",
    .shapes = {{"zero", "probability of an extra zero", GIMT_SHARE, "poisson", NO_EXTRA_ZEROS}},
    .derivatives = zero_inflated_poisson_derivatives, .start = zero_inflated_poisson_start,
    .tails = zero_inflated_poisson_tails, .draw = zero_inflated_poisson_draw,
};
