/* The outer product of the scores of a normal regression with several responses. */
#ifndef GIMT_RESIDUALS_H
#define GIMT_RESIDUALS_H

#include "row_state.h"

/* work holds gimt_residual_scores columns. */
static void add_residuals(double *out, const block *rows, const gimt_pass *pass)
{
    const int p = pass->factors, q = rows->k - p, length = rows->length;
    column *work = rows->work, *next = work;
    const column *u = pass->project ? work : rows->z + q;
    if (pass->project) {
        combine(work, p, pass->project, rows->z, rows->k, length);
        next += p;
    } else {
        for (int a = 0; a < p; a++)
            for (int j = 0; j < q; j++) multiply(next++, u + a, rows->z + j, length);
    }
    for (int a = 0; a < p; a++) {
        for (int i = 0; i < length; i++)
            next->v[i] = (u[a].v[i] * u[a].v[i] - 1) * 0x1.6a09e667f3bcdp-1; /* sqrt(1/2) */
        next++;
        for (int b = a + 1; b < p; b++) multiply(next++, u + a, u + b, length);
    }
    add_gram(out, work, (int)(next - work), &rows->weight, length);
}

#endif
