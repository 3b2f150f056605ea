/* What a single-index family supplies, for a block of rows. */
#ifndef GIMT_FAMILY_H
#define GIMT_FAMILY_H

#include "block.h"

/* The loss l = -log f(y | eta) and its derivatives in eta. */
typedef struct {
    column loss, l1, l2, l3;
} derivatives;

/* P(y = 1), P(y = 0), and the derivative of the log-odds in eta. Neither chance is below
 * RAREST, so that the square of its inverse stays within range. */
#define RAREST 1e-100
typedef struct {
    column p, q, steepness;
} chances;

typedef struct {
    /* Fills loss, l1 and l2. */
    void (*likelihood)(derivatives *out, const column *eta, const column *y, int length);
    /* Fills l1, l2 and l3. */
    void (*curvature)(derivatives *out, const column *eta, const column *y, int length);
    /* With m = l2 - l1^2: information = E[l1^2] and slope = E[m l1] / E[l1^2], over y. A binary
     * family may leave it out. */
    void (*expected)(column *information, column *slope, const column *eta, const derivatives *at,
                     const column *y, int length);
    /* For a binary family, where m = slope l1 exactly. NULL for the Poisson, where
     * m - slope l1 has the variance 2 information^2. */
    void (*binary)(chances *out, const column *eta, int length);
    /* That slope, from the chances. NULL where `binary` is. */
    void (*slope)(column *out, const column *eta, const chances *at, int length);
    /* Optional, for weights that are all 0 or 1: fills l1 and l2, and returns the total loss. */
    double (*unweighted)(derivatives *out, const column *eta, const column *y,
                         const column *weight, int length);
} family;

/* The `expected` of a binary family. */
static void expect_binary(const family *model, column *information, column *slope,
                          const column *eta, int length)
{
    chances at;
    model->binary(&at, eta, length);
    model->slope(slope, eta, &at, length);
    for (int i = 0; i < length; i++)
        information->v[i] = (at.steepness.v[i] * at.p.v[i]) * (at.steepness.v[i] * at.q.v[i]);
}

#endif
