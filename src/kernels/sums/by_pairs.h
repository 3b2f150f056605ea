/* The full classical test of several predictors, with its expected covariance.
 *
 * Before the basis mixes the predictors, each term is the product of two columns times one entry of
 * a part's vector, that of their pair of predictors. So the parts can be added up first, and the
 * products' Gram matrix is taken once and not for each part. The mixing comes at the end.
 */
#ifndef GIMT_BY_PAIRS_H
#define GIMT_BY_PAIRS_H

#include "fold.h"
#include "influence.h"

/* The rounding of the sums grows as the fourth power of the mixing's entries. */
#define MOST_MIXING 1.5

static int can_go_by_pairs(const folded *by, const gimt_rows *rows)
{
    const gimt_pass *pass = &by->pass;
    if (pass->kind != GIMT_INFLUENCE || pass->variant != GIMT_EXPECTED || pass->m == 1) return 0;
    if (pass->adjustment || pass->terms.project_a || pass->terms.sums) return 0;
    if (rows->n < 10 * rows->k) return 0; /* the mixing costs as much as some k rows */
    for (int j = 0; j < by->k * by->k; j++)
        if (!(fabs(by->mixing[j]) <= MOST_MIXING)) return 0;
    return 1;
}

/* f times the expected product of entries a and b of the vector. False if it is 0 in every row. */
static int weighted_product(column *out, int a, int b, int parts, const block *rows)
{
    expect_product(out, a, b, parts, rows);
    multiply(out, out, &rows->weight, rows->length);
    return !all_zero(out, 1, rows->length);
}

/* Until `mix_pairs`, the terms stand pair by pair, and within a pair in the order of vech. */
static void add_by_pairs(double *out, const block *rows, const gimt_pass *pass)
{
    const int k = rows->k, m = rows->m, length = rows->length, count = k * (k + 1) / 2;
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)count);
    const int *start = rows->start;
    int first[GIMT_MOST_PREDICTORS * (GIMT_MOST_PREDICTORS + 1) / 2 + 1] = {0};
    column *products = rows->work, *next = products, weight;

    differentiate(rows, pass->theta, GIMT_NOTHING_MORE);
    add_scores(out + to.score, rows);
    for (int s = 0, p = 0; s < m; s++)
        for (int r = 0; r <= s; r++, p++) {
            for (int a = start[r]; a < start[r] + width_of(rows, r); a++)
                for (int b = r == s ? a : start[s]; b < start[s] + width_of(rows, s); b++)
                    multiply(next++, rows->z + a, rows->z + b, length);
            first[p + 1] = (int)(next - products);
            for (int i = 0; i < length; i++)
                weight.v[i] = rows->weight.v[i]
                              * (rows->at.l2[p].v[i] - rows->at.l1[r].v[i] * rows->at.l1[s].v[i]);
            add_sums(out + to.mean + first[p], products + first[p], first[p + 1] - first[p],
                     &weight, length);
        }

    const int parts = expect(rows);
    add_information(out + to.information, rows, parts);
    for (int p = 0; p < rows->pairs; p++) {
        const column *own = products + first[p];
        const size_t row = (size_t)first[p];
        const int height = first[p + 1] - first[p];
        for (int q = 0; q <= p; q++)
            if (weighted_product(&weight, m + p, m + q, parts, rows))
                add_tiles(out + to.tt + row * count + first[q], (size_t)count, own, height,
                          products + first[q], first[q + 1] - first[q], &weight, length,
                          p == q ? WEIGHTED | DIAGONAL : WEIGHTED, NULL);
        for (int r = 0; r < m; r++)
            if (weighted_product(&weight, m + p, r, parts, rows))
                add_cross(out + to.tg + row * k + start[r], k, own, height, rows->z + start[r],
                          width_of(rows, r), &weight, length);
    }
}

/* Takes one vector of terms, whose entries lie `step` apart, to the pass's basis and to vech. */
static void mix_terms(double *terms, size_t step, double *matrix, const folded *by)
{
    const int k = by->k, m = by->pass.m, *start = by->pass.start;
    double *next = terms;
    for (int s = 0; s < m; s++)
        for (int r = 0; r <= s; r++)
            for (int a = start[r]; a < (r + 1 < m ? start[r + 1] : k); a++)
                for (int b = r == s ? a : start[s]; b < (s + 1 < m ? start[s + 1] : k); b++)
                    matrix[b * k + a] = *next, next += step;
    mix_both_sides(by, matrix);
    for (int a = 0; a < k; a++)
        for (int b = a; b < k; b++, terms += step) *terms = matrix[b * k + a];
}

/* Returns -1 when out of memory. */
static int mix_pairs(double *out, const folded *by)
{
    const size_t k = (size_t)by->k, count = k * (k + 1) / 2;
    const gimt_influence_layout to = gimt_layout(k, count);
    double *matrix = malloc(k * k * sizeof(double)), *tt = out + to.tt;
    if (!matrix) return -1;
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < i; j++) tt[j * count + i] = tt[i * count + j];
    mix_terms(out + to.mean, 1, matrix, by);
    for (size_t j = 0; j < k; j++) mix_terms(out + to.tg + j, k, matrix, by);
    for (size_t i = 0; i < count; i++) mix_terms(tt + i * count, 1, matrix, by);
    for (size_t j = 0; j < count; j++) mix_terms(tt + j, count, matrix, by);
    free(matrix);
    return 0;
}

#endif
