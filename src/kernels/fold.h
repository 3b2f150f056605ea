/* Folding part of a pass's change of basis into its small matrices, to spare the rows that work.
 *
 * The pass wants z = W xs. Write W = C D, and let the block hold only D xs. Projections of z are
 * then others of the block's columns, and a sum that is linear in z is C times the block's sum.
 *
 * With several predictors D whitens each one's columns by themselves, and C does the mixing. So a
 * shape parameter costs one column, and not k. Where the columns are well conditioned, Newton's
 * passes and those over squares take D = I, which saves a tenth of their work or more.
 */
#ifndef GIMT_FOLD_H
#define GIMT_FOLD_H

#include "block.h"
#include "kernels.h"

#include <stdlib.h>

/* About the square of the factor by which the rounding of a sum may grow, for D = I. */
#define MOST_INFLATION 30

typedef struct {
    gimt_pass pass; /* as the blocks are to run it */
    double *mixing; /* C, at the head of all that was allocated; or NULL for no folding */
    int k, first;   /* C's rows before `first` are those of the identity */
    double *turned; /* C' if `first` is 0, and then room for two vectors */
} folded;

static int can_skip_whitening(const gimt_rows *rows, const gimt_pass *pass)
{
    const size_t k = (size_t)rows->k;
    const double *whitener = pass->whitener;
    const int fitting = pass->kind >= GIMT_GRADIENT && pass->kind <= GIMT_OPG && !pass->curves;
    const int squares = pass->terms.project_a && !pass->adjustment && pass->variant != GIMT_EXPECTED;
    if (!(fitting || squares)) return 0;
    if (rows->n < 100 * rows->k) return 0; /* folding costs as much as some tens of k rows */
    for (int r = 0; r < pass->m; r++) { /* each predictor's own corner of W */
        const size_t first = (size_t)pass->start[r];
        const size_t end = r + 1 < pass->m ? (size_t)pass->start[r + 1] : k;
        double least = INFINITY, most = 0;
        for (size_t i = first; i < end; i++) {
            const double *row = whitener + i * k;
            double square = 0;
            for (size_t j = first; j <= i; j++) square += row[j] * row[j];
            if (row[i] * row[i] < least) least = row[i] * row[i];
            if (square > most) most = square;
        }
        if (most > MOST_INFLATION * least) return 0;
    }
    return 1;
}

/* Writes C = W inv(D) over zeros, where D has the diagonal blocks of W. */
static void divide_by_blocks(double *mixing, const gimt_pass *pass, size_t k)
{
    for (size_t i = 0, r = 0; i < k; i++) {
        double *row = mixing + i * k;
        while (r + 1 < (size_t)pass->m && (size_t)pass->start[r + 1] <= i) r++;
        row[i] = 1;
        if (!pass->whitener) continue;
        memcpy(row, pass->whitener + i * k, (size_t)pass->start[r] * sizeof(double));
        for (size_t s = r; s--;)
            for (int j = pass->start[s + 1] - 1; j >= pass->start[s]; j--) {
                row[j] /= pass->whitener[j * k + j];
                for (int l = pass->start[s]; l < j; l++) row[l] -= row[j] * pass->whitener[j * k + l];
            }
    }
}

/* Returns -1 when out of memory. */
static int fold(folded *out, const gimt_rows *rows, const gimt_pass *given)
{
    const int k = rows->k, whole = given->whitener && can_skip_whitening(rows, given);
    *out = (folded){*given, NULL, k, whole ? 0 : given->start[1], NULL};
    if (!whole && (given->m == 1 || given->kind == GIMT_MOMENTS)) return 0;

    gimt_pass *pass = &out->pass;
    const double **matrices[] = {&pass->theta, &pass->terms.project_a, &pass->terms.project_b,
                                 &pass->adjustment, &pass->project};
    const int heights[] = {1, k, k, gimt_adjusted(pass, k), pass->factors}, first = out->first;
    size_t height = 2 * (size_t)k + 2;
    for (int j = 0; j < 5; j++) height += *matrices[j] ? (size_t)heights[j] : 0;
    if (!(out->mixing = calloc(height * k, sizeof(double)))) return -1;
    if (whole) memcpy(out->mixing, pass->whitener, (size_t)k * k * sizeof(double));
    else divide_by_blocks(out->mixing, pass, (size_t)k);
    if (whole) pass->whitener = NULL;

    double *next = out->mixing + (size_t)k * k;
    for (int j = 0; j < 5; j++) { /* each matrix times C */
        const double *row = *matrices[j];
        if (row) *matrices[j] = next;
        for (int a = 0; row && a < heights[j]; a++, row += k, next += k) {
            ALGEBRA.apply_transposed(next, out->mixing + first * k, row + first, k - first, k);
            for (int b = 0; b < first; b++) next[b] += row[b];
        }
    }
    out->turned = next;
    for (int i = 0; !first && i < k; i++)
        for (int j = 0; j <= i; j++) next[j * k + i] = out->mixing[i * k + j];
    return 0;
}

/* Multiplies `count` vectors by C. They lie `apart`, and their entries lie `step` apart. */
static void mix(const folded *by, double *vectors, size_t count, size_t apart, size_t step)
{
    const size_t k = (size_t)by->k;
    double *given = by->turned + k * k, *mixed = given + k;
    for (; count && !by->first; count--, vectors += apart) {
        for (size_t j = 0; j < k; j++) given[j] = vectors[j * step];
        ALGEBRA.apply_transposed(mixed, by->turned, given, by->k, by->k);
        for (size_t j = 0; j < k; j++) vectors[j * step] = mixed[j];
    }
    for (; count; count--, vectors += apart)
        for (size_t i = k; i-- > (size_t)by->first;) {
            double sum = 0;
            for (size_t j = 0; j <= i; j++) sum += by->mixing[i * k + j] * vectors[j * step];
            vectors[i * step] = sum;
        }
}

/* Replaces a symmetric M by C M C'. */
static void mix_both_sides(const folded *by, double *matrix)
{
    const size_t k = (size_t)by->k;
    for (size_t i = 0; i < k; i++)
        for (size_t j = 0; j < i; j++) matrix[j * k + i] = matrix[i * k + j];
    mix(by, matrix, k, k, 1);
    mix(by, matrix, k, 1, k);
}

/* Turns the sums of a folded pass into those that were asked for. */
static void unfold(double *out, const folded *by)
{
    const gimt_pass *pass = &by->pass;
    const size_t k = (size_t)by->k, count = (size_t)gimt_adjusted(pass, by->k);
    if (pass->kind == GIMT_INFLUENCE || pass->kind == GIMT_CURVES) {
        const gimt_influence_layout to = gimt_layout(k, count);
        mix(by, out + to.score, 1, k, 1);
        mix(by, out + to.tg, count, k, 1);
        mix(by, out + to.slope, count, k, 1);
        if (pass->kind == GIMT_CURVES || pass->variant == GIMT_EXPECTED)
            mix_both_sides(by, out + to.information);
    } else if (pass->kind == GIMT_PRODUCTS) {
        const gimt_products_layout to = gimt_layout_products(k, (size_t)pass->factors);
        mix(by, out + to.score, 1, k, 1);
        mix(by, out + to.tg, to.square - to.mean, k, 1);
        mix_both_sides(by, out + to.information);
    } else if (pass->kind != GIMT_MARGINS) {
        mix(by, out + 1, 1, k, 1);
        if (pass->kind != GIMT_GRADIENT) mix_both_sides(by, out + 1 + k);
        if (pass->kind == GIMT_OPG) mix_both_sides(by, out + 1 + k + k * k);
    }
}

#endif
