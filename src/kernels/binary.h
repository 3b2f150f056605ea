/* What the families of a binary outcome share, whatever their link. */
#ifndef GIMT_BINARY_H
#define GIMT_BINARY_H

#include "block.h"
#include "special.h"

/* Neither probability is below RAREST, so that the square of its inverse stays within range. */
#define RAREST 1e-100
struct probabilities {
    column p, q, steepness;
};

/* Minus the logarithm of the number of ways to choose the events among the trials. */
static double binomial_constant(const gimt_row *row)
{
    const double others = row->trials - row->y;
    return gimt_gammaln(row->y + 1) + gimt_gammaln(others + 1) - gimt_gammaln(row->trials + 1);
}

static void binomial_moments(double *out, double p, const gimt_row *row)
{
    out[0] = p, out[1] = row->trials * p * (1 - p);
}

static void binomial_tails(double *out, const gimt_row *row)
{
    const double y = row->y, others = row->trials - y;
    out[0] = others > 0 ? gimt_betainc(others, y + 1, 1 - row->mean) : 1;
    out[1] = y > 0 ? gimt_betainc(y, others + 1, row->mean) : 1;
}

static double binomial_draw(bitgen_t *rng, const gimt_row *row)
{
    static _Thread_local binomial_t latest; /* saves the set-up for a row like the last */
    return (double)random_binomial(rng, row->mean, (int64_t)row->trials, &latest);
}

/* eta must not fall in a row that has an event, nor rise in one that has a non-event. */
static void binomial_margins(column *out, gimt_outcomes moves)
{
    for (int i = 0; i < moves.length; i++) {
        const vec y = moves.y->v[i], trials = moves.trials ? moves.trials->v[i] : splat(1);
        out[0].v[i] = CHOOSE(y > 0, moves.eta->v[i], splat(0));
        out[1].v[i] = CHOOSE(y < trials, -moves.eta->v[i], splat(0));
    }
}

/* The fields of a `gimt_family` that every link has in common. */
#define BINOMIAL_FIELDS                                                                    \
    .support = GIMT_BINARY, .wider = "beta-binomial", .constant = binomial_constant,       \
    .tails = binomial_tails, .draw = binomial_draw, .margins = binomial_margins

#endif
