/* An influence pass over squares without whitening the rows.
 *
 * With z = W xs, the projections of z are others of xs, and a sum that is linear in z follows from
 * the same sum of xs. That saves a tenth of the pass.
 */
#ifndef GIMT_FOLD_H
#define GIMT_FOLD_H

#include "kernels.h"

/* About the square of the factor by which the rounding of a sum may grow. */
#define MOST_INFLATION 30

static int can_fold(const gimt_rows *rows, const gimt_pass *pass)
{
    const size_t k = (size_t)rows->k;
    const double *whitener = pass->whitener;
    if (pass->kind != GIMT_INFLUENCE || !whitener || !pass->terms.project_a || pass->adjustment
        || pass->variant == GIMT_EXPECTED || pass->family == GIMT_GAUSSIAN || pass->curves)
        return 0;
    if (rows->n < 100 * rows->k) return 0; /* folding costs as much as some tens of k rows */
    double least = whitener[0] * whitener[0], most = 0;
    for (size_t i = 0; i < k; i++) {
        const double *row = whitener + i * k;
        double square = 0;
        for (size_t j = 0; j <= i; j++) square += row[j] * row[j];
        if (row[i] * row[i] < least) least = row[i] * row[i];
        if (square > most) most = square;
    }
    return most <= MOST_INFLATION * least;
}

/* The same pass in the basis xs. It points into `room`, which holds k (2k + 1). */
static gimt_pass fold(const gimt_pass *pass, int k, double *room, const gimt_algebra *algebra)
{
    gimt_pass folded = *pass;
    const double **projections[] = {&folded.terms.project_a, &folded.terms.project_b};
    algebra->apply_transposed(room, pass->whitener, pass->theta, k, k);
    folded.whitener = NULL, folded.theta = room;
    room += k;
    for (int s = 0; s < 2 && *projections[s]; s++, room += (size_t)k * k) {
        algebra->product(room, *projections[s], pass->whitener, k, k, k, 0, 0);
        *projections[s] = room;
    }
    return folded;
}

/* Each of `count` rows of sums of xs becomes those of z. */
static void whiten_sums(double *sums, size_t count, const double *whitener, size_t k)
{
    for (; count; count--, sums += k)
        for (size_t i = k; i--;) {
            double sum = 0;
            for (size_t j = 0; j <= i; j++) sum += whitener[i * k + j] * sums[j];
            sums[i] = sum;
        }
}

static void unfold(double *out, const gimt_pass *pass, int k)
{
    const size_t count = (size_t)gimt_components(&pass->terms, k);
    const gimt_influence_layout to = gimt_layout((size_t)k, count);
    whiten_sums(out + to.score, 1, pass->whitener, (size_t)k);
    whiten_sums(out + to.tg, count, pass->whitener, (size_t)k);
    whiten_sums(out + to.slope, count, pass->whitener, (size_t)k);
}

#endif
