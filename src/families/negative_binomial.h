/* The negative binomial: y = 0, 1, ... with mean mu = exp(eta[0]) and variance mu + alpha mu^2,
 * where alpha = eta[1]. At alpha = 0 it is the Poisson.
 *
 * The usual form of the loss has gamma functions of the size 1 / alpha, and terms that cancel as
 * the size or the counts grow. Stirling's formula takes those terms out, as in Loader, "Fast and
 * Accurate Computation of Binomial Probabilities". With a = alpha / (1 + alpha y), and S(1 / x)
 * the error of Stirling's formula for log Gamma(x), the loss less its constant is
 *
 *     log(1 + a (mu - y)) / a + y log(y / mu) + log(1 + alpha y) / 2 - S(a) + S(alpha).
 */
#include "counts.h"

/* A function's value and its first three derivatives. */
typedef struct {
    vec value, d1, d2, d3;
} jet;

INLINE jet chain_rule(jet outer, jet inner)
{
    const vec square = inner.d1 * inner.d1;
    return (jet){
        outer.value,
        outer.d1 * inner.d1,
        outer.d2 * square + outer.d1 * inner.d2,
        (outer.d3 * square + 3 * outer.d2 * inner.d2) * inner.d1 + outer.d1 * inner.d3,
    };
}

/* f + times g. */
INLINE jet jet_sum(jet f, double times, jet g)
{
    return (jet){f.value + times * g.value, f.d1 + times * g.d1, f.d2 + times * g.d2,
                 f.d3 + times * g.d3};
}

/* 1 / (x + shift), as a function of a = 1 / x. */
INLINE jet shifted_inverse(vec a, vec shift)
{
    const vec v = 1 / (1 + a * shift), v2 = v * v, rate = shift * v;
    return (jet){a * v, v2, -2 * rate * v2, 6 * rate * rate * v2};
}

/* S(a) for a <= 0.1, where the first omitted term is 1e-13 in the third derivative. */
INLINE jet stirling_series(vec a)
{
    static const double terms[] = {
        1. / 12,        -1. / 360, 1. / 1260,       -1. / 1680,      1. / 1188,
        -691. / 360360, 1. / 156,  -3617. / 122400, 43867. / 244188, -174611. / 125400};
    const vec u = a * a;
    jet sum = {{0}, {0}, {0}, {0}};
    for (int j = 9; j > 0; j--) {
        const double power = 2 * j + 1, c = terms[j];
        sum.value = sum.value * u + c;
        sum.d1 = sum.d1 * u + c * power;
        sum.d2 = sum.d2 * u + c * power * (power - 1);
        sum.d3 = sum.d3 * u + c * power * (power - 1) * (power - 2);
    }
    return (jet){a * (terms[0] + u * sum.value), terms[0] + u * sum.d1, a * sum.d2, sum.d3};
}

/* S(a) for any a >= 0. An x = 1 / a below 10 first moves up by 10, by Gamma(x + 1) = x Gamma(x). */
static jet stirling_error(vec a)
{
    const bits small = (bits)(a > 0.1);
    if (!ANY(small)) return stirling_series(a);
    const vec shift = choose(small, splat(10), splat(0)), own = choose(small, a, splat(1));
    const jet up = shifted_inverse(a, shift);
    const vec x = 1 / own, far = 1 / (x + 10), log_ratio = log_any(1 + 10 * own);
    vec product = splat(1), first = {0}, second = {0}, third = {0};
    for (int j = 1; j < 10; j++) {
        const vec inverse = 1 / (x + j);
        product *= 1 + j * own;
        first += inverse, second += inverse * inverse, third += inverse * inverse * inverse;
    }
    const jet steps = { /* what the ten steps add, as a function of x */
        (x + 9.5) * log_ratio - 10 - log_any(product),
        log_ratio - (far + own) / 2 - first,
        far - own + (far * far + own * own) / 2 + second,
        own * own * (1 - own) - far * far * (1 + far) - 2 * third,
    };
    const vec used = shift / 10, x2 = x * x;
    const jet added = chain_rule(steps, (jet){x, -x2, 2 * x2 * x, -6 * x2 * x2});
    return jet_sum(chain_rule(stirling_series(up.value), up), 1,
                   (jet){used * added.value, used * added.d1, used * added.d2, used * added.d3});
}

/* log(1 + x) / x. The caller also gives 1 + x, which keeps its digits near 0. Each derivative
 * follows from the one before by dividing by x. For a small x that would cancel, so the recurrence
 * then runs backward from a series for the third. */
INLINE jet log1p_ratio(vec x, vec one_plus_x)
{
    const vec v = 1 / one_plus_x, v2 = v * v, inverse = 1 / x;
    jet up, down = {{0}, {0}, {0}, {0}};
    up.value = log_any(one_plus_x) * inverse;
    up.d1 = (v - up.value) * inverse;
    up.d2 = (-v2 - 2 * up.d1) * inverse;
    up.d3 = (2 * v2 * v - 3 * up.d2) * inverse;
    for (int n = 19; n >= 0; n--) down.d3 = -x * down.d3 - (n + 1.) * (n + 2) * (n + 3) / (n + 4);
    down.d2 = (2 * v2 * v - x * down.d3) * (1. / 3);
    down.d1 = (-v2 - x * down.d2) * 0.5;
    down.value = v - x * down.d1;
    const bits near = (bits)(negative_abs(x) > -0.125);
    return (jet){choose(near, down.value, up.value), choose(near, down.d1, up.d1),
                 choose(near, down.d2, up.d2), choose(near, down.d3, up.d3)};
}

/* log(1 + x), given 1 + x likewise. What rounding took from that sum is put back. */
INLINE vec log1p_any(vec x, vec one_plus_x)
{
    const bits far = (bits)(x < -0.5);
    const vec sum = choose(far, one_plus_x, 1 + x);
    return log_any(sum) + choose(far, splat(0), (x - (sum - 1)) / sum);
}

static void negative_binomial_derivatives(gimt_derivatives out, gimt_outcomes at,
                                          gimt_wanted wanted)
{
    /* As functions of alpha: S(alpha); a; and the terms of the loss that mu does not enter. They
     * are kept for as long as the rows share alpha and y, as most nodes of a quadrature do. */
    jet of_size = {{0}, {0}, {0}, {0}}, a = of_size, of_y = of_size;
    for (int i = 0; i < at.length; i++) {
        const vec alpha = at_least(at.eta[1].v[i], 0), y = at.y->v[i];
        const vec mu = exp_any(at.eta[0].v[i]), excess = mu - y, of_count = 1 + alpha * y;
        if (i == 0 || at.varying) of_size = stirling_error(alpha);
        if (i == 0 || at.varying || ANY(y != at.y->v[i - 1])) {
            const vec rate = y / of_count;
            const jet logarithm = {log_any(of_count), rate, -rate * rate, 2 * rate * rate * rate};
            a = shifted_inverse(alpha, y);
            of_y = jet_sum(of_size, -1, chain_rule(stirling_error(a.value), a));
            of_y = jet_sum(of_y, 0.5, logarithm);
        }
        const jet ratio = log1p_ratio(a.value * excess, (1 + alpha * mu) / of_count);
        const vec e2 = excess * excess;
        const jet in_a = {excess * ratio.value, e2 * ratio.d1, e2 * excess * ratio.d2,
                          e2 * e2 * ratio.d3};
        const jet in_alpha = jet_sum(of_y, 1, chain_rule(in_a, a));

        const vec v = 1 / (1 + alpha * mu), share = mu * v, l0 = excess * v;
        if (wanted == GIMT_LOSS) { /* with its first two terms regrouped, or they would cancel */
            const vec logarithm = log1p_any(-excess / (mu * of_count), y / (share * of_count));
            out.loss->v[i] = in_a.value / of_count + CHOOSE(y > 0, y * logarithm, y) + of_y.value;
        }
        out.l1[0].v[i] = l0;
        out.l1[1].v[i] = in_alpha.d1;
        out.l2[0].v[i] = share * of_count * v;
        out.l2[1].v[i] = -l0 * share;
        out.l2[2].v[i] = in_alpha.d2;
        if (wanted != GIMT_THIRD) continue;
        out.l3[0].v[i] = out.l2[0].v[i] * (1 - alpha * mu) * v;
        out.l3[1].v[i] = share * v * (y - 2 * share * of_count);
        out.l3[2].v[i] = 2 * l0 * share * share;
        out.l3[3].v[i] = in_alpha.d3;
    }
}

/* log y! + y - y log y. */
INLINE vec constant_of_count(vec y)
{
    const vec next = y + 1, shifted = CHOOSE(y > 0, y * log1p_any(1 / y, next / y), y);
    return (LOG_2_PI + log_any(next)) / 2 + stirling_error(1 / next).value + shifted - 1;
}

static double negative_binomial_constant(const gimt_row *row)
{
    return constant_of_count(splat(row->y))[0];
}

/* A sum over all counts could take millions of terms. But its terms are a smooth function of y, so
 * the sum is also their integral, apart from what happens at the first few counts. Substitute
 * y = origin + t + growth(t), where the growth starts as a double exponential and ends as a single
 * one. The trapezoidal rule at t = 0, 1, ... then takes those first counts exactly, and crosses the
 * tail in a number of steps that is logarithmic in its length. */
static int negative_binomial_node(column *y, column *measure, int index, gimt_outcomes at)
{
    const double t = index - 16, onset = exp(-t / 4);
    int more = 0;
    vec factor = {0};
    for (int i = 0; i < at.length; i++) {
        const vec mu = exp_any(at.eta[0].v[i]), tail = at_least(at.eta[1].v[i], 0) * mu;
        const vec sd = exp_any(log_any(mu * (1 + tail)) / 2);
        const vec origin = (at_least(mu - 9 * sd, 0) + 0x1p52) - 0x1p52; /* a whole number */
        const vec end = mu + 9 * sd + 45 * tail + 20;
        /* The rate of growth keeps the steps near the mean within half a standard deviation. */
        const vec rate = at_most(0.4 * (sd + 1e-9) / (mu - origin), 0.2);
        const vec growth = exp_any(rate * t - onset) / rate, node = origin + index + growth;
        const bits within = (bits)(node < end);
        y->v[i] = choose(within, node, splat(0));
        if (i == 0 || ANY(y->v[i] != y->v[i - 1])) factor = exp_any(-constant_of_count(y->v[i]));
        measure->v[i] = choose(within, factor * (1 + growth * (rate + onset / 4)), splat(0));
        more |= ANY(within);
    }
    return more;
}

static void negative_binomial_start(double *eta, int m, gimt_moments of)
{
    eta[0] = log(of.mean);
    eta[1] = of.mean > 0 ? fmax(of.variance / of.mean - 1, 0) / of.mean : 0;
}

static void negative_binomial_moments(double *out, const gimt_row *row)
{
    const double mu = exp(row->eta[0]);
    out[0] = mu, out[1] = mu * (1 + row->eta[1] * mu);
}

static void negative_binomial_tails(double *out, const gimt_row *row)
{
    const double odds = row->eta[1] * row->mean, size = 1 / row->eta[1];
    if (odds < 1e-8) { /* the Poisson is then nearer than the rounding of 1 / (1 + odds) allows */
        poisson_tails(out, row);
        return;
    }
    out[0] = gimt_betainc(size, row->y + 1, 1 / (1 + odds));
    out[1] = row->y > 0 ? gimt_betainc(row->y, size, odds / (1 + odds)) : 1;
}

/* A Poisson whose mean has a gamma distribution. */
static double negative_binomial_draw(bitgen_t *rng, const gimt_row *row)
{
    const double alpha = row->eta[1];
    const double frailty = alpha > 1e-100 ? alpha * random_standard_gamma(rng, 1 / alpha) : 1;
    return (double)random_poisson(rng, row->mean * frailty);
}

static const gimt_family negative_binomial_family = {
    .name = "negative_binomial", .title = "negative binomial",
    .summary = "the logarithm of the mean is linear, and the variance is `mean + alpha * mean**2`",
    .support = GIMT_COUNT,
    .shapes = {{"alpha", "dispersion", GIMT_WITH_EDGE,
                "y varies no more than a Poisson's does, so this is the Poisson fit"}},
    .derivatives = negative_binomial_derivatives, .constant = negative_binomial_constant,
    .node = negative_binomial_node, .start = negative_binomial_start,
    .moments = negative_binomial_moments, .tails = negative_binomial_tails,
    .draw = negative_binomial_draw, .margins = count_margins,
};
