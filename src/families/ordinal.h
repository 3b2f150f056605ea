/* Proportional odds: y is one of the levels 0, ..., m - 1, and with F the logistic function,
 * P(y < j) = F(eta[j] - eta[0]). So eta[j] is the threshold below level j.
 *
 * With `upper` and `lower` the thresholds about a row's level, less eta[0], its probability is
 * F(upper) F(-lower) (1 - exp(lower - upper)). The loss is therefore a sum of three terms, each a
 * function of the difference of two predictors. No two probabilities are ever subtracted.
 */
#include "block.h"
#include "special.h"

/* A term of the loss, and its three derivatives in the difference that it depends on. */
typedef struct {
    vec value, d1, d2, d3;
} ordinal_term;

/* -log F(-x), the loss of lying above a threshold that is x above eta[0]. */
INLINE ordinal_term beyond_threshold(vec x)
{
    const vec tail = exp_nonpositive(negative_abs(x)), likely = 1 / (1 + tail);
    const vec p = CHOOSE(x > 0, likely, tail * likely), q = CHOOSE(x > 0, tail * likely, likely);
    return (ordinal_term){at_least(x, 0) + log1p_unit(tail), p, p * q, p * q * (q - p)};
}

/* -log(1 - exp(-gap)). It is not finite where the thresholds meet or cross. */
INLINE ordinal_term between_thresholds(vec gap)
{
    /* For a small gap, 1 - exp(-gap) comes from the series of its ratio to the gap. */
    const vec tail = exp_any(-gap);
    vec series = splat(1);
    for (int n = 12; n > 1; n--) series = 1 - gap * series * (1. / n);
    const vec share = CHOOSE(gap < 0.25, gap * series, 1 - tail), odds = tail / share;
    const vec d2 = odds * (1 + odds);
    return (ordinal_term){-log_any(share), -odds, d2, -d2 * (1 + 2 * odds)};
}

/* In the rows of the mask, adds a term that is a function of eta[r] - eta[s]. */
INLINE void add_term(gimt_derivatives out, int i, bits mask, ordinal_term term, int r, int s,
                     gimt_wanted wanted)
{
    const vec zero = {0}, d1 = choose(mask, term.d1, zero), d2 = choose(mask, term.d2, zero);
    out.loss->v[i] += choose(mask, term.value, zero);
    out.l1[r].v[i] += d1, out.l1[s].v[i] -= d1;
    out.l2[pair(r, r)].v[i] += d2, out.l2[pair(r, s)].v[i] -= d2, out.l2[pair(s, s)].v[i] += d2;
    if (wanted != GIMT_THIRD) return;
    const int low = r < s ? r : s, high = r + s - low;
    const vec d3 = choose(mask, r == high ? term.d3 : -term.d3, zero);
    out.l3[triple(high, high, high)].v[i] += d3, out.l3[triple(low, high, high)].v[i] -= d3;
    out.l3[triple(low, low, high)].v[i] += d3, out.l3[triple(low, low, low)].v[i] -= d3;
}

/* The thresholds about each row's level. Beyond the ends they are `far` from eta[0]. */
INLINE void find_thresholds(vec *lower, vec *upper, gimt_outcomes at, int i, double far)
{
    *lower = at.eta[0].v[i] - far, *upper = at.eta[0].v[i] + far;
    for (int j = 1; j < at.m; j++) {
        *lower = CHOOSE(at.y->v[i] == (double)j, at.eta[j].v[i], *lower);
        *upper = CHOOSE(at.y->v[i] == j - 1., at.eta[j].v[i], *upper);
    }
}

static void ordinal_derivatives(gimt_derivatives out, gimt_outcomes at, gimt_wanted wanted)
{
    fill(out.loss, 0, at.length);
    for (int j = 0; j < at.m; j++) fill(out.l1 + j, 0, at.length);
    for (int j = 0; j < pair(0, at.m); j++) fill(out.l2 + j, 0, at.length);
    for (int j = 0; wanted == GIMT_THIRD && j < triple(0, 0, at.m); j++)
        fill(out.l3 + j, 0, at.length);

    for (int i = 0; i < at.length; i++) {
        vec lower, upper;
        find_thresholds(&lower, &upper, at, i, 1);
        const vec eta = at.eta[0].v[i], y = at.y->v[i];
        const ordinal_term above = beyond_threshold(lower - eta);
        const ordinal_term below = beyond_threshold(eta - upper);
        const ordinal_term between = between_thresholds(upper - lower);
        for (int j = 1; j < at.m; j++) {
            const bits at_level = (bits)(y == (double)j);
            add_term(out, i, at_level, above, j, 0, wanted);
            add_term(out, i, (bits)(y == j - 1.), below, 0, j, wanted);
            if (j + 1 < at.m) add_term(out, i, at_level, between, j + 1, j, wanted);
        }
    }
}

/* A row's upper threshold must not fall toward eta[0], nor its lower one rise. */
static void ordinal_margins(column *out, gimt_outcomes moves)
{
    for (int i = 0; i < moves.length; i++) {
        vec lower, upper;
        find_thresholds(&lower, &upper, moves, i, 0);
        out[0].v[i] = upper - moves.eta[0].v[i], out[1].v[i] = moves.eta[0].v[i] - lower;
    }
}

/* Each threshold is the log-odds of lying below it. A share of 0 is taken for a tiny one. */
static void ordinal_start(double *eta, int m, gimt_moments of)
{
    eta[0] = 0;
    for (int j = 1; j < m; j++) {
        double below = 1e-300, above = 1e-300;
        for (int level = 0; level < m; level++) *(level < j ? &below : &above) += of.shares[level];
        eta[j] = log(below) - log(above);
    }
}

/* P(y >= level), or with a sign of -1, P(y < level). */
static double ordinal_side(const gimt_row *row, int level, double sign)
{
    if (level <= 0 || level >= row->m) return (level <= 0) == (sign > 0);
    return 1 / (1 + exp(sign * (row->eta[level] - row->eta[0])));
}

static void ordinal_moments(double *out, const gimt_row *row)
{
    double mean = 0, square = 0;
    for (int j = 1; j < row->m; j++) {
        const double reached = ordinal_side(row, j, 1);
        mean += reached, square += (2 * j - 1) * reached;
    }
    out[0] = mean, out[1] = fmax(square - mean * mean, 0);
}

static void ordinal_tails(double *out, const gimt_row *row)
{
    out[0] = ordinal_side(row, (int)row->y + 1, -1), out[1] = ordinal_side(row, (int)row->y, 1);
}

/* The number of thresholds below eta[0] plus a logistic error. */
static double ordinal_draw(bitgen_t *rng, const gimt_row *row)
{
    const double latent = random_logistic(rng, row->eta[0], 1);
    int level = 0;
    for (int j = 1; j < row->m; j++) level += latent > row->eta[j];
    return level;
}

static const gimt_family ordinal_family = {
    .name = "ordinal", .title = "proportional-odds",
    .summary = "the log-odds of passing each level are linear, and differ only by its threshold",
    .support = GIMT_ORDERED,
    .shapes = {{"threshold", "thresholds", GIMT_THRESHOLDS, NULL, NULL}},
    .derivatives = ordinal_derivatives, .margins = ordinal_margins,
    .start = ordinal_start, .moments = ordinal_moments, .tails = ordinal_tails,
    .draw = ordinal_draw,
};
