/* The row kernels' interface: one pass adds up weighted sums over a run of rows.
 *
 * Sums are additive, so a caller may split the rows in any way and add the results.
 * Matrices are row-major. Of a symmetric sum, only the lower triangle is meaningful.
 */
#ifndef GIMT_KERNELS_H
#define GIMT_KERNELS_H

#include "family.h"

#include "algebra.h"

#include <stddef.h>
#include <stdint.h>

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

/* Room in which a pass leaves its blocks of packed columns, for later passes to use as they are.
 * `memory` starts with the centres and scales that they were packed with. Its owner clears `filled`
 * when the rows change, and lets only one thread use it. */
typedef struct {
    double *memory;
    int filled;
} gimt_store;

/* The doubles that a store takes, with room to align its blocks. */
static inline size_t gimt_store_size(ptrdiff_t n, int k)
{
    const size_t columns = (size_t)((n + GIMT_BLOCK - 1) / GIMT_BLOCK) * (size_t)k + 1;
    return 2 * (size_t)k + 8 + columns * (GIMT_BLOCK + 8);
}

typedef struct {
    ptrdiff_t n;
    int k;
    const gimt_column *x;
    gimt_column y, weights, offset;
    gimt_column trials; /* where its data is not NULL, y counts the events among so many */
    /* Unless this is NULL, row i of x is picked[i]. The columns that vary must then be doubles,
     * side by side in a matrix that has 8 more after its end. */
    const ptrdiff_t *picked;
    gimt_store *store;        /* or NULL */
    const volatile int *stop; /* or NULL. Another thread sets it to cut a pass short */
} gimt_rows;

/* With f the frequency weight, z a row in the pass's basis, eta = z'theta + offset, and l, l1,
 * l2, l3 the loss and its derivatives in eta, each kind of pass sums what follows. With several
 * predictors, each has a z of its own: l1 z is then the sum over r of l[r] z[r], and l2 z z' the
 * sum over r and s of l[r][s] z[r] z[s]'. Columns are added to the first predictor. */
typedef enum gimt_kind {
    GIMT_MOMENTS,   /* f z, f offset z, f y z, f z z'                                  */
    GIMT_GRADIENT,  /* f l, f l1 z                                                     */
    GIMT_HESSIAN,   /* those, and f l2 z z'                                            */
    GIMT_OPG,       /* those, and f l1^2 z z'                                          */
    GIMT_MARGINS,   /* f times the squares of the family's margins along theta, apart  */
                    /* for those above and below 0. It can also write the margins      */
    GIMT_INFLUENCE, /* the sums of gimt_influence_layout                               */
    GIMT_CURVES,    /* those, as GIMT_EXPECTED, for the scores t = l1 q of added       */
                    /* columns q that are curves of eta; then f [eta >= 0]             */
    GIMT_PRODUCTS,  /* the sums of gimt_products_layout                                */
    GIMT_DRIFT,     /* the sums of gimt_drift_layout                                   */
    GIMT_RESIDUALS, /* f g g', for the scores g of gimt_residual_scores                */
    /* These are written for each row, and not summed. */
    GIMT_LOSSES,    /* l                                                               */
    GIMT_FITTED,    /* a gimt_fitted                                                   */
    GIMT_SCORES,    /* l1 z, and then l2 z'z in each predictor that has columns        */
    GIMT_ROOTS,     /* m vectors, whose outer products add up to E[g g'] for g = l1 z  */
    GIMT_DERIVATIVES /* l1 and l2, as in a gimt_derivatives                            */
} gimt_kind;

/* Columns to add to a model, as bits of a set; the first two for a binary one. With p' = dp/deta: */
enum gimt_curve {
    GIMT_PEARSON = 1, /* (1 - 2p) / p', whose score is 1 less the squared Pearson residual */
    GIMT_BRIER = 2,   /* that times p (1 - p), whose score is p (1 - p) - (y - p)^2        */
    GIMT_UPPER = 4,   /* eta^2 / 2 where eta >= 0                                          */
    GIMT_LOWER = 8,   /* -eta^2 / 2 where eta < 0                                          */
    GIMT_SQUARE = 16  /* eta^2 / unit                                                      */
};

typedef enum gimt_variant { GIMT_ANALYTIC, GIMT_LANCASTER_CHESHER, GIMT_EXPECTED } gimt_variant;

/* Sums that the caller can do without. A pass may leave them at 0, or may sum them all the same. */
enum gimt_spared {
    GIMT_OFF_DIAGONAL = 1,  /* of tt */
    GIMT_SECOND_MOMENTS = 2 /* the mean and the information */
};

/* The quadratic forms qA = z'(ds/dA)z and qB = -z'(ds/dB)z of a hypothesis function s.
 *
 * They are built from `width` base terms a row: the k squares of `project` z, or, where
 * project_a is NULL, the k(k+1)/2 products vech(z z'). With one predictor, those may be only the
 * `products` that `pairs` lists, as the numbers of their two columns. The components are the base
 * terms themselves if `singles` is set, then `sums` combinations of them, the rows of `weights`.
 * Where project_b and weights_b are both NULL, qB = qA.
 */
typedef struct {
    int singles, sums;
    const double *project_a, *project_b; /* k x k        */
    const double *weights_a, *weights_b; /* sums x width */
    int products;
    const int *pairs; /* or NULL */
} gimt_terms;

typedef struct {
    gimt_kind kind;
    int family; /* its place in the target's list */
    double power;
    unsigned linked; /* a bit for each predictor that is the link of its parameter */
    /* Predictor r has the columns from start[r] up to the next one's start. Its z is that of the
     * row with all other columns set to 0. */
    int m, start[GIMT_MOST_PREDICTORS];
    /* z = whitener ((x - centre) scale); whitener is lower triangular, or NULL for none. */
    const double *centre, *scale, *whitener;
    const double *theta;
    double level; /* taken from y first under least squares, to save the digits of a large mean */
    /* Read by GIMT_INFLUENCE; the adjustment also by GIMT_CURVES. */
    gimt_variant variant;
    gimt_terms terms;
    const double *adjustment; /* K, components x k, or NULL */
    unsigned spared;          /* what an influence pass need not sum, as a set of gimt_spared */
    /* The added columns of GIMT_CURVES. In any other pass they extend the model: the curves of
     * index'((x - centre) scale) + offset then follow the k columns, before the whitener. With
     * `alone` they replace the k columns, and that predictor becomes the offset. */
    unsigned curves;
    const double *index;
    int alone;
    double unit; /* of the first predictor, if it has units */
    /* GIMT_PRODUCTS adds vech(u u'), where u = project z has `factors` entries. */
    int factors;
    const double *project;
    /* GIMT_DRIFT takes the same u, and shrinks a row whose size passes this. */
    double limit;
    /* Unless y is binary, its variance is linear mu + curved mu^power, and a row is shrunk too if
     * its information passes `heaviest`. V is the `observed` share of the squared residuals, and
     * the rest of their expectations. */
    double linear, curved, heaviest, observed;
} gimt_pass;

/* Where each sum of an influence pass starts. t = l2 qA - l1^2 qB is a row's share of s and
 * g = l1 z its score. GIMT_EXPECTED takes the sums marked * in expectation over y, and needs
 * qB = qA. Given an adjustment K, tt has t - K g in the place of t. The sums from which K was
 * found, tg, slope and information, may then be left at 0. */
typedef struct {
    size_t score;       /* f g                                                     */
    size_t mean;        /* f t                                                     */
    size_t tt;          /* f t t' *                                                */
    size_t tg;          /* f t g' *                                                */
    size_t slope;       /* f dt/dtheta'; zero for GIMT_EXPECTED                    */
    size_t information; /* f g g' *; for GIMT_EXPECTED alone                       */
    size_t size;
} gimt_influence_layout;

/* Where each sum of a pass over products starts, with t = l1 q for each added column q. */
typedef struct {
    size_t score;       /* f g                                */
    size_t information; /* f E[g g']                          */
    size_t mean;        /* f t                                */
    size_t square;      /* f E[t^2], for each column alone    */
    size_t tg;          /* f E[t g']                          */
    size_t mass;        /* f E[l1^2]                          */
    size_t size;
} gimt_products_layout;

/* Where each sum of a pass for drift starts. A row's probes t are u and then slope u^2, where
 * l2 - l1^2 = slope l1. Both are times the derivative of the log-odds in eta, or times
 * limit / ((1 + |slope|) u'u) if that is less. A row with trials counts as so many rows.
 * `nobs` is NaN if some eta is not finite, or if y, without trials, is neither 0 nor 1. */
typedef struct {
    size_t nobs;     /* f                                    */
    size_t events;   /* f y                                  */
    size_t expected; /* f p                                  */
    size_t score;    /* f (y - p) t                          */
    size_t variance; /* f ((y - p)^2 + 2 p (1 - p)) t t' / 3 */
    size_t size;
} gimt_drift_layout;

/* One row of a binary model. `count` is its weight, negated where y = 0, and q = 1 - p. */
typedef struct {
    double eta, count, p, q;
} gimt_fitted;

static inline int gimt_width(const gimt_terms *terms, int k)
{
    return terms->project_a ? k : terms->pairs ? terms->products : k * (k + 1) / 2;
}

static inline int gimt_two_sided(const gimt_terms *terms)
{
    return terms->project_b || terms->weights_b;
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
    at.size = at.information + k * k;
    return at;
}

static inline gimt_products_layout gimt_layout_products(size_t k, size_t factors)
{
    const size_t count = factors * (factors + 1) / 2;
    gimt_products_layout at;
    at.score = 0;
    at.information = k;
    at.mean = at.information + k * k;
    at.square = at.mean + count;
    at.tg = at.square + count;
    at.mass = at.tg + count * k;
    at.size = at.mass + 1;
    return at;
}

static inline gimt_drift_layout gimt_layout_drift(size_t factors)
{
    const size_t probes = 2 * factors;
    return (gimt_drift_layout){0, 1, 2, 3, 3 + probes, 3 + probes + probes * probes};
}

static inline int gimt_curve_count(unsigned curves)
{
    return __builtin_popcount(curves);
}

/* The length of z, for rows of k columns. */
static inline int gimt_columns(const gimt_pass *pass, int k)
{
    if (pass->kind == GIMT_CURVES || !pass->curves) return k;
    return (pass->alone ? 0 : k) + gimt_curve_count(pass->curves);
}

/* The rows of the adjustment. */
static inline int gimt_adjusted(const gimt_pass *pass, int k)
{
    return pass->kind == GIMT_CURVES ? gimt_curve_count(pass->curves)
                                     : gimt_components(&pass->terms, k);
}

/* The length of a row's scores in a normal regression with `factors` responses, which are the
 * last columns. Its standardized residuals u are `project` z, or without that the last entries of
 * z. The scores are u, or without `project` each u times the other entries of z; and then
 * vech(u u' - I), with the squares over sqrt(2). */
static inline size_t gimt_residual_scores(const gimt_pass *pass, size_t k)
{
    const size_t p = (size_t)pass->factors;
    return p * (pass->project ? 1 : k - p) + p * (p + 1) / 2;
}

/* The number of doubles that a pass writes. */
static inline size_t gimt_pass_size(const gimt_pass *pass, int columns)
{
    const size_t k = (size_t)gimt_columns(pass, columns);
    switch (pass->kind) {
    case GIMT_MOMENTS: return 3 * k + k * k;
    case GIMT_GRADIENT: return 1 + k;
    case GIMT_HESSIAN: return 1 + k + k * k;
    case GIMT_OPG: return 1 + k + 2 * k * k;
    case GIMT_MARGINS: return 2;
    case GIMT_LOSSES:
    case GIMT_FITTED:
    case GIMT_SCORES:
    case GIMT_ROOTS:
    case GIMT_DERIVATIVES: return 0;
    case GIMT_PRODUCTS: return gimt_layout_products(k, (size_t)pass->factors).size;
    case GIMT_DRIFT: return gimt_layout_drift((size_t)pass->factors).size;
    case GIMT_RESIDUALS: return gimt_residual_scores(pass, k) * gimt_residual_scores(pass, k);
    case GIMT_CURVES:
    case GIMT_INFLUENCE: break;
    }
    return gimt_layout(k, (size_t)gimt_adjusted(pass, (int)k)).size + (pass->kind == GIMT_CURVES);
}

/* The doubles that `write` gives for each row. An influence pass gives t - K g, and needs a K. */
static inline int gimt_row_size(const gimt_pass *pass, int k)
{
    if (pass->kind == GIMT_FITTED) return sizeof(gimt_fitted) / sizeof(double);
    if (pass->kind == GIMT_LOSSES) return 1;
    if (pass->kind == GIMT_MARGINS) return pass->m + 1;
    if (pass->kind == GIMT_ROOTS) return pass->m * k;
    if (pass->kind == GIMT_DERIVATIVES) return pass->m * (pass->m + 3) / 2;
    return pass->kind == GIMT_SCORES ? k + 1 : gimt_adjusted(pass, k);
}

/* eta = intercept + slopes'x + offset. Unless `family` is -1, what is wanted is its mean, which
 * must depend on eta alone. */
typedef struct {
    const double *slopes;
    double intercept;
    int family;
} gimt_line;

typedef struct gimt_cells gimt_cells; /* cells/cells.h has it */

/* One build of the kernels. `sum` and `write` overwrite `out`, and return -1 when out of memory.
 * After a stop, `out` means nothing. `predict` reads only x and the offset, and returns 1 if some
 * eta is not finite, or is too far out for an accurate mean. */
typedef struct {
    const char *name;
    int (*sum)(const gimt_rows *rows, const gimt_pass *pass, double *out);
    int (*write)(const gimt_rows *rows, const gimt_pass *pass, double *out);
    int (*predict)(const gimt_rows *rows, const gimt_line *line, double *out);
    const gimt_algebra *algebra;
    const gimt_family *const *families; /* NULL after the last */
    /* `load_cells` follows each change of the counts, and returns the events. `sum_cells` then
     * takes the passes that `gimt_sums_cells` allows. */
    int64_t (*load_cells)(gimt_cells *cells);
    int (*sum_cells)(gimt_cells *cells, const gimt_pass *pass, double *out);
} gimt_target;

extern const gimt_target gimt_target_baseline;

/* The index-th build that this processor can run, fastest first; NULL after the last. */
const gimt_target *gimt_supported_target(int index);

#endif
