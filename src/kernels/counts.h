/* What the families of counts share. */
#ifndef GIMT_COUNTS_H
#define GIMT_COUNTS_H

#include "block.h"
#include "special.h"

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

#endif
