/* The sums that fitting needs, for one block. */
#ifndef GIMT_LIKELIHOOD_H
#define GIMT_LIKELIHOOD_H

#include "kernels.h"
#include "rows.h"

static void add_moments(double *out, const block *rows)
{
    const int k = rows->k, length = rows->length;
    column weight;
    add_sums(out, rows->z, k, &rows->weight, length);
    if (!rows->offset_free) add_cross(out + k, &rows->offset, 1, rows->z, k, &rows->weight, length);
    multiply(&weight, &rows->weight, &rows->y, length);
    add_sums(out + 2 * k, rows->z, k, &weight, length);
    add_gram(out + 3 * k, rows->z, k, &rows->weight, length);
}

static void add_likelihood(double *out, const block *rows, const gimt_pass *pass)
{
    const int k = rows->k, length = rows->length;
    double *gradient = out + 1, *hessian = gradient + k;
    column eta;
    derivatives at;

    linear_predictor(&eta, rows, pass->theta);
    if (rows->unweighted && !rows->counted && rows->model->unweighted) {
        out[0] += rows->model->unweighted(&at, &eta, &rows->y, &rows->weight, length);
    } else {
        differentiate(&at, rows, &eta, 1);
        add_sums(out, &at.loss, 1, &rows->weight, length);
    }
    /* The padding's z is 0, so weights of 1 need no product. */
    column *residual = rows->unweighted ? &at.l1 : &eta;
    if (!rows->unweighted) multiply(residual, &at.l1, &rows->weight, length);
    add_sums(gradient, rows->z, k, residual, length);
    if (pass->kind == GIMT_GRADIENT) return;

    if (!rows->unweighted) multiply(&at.l2, &at.l2, &rows->weight, length);
    add_gram(hessian, rows->z, k, &at.l2, length);
    if (pass->kind == GIMT_HESSIAN) return;

    multiply(&at.l2, &at.l1, residual, length);
    add_gram(hessian + k * k, rows->z, k, &at.l2, length);
}

/* The last entry of a row: l2 z'z, over the first `width` columns. */
static void write_leverage(const block *rows, column *l2, int width)
{
    for (int i = 0; i < rows->length; i++) {
        vec square = splat(0);
        for (int j = 0; j < width; j++) square += rows->z[j].v[i] * rows->z[j].v[i];
        l2->v[i] *= square;
    }
    write_columns(rows, rows->k + 1, rows->k, l2, 1);
}

static void write_scores(const block *rows, const double *theta)
{
    column eta, score;
    derivatives at;
    linear_predictor(&eta, rows, theta);
    differentiate(&at, rows, &eta, 0);
    for (int j = 0; j < rows->k; j++) {
        multiply(&score, &at.l1, rows->z + j, rows->length);
        write_columns(rows, rows->k + 1, j, &score, 1);
    }
    write_leverage(rows, &at.l2, rows->k);
}

static void add_margins(double *out, const block *rows, const double *direction)
{
    column move, squares[2];
    combine(&move, 1, direction, rows->z, rows->k, rows->length);
    const bits bounded = (bits)(splat(rows->model->binary != NULL) > 0);
    for (int i = 0; i < rows->length; i++) {
        const vec square = move.v[i] * move.v[i];
        /* The loss falls for ever only toward a bound of y at which the row sits. */
        const vec most = rows->counted ? rows->trials.v[i] : splat(1);
        const bits top = bounded & (bits)(rows->y.v[i] == most);
        const bits falls = (top & (bits)(move.v[i] > 0))
                           | ((bits)(rows->y.v[i] == 0) & (bits)(move.v[i] < 0));
        squares[0].v[i] = choose(falls, square, splat(0));
        squares[1].v[i] = choose(falls, splat(0), square);
    }
    add_sums(out, squares, 2, &rows->weight, rows->length);
}

#endif
