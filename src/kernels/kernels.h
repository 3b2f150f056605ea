/* The row kernels' interface: one pass adds up weighted sums over a run of rows.
 *
 * Sums are additive, so a caller may split the rows in any way and add the results.
 * Matrices are row-major. Of a symmetric sum, only the lower triangle is meaningful.
 */
#ifndef GIMT_KERNELS_H
#define GIMT_KERNELS_H

#include <stddef.h>

typedef enum {
    GIMT_FLOAT64,
    GIMT_FLOAT32,
    GIMT_INT64,
    GIMT_INT32,
    GIMT_INT16,
    GIMT_INT8,
    GIMT_UINT8
} gimt_dtype;

/* A strided view of one column, read in place. A stride of 0 repeats one value. */
typedef struct {
    const char *data;
    ptrdiff_t stride;
    gimt_dtype dtype;
} gimt_column;

typedef struct {
    ptrdiff_t n;
    int k;
    const gimt_column *x;
    gimt_column y, weights, offset;
} gimt_rows;

typedef enum { GIMT_LOGIT } gimt_family;

/* With f the frequency weight, z a row in the pass's basis, eta = z'theta + offset, and
 * l, l1, l2, l3 the loss and its derivatives in eta, each kind of pass sums: */
typedef enum {
    GIMT_MOMENTS,   /* f z, f offset z, f y z, f z z'                                  */
    GIMT_GRADIENT,  /* f l, f l1 z                                                     */
    GIMT_HESSIAN,   /* those, and f l2 z z'                                            */
    GIMT_OPG,       /* those, and f l1^2 z z'                                          */
    GIMT_MARGINS,   /* f (z'theta)^2, apart for rows whose loss falls and rises along  */
                    /* theta without end                                               */
    GIMT_INFLUENCE  /* the sums of gimt_influence_layout                               */
} gimt_kind;

typedef enum { GIMT_ANALYTIC, GIMT_LANCASTER_CHESHER, GIMT_EXPECTED } gimt_variant;

/* The quadratic forms qA = z'(ds/dA)z and qB = -z'(ds/dB)z of a hypothesis function s.
 *
 * They are built from `width` base terms a row: the k squares of `project` z, or, where
 * project_a is NULL, the k(k+1)/2 products vech(z z'). The components are the base terms
 * themselves if `singles` is set, then `sums` combinations of them, the rows of `weights`.
 * Where project_b and weights_b are both NULL, qB = qA.
 */
typedef struct {
    int singles, sums;
    const double *project_a, *project_b; /* k x k        */
    const double *weights_a, *weights_b; /* sums x width */
} gimt_terms;

typedef struct {
    gimt_kind kind;
    gimt_family family;
    /* z = whitener ((x - centre) scale); whitener is lower triangular, or NULL for none. */
    const double *centre, *scale, *whitener;
    const double *theta;
    /* The rest is read by GIMT_INFLUENCE alone. */
    gimt_variant variant;
    gimt_terms terms;
    const double *adjustment; /* K, components x k, or NULL */
} gimt_pass;

/* Where each sum of an influence pass starts. t = l2 qA - l1^2 qB is a row's share of s and
 * g = l1 z its score. GIMT_EXPECTED takes the sums marked * in expectation over y, and needs
 * qB = qA. Given an adjustment K, those sums have t - K g in the place of t. */
typedef struct {
    size_t score;       /* f g                                                     */
    size_t mean;        /* f t                                                     */
    size_t tt;          /* f t t' *                                                */
    size_t tg;          /* f t g' *                                                */
    size_t slope;       /* f dt/dtheta'; zero for GIMT_EXPECTED                    */
    size_t information; /* f g g' *; for GIMT_EXPECTED alone                       */
    size_t spread;      /* f (l1^2 times each base term of qB)^2; for squares alone */
    size_t size;
} gimt_influence_layout;

static inline int gimt_width(const gimt_terms *terms, int k)
{
    return terms->project_a ? k : k * (k + 1) / 2;
}

static inline int gimt_components(const gimt_terms *terms, int k)
{
    return (terms->singles ? gimt_width(terms, k) : 0) + terms->sums;
}

static inline gimt_influence_layout gimt_layout(size_t k, size_t components)
{
    gimt_influence_layout at;
    at.score = 0;
    at.mean = k;
    at.tt = at.mean + components;
    at.tg = at.tt + components * components;
    at.slope = at.tg + components * k;
    at.information = at.slope + components * k;
    at.spread = at.information + k * k;
    at.size = at.spread + k;
    return at;
}

/* The number of doubles that a pass writes. */
static inline size_t gimt_pass_size(const gimt_pass *pass, int columns)
{
    const size_t k = (size_t)columns;
    switch (pass->kind) {
    case GIMT_MOMENTS: return 3 * k + k * k;
    case GIMT_GRADIENT: return 1 + k;
    case GIMT_HESSIAN: return 1 + k + k * k;
    case GIMT_OPG: return 1 + k + 2 * k * k;
    case GIMT_MARGINS: return 2;
    case GIMT_INFLUENCE: break;
    }
    return gimt_layout(k, (size_t)gimt_components(&pass->terms, columns)).size;
}

/* One build of the kernels. `sum` overwrites `out`; it returns -1 when out of memory. */
typedef struct {
    const char *name;
    int lanes;
    int (*sum)(const gimt_rows *rows, const gimt_pass *pass, double *out);
} gimt_target;

/* The index-th build that this processor can run, fastest first; NULL after the last. */
const gimt_target *gimt_supported_target(int index);

#endif
