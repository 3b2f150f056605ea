/* The beta-binomial: y counts the events among n trials, whose shared probability has a beta
 * distribution with the mean p = 1 / (1 + exp(-eta[0])). Two trials of a row have the correlation
 * rho = eta[1], and at rho = 0 it is the binomial.
 *
 * With theta = rho / (1 - rho), take the events and the non-events for independent negative
 * binomial counts, with the means n p and n q and the dispersions theta / p and theta / q. Given
 * their total, which has the mean n and the dispersion theta, y is beta-binomial. So its loss is
 * the sum of two losses of that family less a third, and keeps its digits as they do.
 */
#include "binary.h"
#include "counts.h"

/* Beyond these log-odds the loss is linear. Within them, the odds have a tenth power, which the
 * third derivatives can reach. */
#define EVENT_REACH 64

/* Adds a count's derivatives `of` log(mean) and alpha, as those of eta[0] and theta. The count has
 * the share p of the trials, whose logarithm is the function `log_p` of eta[0]. */
INLINE void add_count(gimt_derivatives out, gimt_derivatives of, int i, vec alpha, vec p, jet log_p,
                      gimt_wanted wanted)
{
    /* In log p, alpha falls at its own rate; in theta it rises at the rate 1 / p. */
    vec *m = of.l1[0].v + i, *a = of.l1[1].v + i;
    vec *mm = of.l2[0].v + i, *ma = of.l2[1].v + i, *aa = of.l2[2].v + i;
    const vec rate = 1 / p, once = alpha * *a, twice = alpha * alpha * *aa;
    if (wanted == GIMT_THIRD) {
        vec *mmm = of.l3[0].v + i, *mma = of.l3[1].v + i, *maa = of.l3[2].v + i;
        vec *aaa = of.l3[3].v + i;
        *mmm += alpha * (3 * (*ma - *mma) + alpha * (3 * *maa - alpha * *aaa)) - 3 * twice - once;
        *mma = (*mma - 2 * *ma + *a + alpha * (3 * *aa - 2 * *maa + alpha * *aaa)) * rate;
        *maa = (*maa - 2 * *aa - alpha * *aaa) * rate * rate;
        *aaa *= rate * rate * rate;
    }
    *mm += twice + once - 2 * alpha * *ma;
    *ma = (*ma - *a - alpha * *aa) * rate;
    *aa *= rate * rate;
    *m -= once, *a *= rate;
    change_variable(of, 2, i, 0, log_p, wanted);
    out.loss->v[i] += of.loss->v[i];
    for (int j = 0; j < 2; j++) out.l1[j].v[i] += of.l1[j].v[i];
    for (int j = 0; j < 3; j++) out.l2[j].v[i] += of.l2[j].v[i];
    for (int j = 0; wanted == GIMT_THIRD && j < 4; j++) out.l3[j].v[i] += of.l3[j].v[i];
}

static void beta_binomial_derivatives(gimt_derivatives out, gimt_outcomes at, gimt_wanted wanted)
{
    column theta, y, mean, alpha, p, q, room[10];
    const gimt_derivatives of = {room, room + 1, room + 3, room + 6};
    const vec zero = {0};
    jet of_size = {zero, zero, zero, zero}, total = of_size;
    for (int i = 0; i < at.length; i++) {
        const chances own = logistic(clamp(at.eta[0].v[i], EVENT_REACH), 0);
        const vec rho = at_least(at.eta[1].v[i], 0), n = at.trials->v[i];
        p.v[i] = own.p, q.v[i] = own.q;
        theta.v[i] = CHOOSE(rho < 1, rho / (1 - rho), splat(__builtin_nan("")));
        /* The total equals its mean, which leaves only the terms that no mean enters. */
        if (i == 0 || at.varying) of_size = stirling_error(theta.v[i]);
        if (i == 0 || at.varying || ANY(n != at.trials->v[i - 1]))
            total = terms_of_count(n, theta.v[i], of_size).rest;
        out.loss->v[i] = -total.value;
        out.l1[0].v[i] = out.l2[0].v[i] = out.l2[1].v[i] = zero;
        out.l1[1].v[i] = -total.d1, out.l2[2].v[i] = -total.d2;
        if (wanted != GIMT_THIRD) continue;
        out.l3[0].v[i] = out.l3[1].v[i] = out.l3[2].v[i] = zero, out.l3[3].v[i] = -total.d3;
    }

    gimt_outcomes counts = at;
    counts.y = &y, counts.varying = 1;
    for (int events = 0; events < 2; events++) {
        const column *share = events ? &p : &q;
        for (int i = 0; i < at.length; i++) {
            y.v[i] = events ? at.y->v[i] : at.trials->v[i] - at.y->v[i];
            mean.v[i] = at.trials->v[i] * share->v[i], alpha.v[i] = theta.v[i] / share->v[i];
        }
        negative_binomial_given(of, &mean, &alpha, counts, wanted);
        for (int i = 0; i < at.length; i++) {
            const vec bend = -p.v[i] * q.v[i];
            const jet log_share = {zero, events ? q.v[i] : -p.v[i], bend, bend * (q.v[i] - p.v[i])};
            add_count(out, of, i, alpha.v[i], share->v[i], log_share, wanted);
        }
    }
    for (int i = 0; i < at.length; i++) {
        const vec u = 1 + theta.v[i], u2 = u * u;
        change_variable(out, 2, i, 1, (jet){zero, u2, 2 * u2 * u, 6 * u2 * u2}, wanted);
        out.loss->v[i] += beyond(at.eta[0].v[i], EVENT_REACH) * out.l1[0].v[i];
    }
}

static double beta_binomial_constant(const gimt_row *row)
{
    gimt_row others = *row, all = *row;
    others.y = row->trials - row->y, all.y = row->trials;
    return count_constant(row) + count_constant(&others) - count_constant(&all);
}

/* As `count_node`, between two ends: y = low + t + (what is left of the width) times a logistic
 * function of t, which leaves 0 and reaches 1 as a double exponential. A short range is summed. */
static int beta_binomial_node(column *y, column *measure, int index, gimt_outcomes at)
{
    const double onset = exp(4 - index / 4.);
    int more = 0;
    vec factor = {0};
    for (int i = 0; i < at.length; i++) {
        const vec n = at.trials->v[i];
        vec node = splat(index), step = splat(1), last = n;
        if (ANY(n > 64)) {
            const chances own = logistic(clamp(at.eta[0].v[i], EVENT_REACH), 0);
            const vec rho = at_least(at.eta[1].v[i], 0), mean = n * own.p;
            const vec sd = square_root(mean * own.q * (1 + (n - 1) * rho));
            const vec reach = 9 * sd + 45 * n * rho / (1 - rho) + 20;
            const vec low = nearest_whole(at_least(mean - reach, 0));
            const vec high = n - nearest_whole(at_least(n - mean - reach, 0)), width = high - low;
            const vec squeeze = at_least((mean - low) * (high - mean) / width, 1e-300);
            const vec rate = at_most(0.4 * (sd + 1e-9) / squeeze, 0.2);
            const vec steps = nearest_whole(32 + 2 * log_any(at_least(rate * width, 1)) / rate);
            last = CHOOSE(steps < width, steps, width);
            const vec ending = exp_any(at_most(4 - (last - index) / 4, 5));
            const chances done = logistic(rate * (index - last / 2) - onset + ending, 0);
            node = low + index + (width - last) * done.p;
            step += (width - last) * done.p * done.q * (rate + (onset + ending) / 4);
            /* The padding has no trials, and so no width. */
            node = CHOOSE(n > 0, node, splat(0)), step = CHOOSE(n > 0, step, splat(1));
        }
        const bits within = (bits)(last >= (double)index);
        y->v[i] = choose(within, node, splat(0));
        if (i == 0 || ANY((y->v[i] != y->v[i - 1]) | (n != at.trials->v[i - 1])))
            factor = exp_any(constant_of_count(n) - constant_of_count(y->v[i])
                             - constant_of_count(n - y->v[i]));
        measure->v[i] = choose(within, factor * step, splat(0));
        more |= ANY(within);
    }
    return more;
}

static void beta_binomial_start(double *eta, int m, gimt_moments of)
{
    const double binomial = of.trials * of.mean * (1 - of.mean);
    eta[0] = log(of.mean / (1 - of.mean));
    eta[1] = of.trials > 1 ? fmin(fmax(of.variance / binomial - 1, 0) / (of.trials - 1), 0.99) : 0;
}

static void beta_binomial_moments(double *out, const gimt_row *row)
{
    binomial_moments(out, 1 / (1 + exp(-*row->eta)), row);
    out[1] *= 1 + (row->trials - 1) * row->eta[1];
}

/* By way of a block that repeats the row. */
static double beta_binomial_probability(const gimt_row *row)
{
    column eta[2], y, trials, room[6];
    fill(eta, row->eta[0], GROUP), fill(eta + 1, row->eta[1], GROUP);
    fill(&y, row->y, GROUP), fill(&trials, row->trials, GROUP);
    beta_binomial_derivatives((gimt_derivatives){room, room + 1, room + 3, NULL},
                              (gimt_outcomes){eta, &y, &trials, 2, GROUP, 0, 0}, GIMT_LOSS);
    return exp(-room->d[0] - beta_binomial_constant(row));
}

/* The tail away from the mean is a sum of probabilities, each a multiple of the one before. */
static void beta_binomial_tails(double *out, const gimt_row *row)
{
    const double n = row->trials, theta = row->eta[1] / (1 - row->eta[1]);
    const int upper = row->y > n * row->mean;
    /* An upper tail is the lower one of the non-events. */
    const double eta = upper ? -*row->eta : *row->eta, y = upper ? n - row->y : row->y;
    const double p = 1 / (1 + exp(-eta)), q = 1 / (1 + exp(eta));
    const double own = beta_binomial_probability(row);
    double term = own, sum = own;
    for (double j = y; j > 0 && (term > 1e-18 * sum || (p < theta && term > 0)); j--)
        sum += term *= j * (q + (n - j) * theta) / ((n - j + 1) * (p + (j - 1) * theta));
    out[upper] = fmin(sum, 1), out[!upper] = fmin(fmax(1 - sum, 0) + own, 1);
}

static double beta_binomial_draw(bitgen_t *rng, const gimt_row *row)
{
    const double size = (1 - row->eta[1]) / row->eta[1];
    gimt_row given = *row;
    if (size < 1e100 && row->mean > 0 && row->mean < 1)
        given.mean = random_beta(rng, size * row->mean, size * (1 - row->mean));
    return binomial_draw(rng, &given);
}

static const gimt_family beta_binomial_family = {
    .name = "beta_binomial", .title = "beta-binomial",
    .summary = "the log-odds of an event are linear, and a row's trials have the correlation `rho`",
    .support = GIMT_BINARY,
    .shapes = {{"rho", "dispersion", GIMT_SHARE, "logit",
                "y varies no more than a binomial's does"}},
    .derivatives = beta_binomial_derivatives, .constant = beta_binomial_constant,
    .node = beta_binomial_node, .start = beta_binomial_start, .moments = beta_binomial_moments,
    .tails = beta_binomial_tails, .draw = beta_binomial_draw, .margins = binomial_margins,
};
