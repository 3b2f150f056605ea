/* The Gaussian: y is normal, with mean eta[0] and variance eta[1]. */
#include "block.h"
#include "special.h"

static void gaussian_derivatives(gimt_derivatives out, gimt_outcomes at, gimt_wanted wanted)
{
    vec precision = {0}, log_variance = {0};
    for (int i = 0; i < at.length; i++) {
        if (i == 0 || at.varying)
            precision = 1 / at.eta[1].v[i], log_variance = log_any(at.eta[1].v[i]);
        const vec error = at.y->v[i] - at.eta[0].v[i], pull = error * precision;
        const vec u2 = error * pull, precision2 = precision * precision; /* u is standardized */
        out.l1[0].v[i] = -pull;
        out.l1[1].v[i] = 0.5 * precision * (1 - u2);
        out.l2[0].v[i] = precision;
        out.l2[1].v[i] = pull * precision;
        out.l2[2].v[i] = precision2 * (u2 - 0.5);
        if (wanted == GIMT_LOSS) out.loss->v[i] = 0.5 * (LOG_2_PI + log_variance + u2);
        if (wanted != GIMT_THIRD) continue;
        out.l3[0].v[i] = splat(0);
        out.l3[1].v[i] = -precision2;
        out.l3[2].v[i] = -2 * pull * precision2;
        out.l3[3].v[i] = precision * precision2 * (1 - 3 * u2);
    }
}

/* Each entry of the vector is a multiple of one Hermite polynomial of u. The polynomials of
 * degrees 1 to 4 are uncorrelated, with the variances 1, 2, 6 and 24, so each makes one part. */
static int gaussian_expected(const gimt_part *parts, gimt_outcomes at, gimt_derivatives observed)
{
    for (int i = 0; i < at.length; i++) {
        const vec precision = observed.l2->v[i];
        parts[0].weight->v[i] = precision, parts[0].first[0].v[i] = splat(1);
        parts[1].weight->v[i] = splat(2), parts[1].first[1].v[i] = precision / 2;
        parts[1].second[0].v[i] = precision;
        parts[2].weight->v[i] = 6 * precision, parts[2].second[1].v[i] = precision / 2;
        parts[3].weight->v[i] = splat(24), parts[3].second[2].v[i] = precision * precision / 4;
    }
    return 4;
}

static void gaussian_start(double *eta, int m, gimt_moments of)
{
    eta[0] = of.mean, eta[1] = of.variance;
}

static void gaussian_moments(double *out, const gimt_row *row)
{
    out[0] = row->eta[0], out[1] = row->eta[1];
}

static void gaussian_tails(double *out, const gimt_row *row)
{
    const double scaled = (row->y - row->mean) / sqrt(2 * row->eta[1]);
    out[0] = erfc(-scaled) / 2, out[1] = erfc(scaled) / 2;
}

static double gaussian_draw(bitgen_t *rng, const gimt_row *row)
{
    return row->mean + sqrt(row->eta[1]) * random_standard_normal(rng);
}

static const gimt_family gaussian_family = {
    .name = "gaussian", .title = "Gaussian",
    .summary = "the mean is linear, and the errors are normal with variance `sigma2`",
    .support = GIMT_REAL, .traits = GIMT_LEAST_SQUARES,
    .shapes = {{"sigma2", "variance", GIMT_POSITIVE, NULL, NULL}},
    .derivatives = gaussian_derivatives, .expected = gaussian_expected, .start = gaussian_start,
    .moments = gaussian_moments, .tails = gaussian_tails, .draw = gaussian_draw,
};
