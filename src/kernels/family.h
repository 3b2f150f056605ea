/* What a family supplies. Each file in src/families fills in one `gimt_family`.
 *
 * A family is a loss l = -log f(y | eta[0], ..., eta[m - 1]) of m linear predictors. The first has
 * the columns of X and the offset. The others are its shape parameters, in their own units; links.h
 * gives them columns. The family gives the derivatives of l in the predictors, and the engine turns
 * those into scores and Hessians.
 */
#ifndef GIMT_FAMILY_H
#define GIMT_FAMILY_H

#include <numpy/random/distributions.h>

/* With this many there are 1,540 third derivatives, which take 3 MB for a block of rows. */
enum { GIMT_MOST_PREDICTORS = 20 };

enum { GIMT_BLOCK = 256 }; /* the most rows in a block */

/* The values that y can take. Levels are numbered from 0, and a family that has them needs no
 * `expected` and no `node`. */
typedef enum {
    GIMT_BINARY,     /* an event or none, or a count of events among trials */
    GIMT_COUNT,
    GIMT_REAL,
    GIMT_ORDERED,    /* m levels */
    GIMT_UNORDERED,  /* m + 1 levels. Every predictor has the columns of X */
    GIMT_ABOVE_ZERO,
    GIMT_FROM_ZERO,  /* an amount, or with some probability exactly 0 */
    GIMT_FRACTION    /* above 0 and below 1 */
} gimt_support;

/* The values that a shape parameter can take. */
typedef enum {
    GIMT_POSITIVE,  /* above 0 */
    GIMT_WITH_EDGE, /* 0 or more. The derivatives exist at 0, and an estimate may lie there */
    GIMT_SHARE,     /* the same, and below 1 */
    GIMT_THRESHOLDS /* one between each two levels, ascending. They stand in for X's constant */
} gimt_range;

typedef struct {
    const char *name, *title; /* in a fit's names, and in a sentence */
    gimt_range range;
    const char *limit, *at_edge; /* the family that it leaves at 0, and what that says of y */
} gimt_shape;

/* Facts about the loss that the engine can use. */
enum {
    /* Exchanging a binary outcome's two values only changes the sign of eta. */
    GIMT_SYMMETRIC = 1,
    /* The loss is linear in y, so that its expectation is the loss of y's mean. */
    GIMT_LINEAR_IN_Y = 2,
    /* The loss is quadratic in y - eta[0], and eta[1] is the variance. Least squares fits it. */
    GIMT_LEAST_SQUARES = 4,
    /* eta is the log-odds of an event, so that the linear discriminant is a good start. */
    GIMT_LOG_ODDS = 8,
    /* eta[1] is the probability of an extra zero, which lowers the mean. */
    GIMT_EXTRA_ZEROS = 16,
    /* The caller fixes a power between 1 and 2. */
    GIMT_HAS_POWER = 32,
    /* Its parts come from factoring a matrix of moments, and keep that matrix's rounding. */
    GIMT_FACTORED = 64
};

/* One row, for the functions that describe its distribution and draw from it. */
typedef struct {
    const double *eta;
    int m;
    double y, trials, mean, power;
} gimt_row;

/* What a start is matched to. For ordered levels it is the share of each. */
typedef struct {
    double mean, variance, trials, power;
    double zero; /* the probability of an extra zero, or NaN if it is not given */
    const double *shares;
} gimt_moments;

/* A block of rows, for the functions that work on vectors. block.h defines a column. */
typedef union column column;
typedef struct {
    const column *eta, *y, *trials; /* m predictors; and trials, or NULL */
    int m, length;
    int varying; /* whether the shape parameters may differ between rows */
    double power;
} gimt_outcomes;

/* The loss and its derivatives. l1 has m columns. l2 and l3 hold each distinct derivative once, at
 * `pair` and `triple` of its predictors: for m = 2, in the orders 00 01 11 and 000 001 011 111. */
typedef struct {
    column *loss, *l1, *l2, *l3;
} gimt_derivatives;

/* What is wanted beside l1 and l2. A family may fill in more. */
typedef enum { GIMT_NOTHING_MORE, GIMT_LOSS, GIMT_THIRD } gimt_wanted;

/* The tests need the second moments, over y, of the vector of each l[r] and each
 * l[r][s] - l[r] l[s]. A family gives them as a few parts: vectors of that kind, in `first` and
 * `second`, whose outer products times `weight` add up to the matrix of second moments. The matrix
 * itself would not do, since rounding would give its null directions a variance. Only the first m
 * parts may have entries in `first`. */
typedef struct {
    column *weight, *first, *second;
} gimt_part;

/* P(y = 1), P(y = 0), and the derivative of the log-odds in eta. */
typedef struct probabilities probabilities;

typedef struct {
    /* Python reads these, so a family has no Python file. */
    const char *name, *alias, *title, *summary;
    const char *wider; /* what to suggest when y varies more than the family allows, or NULL */
    gimt_support support;
    gimt_shape shapes[2];
    unsigned traits;

    /* The loss may leave out a `constant` that no parameter enters. */
    void (*derivatives)(gimt_derivatives out, gimt_outcomes at, gimt_wanted wanted);
    double (*constant)(const gimt_row *row);
    /* Writes the predictors at which y has those moments, or comes nearest to them. */
    void (*start)(double *eta, int m, gimt_moments of);
    /* Writes the mean of y, or of one trial, and then the variance of y. */
    void (*moments)(double *out, const gimt_row *row);
    /* Writes P(Y <= y) and P(Y >= y). This and `draw` may read the row's mean. */
    void (*tails)(double *out, const gimt_row *row);
    double (*draw)(bitgen_t *rng, const gimt_row *row);
    /* Optional. Writes m numbers, once for many draws, which then get them in the place of eta. */
    void (*prepare)(double *out, const gimt_row *row);

    /* Expectations come from one of these two, or from a binary family's probabilities.
     * `expected` writes the parts' entries that are not 0, and returns how many parts there are.
     * `node` writes the index-th value of y in a sum or a quadrature, whose probability is
     * `measure` times exp(-loss). It returns 0 once there are no more. */
    int (*expected)(const gimt_part *parts, gimt_outcomes at, gimt_derivatives observed);
    int (*node)(column *y, column *measure, int index, gimt_outcomes at);

    /* For finding separation, unless there is none. `moves.eta` is a direction in which the
     * predictors change. Writes up to m + 1 linear functions of it, such that a row's loss never
     * rises along a direction in which they are all 0 or more. */
    void (*margins)(column *out, gimt_outcomes moves);

    /* A binary family's `derivatives` take one trial, and the engine adds up a row's trials. Its
     * l2 - l1^2 is exactly `slope` times l1. `unweighted` is an optional faster way for weights
     * that are all 0 or 1, which fills in l1 and l2 and returns the total loss. */
    void (*probabilities)(probabilities *out, const column *eta, int length);
    void (*slope)(column *out, const column *eta, const probabilities *at, int length);
    double (*unweighted)(gimt_derivatives out, gimt_outcomes at, const column *weight);
} gimt_family;

/* The place of the derivative in predictors r and s; and in r, s and t, of which t is the last. */
static inline int pair(int r, int s)
{
    return r <= s ? s * (s + 1) / 2 + r : r * (r + 1) / 2 + s;
}

static inline int triple(int r, int s, int t)
{
    return t * (t + 1) * (t + 2) / 6 + pair(r, s);
}

static inline int any_triple(int r, int s, int t)
{
    return r > t && r >= s ? triple(s, t, r) : s > t ? triple(r, t, s) : triple(r, s, t);
}

/* SciPy's special functions, which the core passes on. */
double gimt_gammaln(double x);
double gimt_gammainc(double a, double x);
double gimt_gammaincc(double a, double x);
double gimt_betainc(double a, double b, double x);
double gimt_betaincc(double a, double b, double x);
double gimt_ndtri(double p);

#endif
