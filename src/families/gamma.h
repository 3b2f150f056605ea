/* The gamma: y > 0, with the mean mu = exp(eta[0]) and the variance phi mu^2, where phi = eta[1].
 *
 * With u = y / mu, and S(1 / x) the error of Stirling's formula for log Gamma(x), the loss is
 *
 *     (u - 1 - log u) / phi + log(2 pi phi) / 2 + S(phi) + log y.
 */
#include "amounts.h"

static void gamma_derivatives(gimt_derivatives out, gimt_outcomes at, gimt_wanted wanted)
{
    column ratio, logarithm; /* in loops of their own, so that the processor overlaps rows */
    for (int i = 0; i < at.length; i++) ratio.v[i] = at.y->v[i] * exp_any(-at.eta[0].v[i]);
    for (int i = 0; i < at.length; i++) {
        logarithm.v[i] = log_any(ratio.v[i]);
        const bits underflow = (bits)(ratio.v[i] < 1e-300);
        if (ANY(underflow))
            logarithm.v[i] = choose(underflow, log_any(at.y->v[i]) - at.eta[0].v[i], logarithm.v[i]);
    }
    vec nu = {0};
    jet of_phi = {nu, nu, nu, nu};
    for (int i = 0; i < at.length; i++) {
        if (i == 0 || at.varying) {
            const vec phi = at.eta[1].v[i];
            nu = 1 / phi;
            const jet of_log = {LOG_2_PI + log_any(phi), nu, -nu * nu, 2 * nu * nu * nu};
            of_phi = jet_sum(stirling_error(phi), 0.5, of_log);
        }
        const vec u = ratio.v[i];
        write_dispersed(out, i, (jet){(u - 1) - logarithm.v[i], 1 - u, u, -u}, of_phi, nu, wanted);
        out.loss->v[i] += logarithm.v[i] + at.eta[0].v[i];
    }
}

/* The scores are linear in u and in u - log u, whose cumulants are the derivatives of
 * log Gamma(nu + t) - (nu + t) log(nu + t - s). They do not depend on the mean. */
static int gamma_expected(const gimt_part *parts, gimt_outcomes at, gimt_derivatives observed)
{
    for (int i = 0; i < (at.varying ? at.length : 1); i++) {
        const vec nu = 1 / at.eta[1].v[i], nu2 = nu * nu, zero = {0};
        const long_jet t = gamma_remainder(nu);
        const score_cumulants of = {
            {nu, zero, nu2 * t.d[2]},
            {2 * nu, nu2, zero, -nu2 * nu * t.d[3]},
            {6 * nu, 4 * nu2, 2 * nu2 * nu, zero, nu2 * nu2 * t.d[4]},
            {{splat(-1), zero}, {-nu, zero}, {zero, -2 * nu}},
        };
        write_cumulant_parts(parts, i, &of);
    }
    for (int p = 0; !at.varying && p < CUMULANT_PARTS; p++) {
        fill(parts[p].weight, parts[p].weight->d[0], at.length);
        for (int r = 0; r < 2; r++) fill(parts[p].first + r, parts[p].first[r].d[0], at.length);
        for (int b = 0; b < 3; b++) fill(parts[p].second + b, parts[p].second[b].d[0], at.length);
    }
    return CUMULANT_PARTS;
}

static void gamma_start(double *eta, int m, gimt_moments of)
{
    eta[0] = log(of.mean), eta[1] = of.variance / of.mean / of.mean;
}

static void gamma_moments(double *out, const gimt_row *row)
{
    out[0] = exp(row->eta[0]), out[1] = row->eta[1] * out[0] * out[0];
}

static void gamma_tails(double *out, const gimt_row *row)
{
    const double nu = 1 / row->eta[1], scaled = nu * (row->y / row->mean);
    out[0] = gimt_gammainc(nu, scaled), out[1] = gimt_gammaincc(nu, scaled);
}

static double gamma_draw(bitgen_t *rng, const gimt_row *row)
{
    const double phi = row->eta[1], y = row->mean * phi * random_standard_gamma(rng, 1 / phi);
    return y > LEAST_AMOUNT ? y : LEAST_AMOUNT;
}

static const gimt_family gamma_family = {
    .name = "gamma", .title = "gamma",
    .summary = "the logarithm of the mean is linear, and the variance is `phi * mean**2`",
    .support = GIMT_ABOVE_ZERO, .traits = GIMT_FACTORED,
    .shapes = {{"phi", "dispersion", GIMT_POSITIVE, NULL, NULL}},
    .derivatives = gamma_derivatives, .expected = gamma_expected, .start = gamma_start,
    .moments = gamma_moments, .tails = gamma_tails, .draw = gamma_draw,
};
