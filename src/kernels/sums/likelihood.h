/* The sums that fitting needs, for one block. */
#ifndef GIMT_LIKELIHOOD_H
#define GIMT_LIKELIHOOD_H

#include "row_state.h"

static void add_moments(double *out, const block *rows)
{
    const int k = rows->k, length = rows->length;
    column room;
    add_sums(out, rows->z, k, &rows->weight, length);
    if (!rows->offset_free)
        add_sums(out + k, rows->z, k, weighted(&room, &rows->offset, rows), length);
    add_sums(out + 2 * k, rows->z, k, weighted(&room, &rows->y, rows), length);
    add_tiles(out + 3 * k, (size_t)k, rows->z, k, rows->z, k, &rows->weight, length,
              rows->unweighted ? DIAGONAL : WEIGHTED | DIAGONAL, rows->ahead);
}

static void add_likelihood(double *out, const block *rows, const gimt_pass *pass)
{
    double *gradient = out + 1, *hessian = gradient + rows->k;
    if (rows->unweighted && !rows->counted && rows->family->unweighted) {
        find_predictors(rows, pass->theta);
        out[0] += rows->family->unweighted(rows->at, outcomes_of(rows, &rows->y), &rows->weight);
    } else {
        differentiate(rows, pass->theta, GIMT_LOSS);
        add_sums(out, rows->at.loss, 1, &rows->weight, rows->length);
    }
    add_scores(gradient, rows);
    if (pass->kind == GIMT_GRADIENT) return;

    add_quadratic(hessian, rows->at.l2, rows);
    if (pass->kind == GIMT_HESSIAN) return;

    outer_product(rows->at.l2, rows);
    add_quadratic(hessian + rows->k * rows->k, rows->at.l2, rows);
}

static void write_losses(const block *rows, const double *theta)
{
    differentiate(rows, theta, GIMT_LOSS);
    write_columns(rows, 1, 0, rows->at.loss, 1);
}

static void write_derivatives(const block *rows, const double *theta)
{
    const int count = rows->m + rows->pairs;
    differentiate(rows, theta, GIMT_NOTHING_MORE);
    write_columns(rows, count, 0, rows->at.l1, count);
}

static void write_scores(const block *rows, const double *theta)
{
    column entry;
    differentiate(rows, theta, GIMT_NOTHING_MORE);
    for (int r = 0, j = 0; r < rows->m; r++)
        for (int end = j + width_of(rows, r); j < end; j++) {
            multiply(&entry, rows->at.l1 + r, rows->z + j, rows->length);
            write_columns(rows, rows->k + 1, j, &entry, 1);
        }
    fill(&entry, 0, rows->length);
    for (int r = 0; r < rows->m; r++) {
        const column *z = rows->z + rows->start[r];
        for (int i = 0; (r == 0 || width_of(rows, r) > 1) && i < rows->length; i++) {
            vec square = splat(0);
            for (int j = 0; j < width_of(rows, r); j++) square += z[j].v[i] * z[j].v[i];
            entry.v[i] += rows->at.l2[pair(r, r)].v[i] * square;
        }
    }
    write_columns(rows, rows->k + 1, rows->k, &entry, 1);
}

static void add_margins(double *out, const block *rows, const double *direction)
{
    column *margins = rows->matrix, squares[2];
    for (int r = 0; r < rows->m; r++) project(rows->eta + r, direction, 1, rows, r);
    for (int j = 0; j <= rows->m; j++) fill(margins + j, 0, rows->length);
    if (rows->family->margins) rows->family->margins(margins, outcomes_of(rows, &rows->y));
    if (rows->written) write_columns(rows, rows->m + 1, 0, margins, rows->m + 1);
    for (int j = 0; !rows->written && j <= rows->m; j++) {
        for (int i = 0; i < rows->length; i++) {
            const vec margin = margins[j].v[i];
            squares[0].v[i] = CHOOSE(margin > 0, margin * margin, splat(0));
            squares[1].v[i] = CHOOSE(margin > 0, splat(0), margin * margin);
        }
        add_sums(out, squares, 2, &rows->weight, rows->length);
    }
}

#endif
