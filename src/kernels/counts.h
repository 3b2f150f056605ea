/* What the families of counts share. */
#ifndef GIMT_COUNTS_H
#define GIMT_COUNTS_H

#include "stirling.h"

static void exponentiate(column *out, const column *x, int length)
{
    NOT_EMPTY(length);
    for (int i = 0; i < length; i++) out->v[i] = exp_any(x->v[i]);
}

/* eta must not rise in any row, nor fall in one whose count is above 0. */
static void count_margins(column *out, gimt_outcomes moves)
{
    for (int i = 0; i < moves.length; i++) {
        out[0].v[i] = -moves.eta->v[i];
        out[1].v[i] = CHOOSE(moves.y->v[i] > 0, moves.eta->v[i], splat(0));
    }
}

/* Those of a Poisson with the row's mean, which other families of counts have as a limit. */
static void poisson_tails(double *out, const gimt_row *row)
{
    out[0] = gimt_gammaincc(row->y + 1, row->mean);
    out[1] = row->y > 0 ? gimt_gammainc(row->y, row->mean) : 1;
}

/* log y! + y - y log y, the constant of a loss that is written in Stirling's error. */
INLINE vec constant_of_count(vec y)
{
    const vec next = y + 1, shifted = CHOOSE(y > 0, y * log1p_any(1 / y, next / y), y);
    return (LOG_2_PI + log_any(next)) / 2 + stirling_error(1 / next).value + shifted - 1;
}

/* The same for one row. Most counts are small, and are computed only once. */
static double count_constant(const gimt_row *row)
{
    static _Thread_local double known[256];
    if (!(row->y > 0 && row->y < 256 && row->y == (int)row->y))
        return row->y == 0 ? 0 : constant_of_count(splat(row->y))[0];
    double *own = known + (int)row->y;
    return *own > 0 ? *own : (*own = constant_of_count(splat(row->y))[0]);
}

/* The nodes for counts with the mean exp(eta) and the variance mean + alpha mean^2. NULL stands
 * for an alpha of 0.
 *
 * A sum over all counts could take millions of terms. But its terms are a smooth function of y, so
 * the sum is also their integral, apart from what happens at the first few counts. Substitute
 * y = origin + t + growth(t), where the growth starts as a double exponential and ends as a single
 * one. The trapezoidal rule at t = 0, 1, ... then takes those first counts exactly, and crosses the
 * tail in a number of steps that is logarithmic in its length. */
static int count_node(column *y, column *measure, int index, const column *eta, const column *alpha,
                      int length)
{
    const double t = index - 16, onset = exp(-t / 4);
    int more = 0;
    vec factor = {0};
    for (int i = 0; i < length; i++) {
        const vec mu = exp_any(eta->v[i]), tail = alpha ? at_least(alpha->v[i], 0) * mu : splat(0);
        const vec sd = square_root(mu * (1 + tail));
        const vec origin = nearest_whole(at_least(mu - 9 * sd, 0));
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

#endif
