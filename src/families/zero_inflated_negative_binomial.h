/* The zero-inflated negative binomial: y is 0 with the probability eta[1], and otherwise a negative
 * binomial count with the mean exp(eta[0]) and the dispersion eta[2]. */
#include "zeros.h"

static void inflated_binomial_derivatives(gimt_derivatives out, gimt_outcomes at,
                                          gimt_wanted wanted)
{
    column mu, room[10];
    const gimt_derivatives counts = {room, room + 1, room + 3, room + 6};
    exponentiate(&mu, at.eta, at.length);
    negative_binomial_given(counts, &mu, at.eta + 2, at, wanted);
    add_extra_zeros(out, counts, 2, at, wanted);
}

static void inflated_binomial_start(double *eta, int m, gimt_moments of)
{
    const double share = isnan(of.zero) ? 0 : of.zero, mu = of.mean / (1 - share);
    eta[0] = log(mu), eta[1] = share;
    eta[2] = mu > 0 ? fmax((of.variance / of.mean - 1) / mu - share, 0) : 0;
}

static void inflated_binomial_tails(double *out, const gimt_row *row)
{
    tails_with_zeros(out, row, negative_binomial_tails);
}

static double inflated_binomial_draw(bitgen_t *rng, const gimt_row *row)
{
    return draw_with_zeros(rng, row, negative_binomial_draw);
}

static const gimt_family zero_inflated_negative_binomial_family = {
    .name = "zero_inflated_negative_binomial", .title = "zero-inflated negative binomial",
    .summary = "y is 0 with the probability `zero`, and otherwise a negative binomial count",
    EXTRA_ZERO_FIELDS,
    .shapes = {{"zero", "probability of an extra zero", GIMT_SHARE, "negative_binomial",
                NO_EXTRA_ZEROS},
               {"alpha", "dispersion", GIMT_WITH_EDGE, "zero_inflated_poisson",
                "the counts vary no more than a Poisson's do"}},
    .derivatives = inflated_binomial_derivatives, .start = inflated_binomial_start,
    .tails = inflated_binomial_tails, .draw = inflated_binomial_draw,
};
