/* The Tweedie with a power p between 1 and 2: y >= 0, with the mean mu = exp(eta[0]) and the
 * variance phi mu^p, where phi = eta[1]. It is the sum of a Poisson number j of gamma amounts, each
 * with the shape s = (2 - p) / (p - 1).
 *
 * The density is a series over j; see Dunn and Smyth, "Series evaluation of Tweedie exponential
 * dispersion model densities". Take half the deviance, over phi, out of the loss. What is left is
 * log y - log G, where G depends only on the number of amounts that a mean of y would have,
 * lambda = y^(2 - p) / ((2 - p) phi):
 *
 *     G = sum over j >= 1 of exp(-(1 + s) lambda) (lambda (s lambda)^s)^j / (j! Gamma(j s)).
 */
#include "amounts.h"
#include "counts.h"

/* Terms, weighted by the powers 0 to 3 of j - lambda. */
typedef struct {
    vec of[4];
} series_sums;

INLINE void add_series_term(series_sums *sums, vec term, vec distance)
{
    const vec square = distance * distance;
    sums->of[0] += term, sums->of[1] += term * distance;
    sums->of[2] += term * square, sums->of[3] += term * (square * distance);
}

/* log G as a function of log lambda, from the cumulants of j. `log_unit` is that of a term of 1. */
INLINE jet from_series(series_sums sums, vec log_unit, vec lambda, double s)
{
    const double c = 1 + s;
    const vec unit = 1 / sums.of[0], mean = sums.of[1] * unit, second = sums.of[2] * unit;
    const vec third = sums.of[3] * unit - mean * (3 * second - 2 * mean * mean);
    return (jet){log_unit + log_any(sums.of[0]), c * mean,
                 c * (c * (second - mean * mean) - lambda), c * (c * c * third - lambda)};
}

/* A term is left out below this share of the sum. */
#define NEGLIGIBLE_TERM 1e-19

/* Up to this lambda, the series ends within so many terms. */
enum { SHORT_LAMBDA = 100, SHORT_TERMS = 256 };

/* From j = 1 on, with each term a multiple of the one before. */
static jet short_series(vec lambda, vec log_lambda, double s)
{
    static _Thread_local struct {
        double s, log_first, ratios[SHORT_TERMS];
    } known;
    if (known.s != s) { /* a term's logarithm is (1 + s) j (1 - log j) less Stirling's errors */
        double before = 0;
        for (int j = 1; j <= SHORT_TERMS; j++) {
            const double errors = stirling_error(splat(1. / j)).value[0]
                                  + stirling_error(splat(1 / (j * s))).value[0];
            if (j == 1) known.log_first = 1 + s + log(s) / 2 - LOG_2_PI - errors;
            else known.ratios[j - 2] = exp((1 + s) * (1 - log(j) + (j - 1) * log1p(-1. / j))
                                           + before - errors);
            before = errors;
        }
        known.s = s;
    }
    const vec growth = exp_any((1 + s) * log_lambda);
    const double *ratios = known.ratios;
    series_sums sums = {{{0}}};
    vec term = splat(1), distance = 1 - lambda;
    for (int j = 0; j < SHORT_TERMS - 4 && ANY(term > NEGLIGIBLE_TERM * sums.of[0]); j += 4) {
        UNROLL for (int next = j; next < j + 4; next++, distance += 1) {
            add_series_term(&sums, term, distance);
            term *= growth * ratios[next];
        }
    }
    return from_series(sums, known.log_first + (1 + s) * (log_lambda - lambda), lambda, s);
}

/* j log(j / lambda) + lambda - j. Near lambda that would cancel, and a series takes its place. */
INLINE vec half_deviance(vec j, vec lambda)
{
    const vec distance = j - lambda, v = distance / (j + lambda), u = v * v;
    vec series = {0};
    UNROLL for (int n = 8; n > 0; n--) series = series * u + 2. / (2 * n + 1);
    const vec near = v * (distance + j * u * series);
    return ANY(u > 0.01) ? CHOOSE(u > 0.01, j * log_any(j / lambda) - distance, near) : near;
}

/* Outward from the largest term. Where the terms change slowly, a wider step gives the same sum. */
static jet long_series(vec lambda, double s)
{
    /* In eighths, so that the places are evenly spaced to the last bit. */
    const vec step = at_least(nearest_whole(square_root(lambda / (1 + s)) * 5.5) / 8, 1);
    const vec middle = at_least(nearest_whole(lambda), 1);
    series_sums sums = {{{0}}};
    vec log_unit = {0};
    for (int sign = 1; sign >= -1; sign -= 2)
        for (int count = sign < 0; count < SHORT_TERMS; count++) {
            const vec place = middle + (double)(sign * count) * step, j = at_least(place, 1);
            const vec distance = j - lambda;
            const vec logarithm = -(1 + s) * half_deviance(j, lambda) - stirling_error(1 / j).value
                                  - stirling_error(1 / (j * s)).value;
            if (count == 0) log_unit = logarithm;
            const vec term = CHOOSE(place >= 1, step * exp_any(logarithm - log_unit), splat(0));
            add_series_term(&sums, term, distance);
            if (!ANY(term > NEGLIGIBLE_TERM * sums.of[0])) break;
        }
    return from_series(sums, log_unit + (log(s) / 2 - LOG_2_PI), lambda, s);
}

/* The saddlepoint approximation with two corrections, for where the cumulants would cancel. */
INLINE jet saddlepoint(vec lambda, vec log_lambda, double s)
{
    const double c = 1 + s;
    const vec first = -(s + 2) * (2 * s + 1) / (24 * s * c) / lambda;
    const vec second = -(1 / (48 * c * c) + 1 / (24 * s)) / (lambda * lambda);
    return (jet){(log_lambda + (log(s / c) - LOG_2_PI)) / 2 + first + second,
                 0.5 - first - 2 * second, first + 4 * second, -first - 8 * second};
}

INLINE jet choose_jet(bits mask, jet a, jet b)
{
    return (jet){choose(mask, a.value, b.value), choose(mask, a.d1, b.d1), choose(mask, a.d2, b.d2),
                 choose(mask, a.d3, b.d3)};
}

INLINE jet log_series(vec lambda, vec log_lambda, double s)
{
    /* The short series must not overflow. The saddlepoint is good to 1e-10 from its limit on, where
     * the peaks of the several numbers of amounts have also run together. */
    const double short_limit = s < 4 ? SHORT_LAMBDA : 500 / (1 + s);
    const bits brief = (bits)(lambda < short_limit);
    const bits huge = (bits)(lambda > (1 + s) * (1500 / s + 4));
    if (!ANY(~brief)) return short_series(lambda, log_lambda, s);
    jet sum = saddlepoint(lambda, log_lambda, s);
    const vec between = choose(brief | huge, splat(short_limit), lambda);
    if (ANY(~brief & ~huge)) sum = choose_jet(huge, sum, long_series(between, s));
    if (!ANY(brief)) return sum;
    const vec low = choose(brief, lambda, splat(0)), log_low = choose(brief, log_lambda, splat(-1));
    return choose_jet(brief, short_series(low, log_low, s), sum);
}

static void tweedie_derivatives(gimt_derivatives out, gimt_outcomes at, gimt_wanted wanted)
{
    const double up = 2 - at.power, down = at.power - 1;
    /* Half the deviance is y^(2 - p) times a series in log(mu / y), from the square on. */
    double terms[6], of_up = up / 2, of_down = -down / 2;
    for (int n = 0; n < 6; n++, of_up *= up / (n + 2), of_down *= -down / (n + 2))
        terms[n] = of_up - of_down;
    vec nu = {0}, log_unit = {0};
    for (int i = 0; i < at.length; i++) {
        if (i == 0 || at.varying) nu = 1 / at.eta[1].v[i], log_unit = log_any(nu / up);
        const bits some = (bits)(at.y->v[i] > 0);
        const vec eta = at.eta[0].v[i], zero = {0};
        const vec log_y = log_any(choose(some, at.y->v[i], splat(1))), r = eta - log_y;
        const vec of_mean = exp_any(up * eta), of_both = at.y->v[i] * exp_any(-down * eta);
        const vec of_y = choose(some, exp_any(up * log_y), zero);
        vec near = zero;
        for (int n = 5; n >= 0; n--) near = near * r + terms[n];
        const vec far = (of_both - of_y) * (1 / down) + (of_mean - of_y) * (1 / up);
        const jet d = {choose(some & (bits)(r * r < 4e-4), of_y * r * r * near, far),
                       of_mean - of_both, up * of_mean + down * of_both,
                       up * up * of_mean - down * down * of_both};

        const vec log_lambda = choose(some, up * log_y + log_unit, splat(-50));
        const jet g = log_series(of_y * nu * (1 / up), log_lambda, up / down);
        const jet c = {log_y - g.value, nu * g.d1, -nu * nu * (g.d1 + g.d2),
                       nu * nu * nu * (2 * g.d1 + 3 * g.d2 + g.d3)};
        /* 0 times the logarithm passes on the NaN of a phi below 0. */
        write_dispersed(out, i, d, choose_jet(some, c, (jet){0 * log_unit, zero, zero, zero}), nu,
                        wanted);
    }
}

/* Zero; and then the trapezoidal rule in t, where u is y over the scale of one amount. The root of
 * u has about the same spread at any mean, and it grows as t does. Toward 0, where the density can
 * be infinite, it falls as a double exponential. */
static int tweedie_node(column *y, column *measure, int index, gimt_outcomes at)
{
    if (index == 0) {
        fill(y, 0, at.length), fill(measure, 1, at.length);
        return 1;
    }
    const double up = 2 - at.power, down = at.power - 1, s = up / down, sd = sqrt(1 + s) / 2;
    /* With a large shape, each number of amounts has a peak of its own to resolve. */
    const double step = fmax(fmin(0.25, 0.3 / sqrt(s)), 0.04);
    const double slope = 1.3, lowest = -2 - log(1 + 14 / s);
    int more = 0;
    for (int i = 0; i < at.length; i++) {
        const vec scale = at.eta[1].v[i] * down * exp_any(down * at.eta[0].v[i]);
        const vec centre = square_root(exp_any(at.eta[0].v[i]) / scale);
        const vec low = (centre - 9.5 * sd) / slope;
        const vec t = CHOOSE(low > 2, low, splat(lowest)) + step * (index - 1);
        const vec onset = exp_any(-2 - t), x = t - onset, tail = exp_nonpositive(negative_abs(x));
        const vec root = slope * (at_least(x, 0) + log1p_unit(tail)), node = scale * root * root;
        const vec rise = slope * CHOOSE(x > 0, splat(1), tail) / (1 + tail) * (1 + onset);
        const bits before_end = (bits)(root < centre + 12 * sd);
        const bits within = before_end & (bits)(node > LEAST_AMOUNT);
        y->v[i] = choose(within, node, splat(0));
        measure->v[i] = choose(within, step * 2 * scale * root * rise, splat(0));
        more |= ANY(before_end);
    }
    return more;
}

static void tweedie_start(double *eta, int m, gimt_moments of)
{
    eta[0] = log(of.mean), eta[1] = of.variance / pow(of.mean, of.power);
}

static void tweedie_moments(double *out, const gimt_row *row)
{
    out[0] = exp(row->eta[0]), out[1] = row->eta[1] * exp(row->power * row->eta[0]);
}

/* The mean number of amounts, in a row of the given mean. */
static double tweedie_amounts(double mean, const gimt_row *row)
{
    return pow(mean, 2 - row->power) / (row->eta[1] * (2 - row->power));
}

/* The gamma's tails, averaged over the numbers of amounts that the mean or y makes likely. */
static void tweedie_tails(double *out, const gimt_row *row)
{
    const double s = (2 - row->power) / (row->power - 1), lambda = tweedie_amounts(row->mean, row);
    if (!(lambda < 1e15)) { /* so many amounts cannot be counted, and add up to a normal one */
        const double gap = row->y / row->mean - 1;
        const double z = gap == 0 ? 0 : gap * sqrt(lambda * (2 - row->power) / 2);
        out[0] = erfc(-z) / 2, out[1] = erfc(z) / 2;
        return;
    }
    const double u = row->y / row->mean * lambda * s, reach = 40 * sqrt(lambda) + 300;
    const double own = fmin(fmax(tweedie_amounts(row->y, row), lambda - reach), lambda + reach);
    const double low = fmin(lambda, own), high = fmax(lambda, own);
    const double first = fmax(floor(low - 9 * sqrt(low)), 1);
    const double step = first > 1 ? fmax(floor(sqrt(first / (1 + s)) / 2), 1) : 1;
    out[0] = exp(-lambda), out[1] = row->y == 0;
    for (double j = first; row->y > 0 && j < high + 9 * sqrt(high) + 20; j += step) {
        const double deviance = j * log1p((j - lambda) / lambda) + (lambda - j);
        const double chance = step * exp(-deviance - count_constant(&(gimt_row){.y = j}));
        const double tail = u < j * s ? gimt_gammainc(j * s, u) : gimt_gammaincc(j * s, u);
        out[u >= j * s] += chance * tail, out[u < j * s] += chance * (1 - tail);
    }
    out[0] = fmin(out[0], 1), out[1] = fmin(out[1], 1);
}

/* The mean number of amounts, and their scale. */
static void tweedie_prepare(double *out, const gimt_row *row)
{
    const double s = (2 - row->power) / (row->power - 1), lambda = tweedie_amounts(row->mean, row);
    out[0] = lambda, out[1] = row->mean / (lambda * s);
}

static double tweedie_draw(bitgen_t *rng, const gimt_row *row)
{
    const double s = (2 - row->power) / (row->power - 1), lambda = row->eta[0];
    const double amounts = lambda < 1e15 ? (double)random_poisson(rng, lambda) : lambda;
    if (amounts == 0) return 0;
    const double y = row->eta[1] * random_standard_gamma(rng, amounts * s);
    return y > LEAST_AMOUNT ? y : LEAST_AMOUNT;
}

static const gimt_family tweedie_family = {
    .name = "tweedie", .title = "Tweedie",
    .summary = "the logarithm of the mean is linear, and the variance is `phi * mean**power`",
    .support = GIMT_FROM_ZERO, .traits = GIMT_HAS_POWER,
    .shapes = {{"phi", "dispersion", GIMT_POSITIVE, NULL, NULL}},
    .derivatives = tweedie_derivatives, .node = tweedie_node, .start = tweedie_start,
    .moments = tweedie_moments, .tails = tweedie_tails, .draw = tweedie_draw,
    .prepare = tweedie_prepare, .margins = count_margins,
};
