/* The Poisson with mean mu = exp(eta). Its loss leaves out log(y!). */
#ifndef GIMT_POISSON_H
#define GIMT_POISSON_H

#include "family.h"

/* One loop gives the loss and all three derivatives. */
static void poisson_rows(derivatives *out, const column *eta, const column *y, int length)
{
    for (int i = 0; i < length; i++) {
        const vec mu = exp_any(eta->v[i]);
        out->loss.v[i] = mu - y->v[i] * eta->v[i];
        out->l1.v[i] = mu - y->v[i];
        out->l2.v[i] = out->l3.v[i] = mu;
    }
}

static void poisson_expected(column *information, column *slope, const column *eta,
                             const derivatives *at, const column *y, int length)
{
    (void)eta, (void)y;
    for (int i = 0; i < length; i++) information->v[i] = at->l2.v[i];
    fill(slope, 1, length);
}

static const family poisson = {
    .likelihood = poisson_rows,
    .curvature = poisson_rows,
    .expected = poisson_expected,
};

#endif
