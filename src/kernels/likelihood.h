/* The sums that fitting needs, for one block. */
#ifndef GIMT_LIKELIHOOD_H
#define GIMT_LIKELIHOOD_H

#include "family.h"
#include "kernels.h"

typedef struct {
    int k, length;
    const family *model;
    column *z;
    column y, weight, offset;
} block;

static void linear_predictor(column *eta, const block *rows, const double *theta)
{
    combine(eta, 1, theta, rows->z, rows->k, rows->length);
    for (int i = 0; i < rows->length; i++) eta->v[i] += rows->offset.v[i];
}

static void add_moments(double *out, const block *rows)
{
    const int k = rows->k, length = rows->length;
    column weights[3];
    weights[0] = rows->weight;
    multiply(weights + 1, &rows->offset, &rows->weight, length);
    multiply(weights + 2, &rows->y, &rows->weight, length);
    cross_strip(3, k, out, (size_t)k, weights, rows->z, length);
    add_gram(out + 3 * k, rows->z, k, &rows->weight, length);
}

static void add_likelihood(double *out, const block *rows, const gimt_pass *pass)
{
    const int k = rows->k, length = rows->length;
    double *gradient = out + 1, *hessian = gradient + k;
    column eta, residual, weight;
    derivatives at;

    linear_predictor(&eta, rows, pass->theta);
    rows->model->likelihood(&at, &eta, &rows->y, length);
    add_sums(out, &at.loss, 1, &rows->weight, length);
    multiply(&residual, &at.l1, &rows->weight, length);
    add_sums(gradient, rows->z, k, &residual, length);
    if (pass->kind == GIMT_GRADIENT) return;

    multiply(&weight, &at.l2, &rows->weight, length);
    add_gram(hessian, rows->z, k, &weight, length);
    if (pass->kind == GIMT_HESSIAN) return;

    multiply(&weight, &at.l1, &residual, length);
    add_gram(hessian + k * k, rows->z, k, &weight, length);
}

static void add_margins(double *out, const block *rows, const double *direction)
{
    column move, sign, squares[2];
    combine(&move, 1, direction, rows->z, rows->k, rows->length);
    rows->model->recession(&sign, &rows->y, rows->length);
    for (int i = 0; i < rows->length; i++) {
        const vec square = move.v[i] * move.v[i];
        const bits falls = (bits)(move.v[i] * sign.v[i] > 0);
        squares[0].v[i] = choose(falls, square, splat(0));
        squares[1].v[i] = choose(falls, splat(0), square);
    }
    add_sums(out, squares, 2, &rows->weight, rows->length);
}

#endif
