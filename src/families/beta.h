/* The beta: 0 < y < 1, with the mean p = 1 / (1 + exp(-eta[0])) and the precision phi = eta[1]. Its
 * two shapes are p phi and q phi, where q = 1 - p.
 *
 * With T(x) = log Gamma(x) - x log x + x, and K = p log(p / y) + q log(q / (1 - y)), the loss is
 *
 *     phi K + T(p phi) + T(q phi) - T(phi) + log y + log(1 - y).
 */
#include "amounts.h"

/* Beyond these log-odds the loss is linear. Within them, a shape's inverse has a fourth power. */
#define BETA_REACH 100

/* T as a function of log x. The value is only Stirling's error, without -log(x) / 2. */
INLINE jet in_logarithm(vec x)
{
    const long_jet t = gamma_remainder(x);
    return (jet){t.d[0], t.d[1], t.d[1] + t.d[2], t.d[1] + 3 * t.d[2] + t.d[3]};
}

static void beta_derivatives(gimt_derivatives out, gimt_outcomes at, gimt_wanted wanted)
{
    jet whole = {{0}, {0}, {0}, {0}};
    for (int i = 0; i < at.length; i++) {
        const chances mean = logistic(clamp(at.eta[0].v[i], BETA_REACH), 0);
        const vec p = mean.p, q = mean.q, y = at.y->v[i], phi = at.eta[1].v[i], rest = 1 - y;
        const vec v = p * q, skew = q - p, error = CHOOSE(p > 0.5, rest - q, p - y);
        const vec below = log1p_any(error / y, p / y), above = log1p_any(-error / rest, q / rest);
        const vec gap = below - above;
        const jet k = {p * below + q * above, v * gap, v * (skew * gap + 1),
                       v * ((1 - 6 * v) * gap + 2 * skew)};
        if (i == 0 || at.varying) whole = in_logarithm(phi);
        const jet a = in_logarithm(p * phi), b = in_logarithm(q * phi);
        const jet log_p = {p, q, -v, -v * skew}, log_q = {q, -p, -v, -v * skew};
        const jet scaled = {phi * k.value, phi * k.d1, phi * k.d2, phi * k.d3};
        const jet of_shapes = jet_sum(chain_rule(a, log_p), 1, chain_rule(b, log_q));
        const jet in_eta = jet_sum(scaled, 1, of_shapes);

        /* In log phi, but for the term in K, whose derivatives in phi itself are simpler. */
        if (wanted == GIMT_LOSS)
            out.loss->v[i] = in_eta.value - whole.value + (LOG_2_PI + log_any(v / phi)) / 2
                             - below - above + beyond(at.eta[0].v[i], BETA_REACH) * in_eta.d1;
        out.l1[0].v[i] = in_eta.d1;
        out.l1[1].v[i] = a.d1 + b.d1 - whole.d1;
        out.l2[0].v[i] = in_eta.d2;
        out.l2[1].v[i] = q * a.d2 - p * b.d2;
        out.l2[2].v[i] = a.d2 + b.d2 - whole.d2;
        if (wanted == GIMT_THIRD) {
            out.l3[0].v[i] = in_eta.d3;
            out.l3[1].v[i] = q * q * a.d3 + p * p * b.d3 - v * (a.d2 + b.d2);
            out.l3[2].v[i] = q * a.d3 - p * b.d3;
            out.l3[3].v[i] = a.d3 + b.d3 - whole.d3;
        }
        const vec u = 1 / phi;
        change_variable(out, 2, i, 1, (jet){u, u, -u * u, 2 * u * u * u}, wanted);
        out.l1[1].v[i] += k.value, out.l2[1].v[i] += k.d1;
        if (wanted == GIMT_THIRD) out.l3[1].v[i] += k.d2;
    }
}

/* The scores are linear in log y and log(1 - y), whose cumulants are derivatives of log Gamma. What
 * x log x adds to those of T cancels exactly in a cumulant with fewer than two factors g[0]. */
static int beta_expected(const gimt_part *parts, gimt_outcomes at, gimt_derivatives observed)
{
    long_jet whole = {{{0}}};
    for (int i = 0; i < at.length; i++) {
        const chances mean = logistic(clamp(at.eta[0].v[i], BETA_REACH), 0);
        const vec p = mean.p, q = mean.q, phi = at.eta[1].v[i], u = 1 / phi, zero = {0};
        if (i == 0 || at.varying) whole = gamma_remainder(phi);
        const long_jet a = gamma_remainder(p * phi), b = gamma_remainder(q * phi);
        score_cumulants of = {.bend = {{q - p, zero}, {u, zero}, {zero, zero}}};
        vec *const orders[] = {of.second, of.third, of.fourth};
        static const double of_x_log_x[] = {1, -1, 2};
        for (int n = 2; n <= 4; n++) {
            vec of_a = splat(1), of_b = of_a, unit = of_a;
            for (int j = n; j >= 0; j--, of_a *= q, of_b *= -p) {
                vec sum = of_a * a.d[n] + of_b * b.d[n];
                if (j == n) sum -= whole.d[n];
                if (j < n - 1) sum += of_x_log_x[n - 2] * phi * (p * of_a + q * of_b);
                orders[n - 2][j] = sum;
            }
            for (int j = 1; j <= n; j++) orders[n - 2][j] *= unit *= u;
        }
        write_cumulant_parts(parts, i, &of);
    }
    return CUMULANT_PARTS;
}

static void beta_start(double *eta, int m, gimt_moments of)
{
    eta[0] = log(of.mean / (1 - of.mean));
    eta[1] = fmax(of.mean * (1 - of.mean) / of.variance - 1, 0.01);
}

static void beta_moments(double *out, const gimt_row *row)
{
    out[0] = 1 / (1 + exp(-row->eta[0]));
    out[1] = out[0] / (1 + exp(row->eta[0])) / (1 + row->eta[1]);
}

static void beta_tails(double *out, const gimt_row *row)
{
    const double a = row->eta[1] * row->mean, b = row->eta[1] / (1 + exp(row->eta[0]));
    out[0] = gimt_betainc(a, b, row->y);
    out[1] = out[0] < 0.5 ? 1 - out[0] : gimt_betaincc(a, b, row->y);
}

static double beta_draw(bitgen_t *rng, const gimt_row *row)
{
    const double phi = row->eta[1], q = fmax(1 - row->mean, 0x1p-53);
    return fmin(fmax(random_beta(rng, phi * row->mean, phi * q), LEAST_AMOUNT), 1 - 0x1p-53);
}

static const gimt_family beta_family = {
    .name = "beta", .title = "beta",
    .summary = "the log-odds of the mean are linear, and the variance is "
               "`mean * (1 - mean) / (1 + precision)`",
    .support = GIMT_FRACTION, .traits = GIMT_FACTORED,
    .shapes = {{"precision", "precision", GIMT_POSITIVE, NULL, NULL}},
    .derivatives = beta_derivatives, .expected = beta_expected, .start = beta_start,
    .moments = beta_moments, .tails = beta_tails, .draw = beta_draw,
};
