/* The negative binomial: y = 0, 1, ... with mean mu = exp(eta[0]) and variance mu + alpha mu^2,
 * where alpha = eta[1]. At alpha = 0 it is the Poisson.
 *
 * The usual form of the loss has gamma functions of the size 1 / alpha, and terms that cancel as
 * the size or the counts grow. With a = alpha / (1 + alpha y), and S(1 / x) the error of Stirling's
 * formula for log Gamma(x), the loss less its constant is
 *
 *     log(1 + a (mu - y)) / a + y log(y / mu) + log(1 + alpha y) / 2 - S(a) + S(alpha).
 *
 * A small whole count has little to cancel, and takes the faster form
 *
 *     (1 / alpha + y) log(1 + alpha mu) + y log(y / mu) - y - sum over j < y of log(1 + j alpha).
 */
#include "counts.h"

/* As functions of alpha: a; and the terms of the loss that mu does not enter. */
typedef struct {
    jet a, rest;
} count_terms;

INLINE count_terms terms_of_count(vec y, vec alpha, jet of_size)
{
    const vec of_count = 1 + alpha * y, rate = y / of_count;
    const jet logarithm = {log_any(of_count), rate, -rate * rate, 2 * rate * rate * rate};
    const jet a = shifted_inverse(alpha, y);
    const jet errors = jet_sum(of_size, -1, chain_rule(stirling_error(a.value), a));
    return (count_terms){a, jet_sum(errors, 0.5, logarithm)};
}

/* Writes the i-th derivatives, given the loss as a function of alpha and v = 1 / (1 + alpha mu). */
INLINE void write_count(gimt_derivatives out, int i, vec mu, vec alpha, vec y, vec v, jet in_alpha,
                        gimt_wanted wanted)
{
    const vec share = mu * v, l0 = (mu - y) * v, of_count = 1 + alpha * y;
    out.loss->v[i] = in_alpha.value;
    out.l1[0].v[i] = l0;
    out.l1[1].v[i] = in_alpha.d1;
    out.l2[0].v[i] = share * of_count * v;
    out.l2[1].v[i] = -l0 * share;
    out.l2[2].v[i] = in_alpha.d2;
    if (wanted != GIMT_THIRD) return;
    out.l3[0].v[i] = out.l2[0].v[i] * (1 - alpha * mu) * v;
    out.l3[1].v[i] = share * v * (y - 2 * share * of_count);
    out.l3[2].v[i] = 2 * l0 * share * share;
    out.l3[3].v[i] = in_alpha.d3;
}

INLINE jet loss_of_any_count(vec mu, vec alpha, vec y, count_terms of_y, gimt_wanted wanted)
{
    const vec excess = mu - y, e2 = excess * excess, per_count = 1 / (1 + alpha * y);
    const jet ratio = log1p_ratio(of_y.a.value * excess, (1 + alpha * mu) * per_count);
    const jet in_a = {excess * ratio.value, e2 * ratio.d1, e2 * excess * ratio.d2,
                      e2 * e2 * ratio.d3};
    jet loss = jet_sum(of_y.rest, 1, chain_rule(in_a, of_y.a));
    if (wanted != GIMT_LOSS) return loss;
    /* With its first two terms regrouped, or they would cancel. */
    const vec inverse = per_count / mu;
    const vec logarithm = log1p_any(-excess * inverse, y * (1 + alpha * mu) * inverse);
    loss.value = in_a.value * per_count + CHOOSE(y > 0, y * logarithm, y) + of_y.rest.value;
    return loss;
}

/* Counts below the first number come from a table, if the rows share alpha; and otherwise those
 * below the second from a loop. Cancellation costs their derivatives a factor of y at most. */
enum { TABLED_COUNTS = 256, LOOPED_COUNTS = 16 };

/* y log y - y less the sum over j, as a function of alpha. The table grows as it is needed. */
INLINE jet tabled_sum(vec y, double alpha)
{
    static _Thread_local struct {
        double alpha, sum, of[TABLED_COUNTS][4];
        int last;
    } known;
    if (known.alpha != alpha) known.alpha = alpha, known.sum = known.last = 0;
    while (ANY(y > (double)known.last)) {
        const int j = known.last++;
        const double rate = j / (1 + j * alpha), *before = known.of[j];
        double *next = known.of[j + 1];
        next[0] = (j + 1) * (log(j + 1) - 1) - (known.sum += log1p(j * alpha));
        next[1] = before[1] - rate, next[2] = before[2] + rate * rate;
        next[3] = before[3] - 2 * rate * rate * rate;
    }
    const double *own[LANES];
    UNROLL for (int lane = 0; lane < LANES; lane++) own[lane] = known.of[(int)y[lane]];
    vec found[4];
#define LANE(lane) own[lane][order]
    UNROLL for (int order = 0; order < 4; order++) found[order] = FROM_LANES(LANE);
#undef LANE
    return (jet){found[0], found[1], found[2], found[3]};
}

/* The same, less y log mu. */
INLINE jet looped_sum(vec y, vec alpha, vec mu, gimt_wanted wanted)
{
    jet sum = {splat(1), {0}, {0}, {0}};
    for (double j = 1; ANY(y > j); j++) {
        const vec taken = CHOOSE(y > j, splat(j), splat(0)), factor = 1 + taken * alpha;
        const vec rate = taken / factor, square = rate * rate;
        sum.value *= factor, sum.d1 -= rate, sum.d2 += square, sum.d3 -= 2 * square * rate;
    }
    sum.value = wanted != GIMT_LOSS
                    ? splat(0)
                    : CHOOSE(y > 0, y * (log_any(y / mu) - 1), y) - log_any(sum.value);
    return sum;
}

INLINE jet loss_of_small_count(vec mu, vec alpha, vec y, vec v, jet sum)
{
    const vec x = alpha * mu, mu2 = mu * mu, share = mu * v, slope = y * share;
    const jet ratio = log1p_ratio(x, 1 + x);
    return (jet){sum.value + (mu + y * x) * ratio.value, sum.d1 + mu2 * ratio.d1 + slope,
                 sum.d2 + mu2 * mu * ratio.d2 - slope * share,
                 sum.d3 + mu2 * mu2 * ratio.d3 + 2 * slope * share * share};
}

/* The loss of a count of 0 is written, whether it is wanted or not. Unless alpha is `varying`,
 * eta[0] must be log mu. */
static void negative_binomial_given(gimt_derivatives out, const column *means, const column *alphas,
                                    gimt_outcomes at, gimt_wanted wanted)
{
    /* Terms are kept while the rows share alpha and y, as most nodes of a quadrature do. */
    jet of_size = {{0}, {0}, {0}, {0}};
    count_terms of_y = {of_size, of_size};
    vec last = splat(-1);
    const double small = at.varying ? LOOPED_COUNTS : TABLED_COUNTS;
    for (int i = 0; i < at.length; i++) {
        const vec mu = means->v[i], alpha = at_least(alphas->v[i], 0), y = at.y->v[i];
        const vec v = 1 / (1 + alpha * mu);
        jet loss;
        /* A larger alpha could overflow the loop's product. */
        if (ANY(~((y < small) & (y >= 0) & (y == nearest_whole(y)) & (alpha < 1e15)))) {
            if (last[0] < 0 || at.varying) of_size = stirling_error(alpha);
            if (at.varying || ANY(y != last)) of_y = terms_of_count(last = y, alpha, of_size);
            loss = loss_of_any_count(mu, alpha, y, of_y, wanted);
        } else if (at.varying) {
            loss = loss_of_small_count(mu, alpha, y, v, looped_sum(y, alpha, mu, wanted));
        } else {
            loss = loss_of_small_count(mu, alpha, y, v, tabled_sum(y, alpha[0]));
            loss.value -= y * at.eta->v[i];
        }
        write_count(out, i, mu, alpha, y, v, loss, wanted);
    }
}

static void negative_binomial_derivatives(gimt_derivatives out, gimt_outcomes at,
                                          gimt_wanted wanted)
{
    column mu;
    exponentiate(&mu, at.eta, at.length);
    negative_binomial_given(out, &mu, at.eta + 1, at, wanted);
}

static int negative_binomial_node(column *y, column *measure, int index, gimt_outcomes at)
{
    return count_node(y, measure, index, at.eta, at.eta + 1, at.length);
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
    .shapes = {{"alpha", "dispersion", GIMT_WITH_EDGE, "poisson",
                "y varies no more than a Poisson's does"}},
    .derivatives = negative_binomial_derivatives, .constant = count_constant,
    .node = negative_binomial_node, .start = negative_binomial_start,
    .moments = negative_binomial_moments, .tails = negative_binomial_tails,
    .draw = negative_binomial_draw, .margins = count_margins,
};
