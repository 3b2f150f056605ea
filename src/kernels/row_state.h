/* A block of rows under a family: its predictors and derivatives, and the sums that they weigh.
 *
 * Here and in the sums, predictor r's z is its own columns of the block. fold.h reconciles that
 * with a basis that mixes the predictors.
 */
#ifndef GIMT_ROW_STATE_H
#define GIMT_ROW_STATE_H

#include "cross.h"
#include "kernels.h"
#include "links.h"

typedef struct moment_table moment_table;

typedef struct {
    int k, count, length;
    int height;      /* the count of a full block */
    int counted;     /* whether `trials` is in use */
    int unweighted;  /* whether each weight is 1, but for the padding's 0 */
    int offset_free; /* whether each offset is 0 */
    int varying;     /* whether a shape parameter has columns that vary */
    int scores_only; /* whether expectations are wanted only of the scores */
    int by_pairs;    /* whether an influence pass takes the way of by_pairs.h */
    unsigned linked;
    double power;
    int m, pairs;    /* the number of predictors, and of distinct second derivatives */
    const int *start;
    const gimt_family *family;
    const double *mixing; /* C of fold.h, or NULL for the identity */
    column *z, *eta;
    column *room; /* for z, which may instead lie in a store */
    gimt_derivatives at;
    gimt_part parts[GIMT_MOST_PREDICTORS];
    moment_table *table; /* or NULL */
    column *matrix; /* room for two matrices like l2 */
    column *work;   /* and for what the kind of pass needs */
    stream *ahead;  /* the memory that the next block will read */
    column y, weight, offset, trials;
    double *written; /* where a pass that writes its rows puts this block's, or NULL */
} block;

/* The number of columns that predictor r has. */
INLINE int width_of(const block *rows, int r)
{
    return (r + 1 < rows->m ? rows->start[r + 1] : rows->k) - rows->start[r];
}

INLINE gimt_outcomes outcomes_of(const block *rows, const column *y)
{
    const column *trials = rows->counted ? &rows->trials : NULL;
    return (gimt_outcomes){rows->eta, y, trials, rows->m, rows->length, rows->varying, rows->power};
}

/* out[a] = row a of the matrix times predictor r's z. */
static void project(column *out, const double *matrix, int count, const block *rows, int r)
{
    const int first = rows->start[r];
    combine_part(out, count, matrix + first, rows->k, rows->z + first, width_of(rows, r),
                 rows->length);
}

/* Fills in eta. A row of weight 0 must not overflow and spoil the sums, so its first predictor is
 * 0, and its shape parameters are those of a row that counts. */
static void find_predictors(const block *rows, const double *theta)
{
    column *eta = rows->eta;
    project(eta, theta, 1, rows, 0);
    if (!rows->unweighted || !rows->offset_free) /* or else only the padding has weight 0 */
        for (int i = 0; i < rows->length; i++)
            eta->v[i] = CHOOSE(rows->weight.v[i] > 0, eta->v[i] + rows->offset.v[i], splat(0));
    for (int r = 1, counts = 0; r < rows->m; r++) {
        while (counts < rows->count - 1 && !(rows->weight.d[counts] > 0)) counts++;
        project(eta + r, theta, 1, rows, r);
        const vec other = splat(eta[r].d[counts]);
        for (int i = 0; i < rows->length; i++)
            eta[r].v[i] = CHOOSE(rows->weight.v[i] > 0, eta[r].v[i], other);
    }
    if (rows->linked) invert_links(eta, rows->family, rows->linked, rows->length);
}

/* What would be infinite for an outcome that never occurred must not count. */
static void add_trials(column *event, const column *other, const block *rows)
{
    for (int i = 0; i < rows->length; i++) {
        const vec events = rows->y.v[i], others = rows->trials.v[i] - events;
        event->v[i] = events * event->v[i] + CHOOSE(others > 0, others * other->v[i], splat(0));
    }
}

/* Fills in eta, and the derivatives there. */
static void differentiate(const block *rows, const double *theta, gimt_wanted wanted)
{
    const gimt_derivatives at = rows->at;
    find_predictors(rows, theta);
    if (!rows->counted || !rows->family->probabilities) {
        const gimt_outcomes own = outcomes_of(rows, &rows->y);
        rows->family->derivatives(at, own, wanted);
        if (rows->linked) apply_links(at, own, rows->family, rows->linked, wanted);
        return;
    }
    column y, room[4];
    const gimt_derivatives other = {room, room + 1, room + 2, room + 3};
    fill(&y, 1, rows->length);
    rows->family->derivatives(at, outcomes_of(rows, &y), wanted);
    fill(&y, 0, rows->length);
    rows->family->derivatives(other, outcomes_of(rows, &y), wanted);
    add_trials(at.l1, other.l1, rows);
    add_trials(at.l2, other.l2, rows);
    if (wanted == GIMT_LOSS) add_trials(at.loss, other.loss, rows);
    if (wanted == GIMT_THIRD) add_trials(at.l3, other.l3, rows);
}

/* x times the weights, in `room` if need be. For sums of z, whose padding is 0. */
static const column *weighted(column *room, const column *x, const block *rows)
{
    if (rows->unweighted) return x;
    multiply(room, x, &rows->weight, rows->length);
    return room;
}

/* out += the sum over rows of f l1 z. */
static void add_scores(double *out, const block *rows)
{
    column room;
    for (int r = 0; r < rows->m; r++)
        add_sums(out + rows->start[r], rows->z + rows->start[r], width_of(rows, r),
                 weighted(&room, rows->at.l1 + r, rows), rows->length);
}

/* out += the lower triangle of the sum over rows of f matrix z z', for a matrix like l2. */
static void add_quadratic(double *out, const column *matrix, const block *rows)
{
    const size_t k = (size_t)rows->k;
    const int *start = rows->start;
    column room;
    for (int s = 0; s < rows->m; s++)
        for (int r = 0; r <= s; r++, matrix++)
            add_tiles(out + start[s] * k + start[r], k, rows->z + start[s], width_of(rows, s),
                      rows->z + start[r], width_of(rows, r), weighted(&room, matrix, rows),
                      rows->length, r == s ? WEIGHTED | DIAGONAL : WEIGHTED, rows->ahead);
}

/* out = l1 l1', as a matrix like l2. */
static void outer_product(column *out, const block *rows)
{
    for (int s = 0; s < rows->m; s++)
        for (int r = 0; r <= s; r++) multiply(out++, rows->at.l1 + r, rows->at.l1 + s, rows->length);
}

/* Writes x[j] as entry first + j of each row's `width`. */
static void write_columns(const block *rows, int width, int first, const column *x, int count)
{
    for (int i = 0; i < rows->count; i++)
        for (int j = 0; j < count; j++) rows->written[(size_t)i * width + first + j] = x[j].d[i];
}

#endif
