/* A block of rows under a single-index family, whether y is one outcome or a count of trials. */
#ifndef GIMT_ROWS_H
#define GIMT_ROWS_H

#include "cross.h"
#include "family.h"

typedef struct {
    int k, count, length;
    int height;          /* the count of a full block */
    int counted;         /* whether `trials` is in use */
    int unweighted;      /* whether each weight is 1, but for the padding's 0 */
    int offset_free;     /* whether each offset is 0 */
    const family *model; /* NULL for the Gaussian */
    column *z;
    column y, weight, offset, trials;
    double *written; /* where a pass that writes its rows puts this block's, or NULL */
} block;

/* A row of weight 0 gets eta = 0, so that its mean cannot overflow and spoil the sums. */
static void linear_predictor(column *eta, const block *rows, const double *theta)
{
    combine(eta, 1, theta, rows->z, rows->k, rows->length);
    if (rows->unweighted && rows->offset_free) return; /* the padding's z is 0 */
    for (int i = 0; i < rows->length; i++)
        eta->v[i] = CHOOSE(rows->weight.v[i] > 0, eta->v[i] + rows->offset.v[i], splat(0));
}

/* What would be infinite for an outcome that never occurred must not count. */
static void mix_outcomes(column *event, const column *other, const block *rows)
{
    for (int i = 0; i < rows->length; i++) {
        const vec events = rows->y.v[i], others = rows->trials.v[i] - events;
        event->v[i] = events * event->v[i] + CHOOSE(others > 0, others * other->v[i], splat(0));
    }
}

/* Fills l1, l2, and either the loss or l3. */
static void differentiate(derivatives *out, const block *rows, const column *eta, int with_loss)
{
    const family *model = rows->model;
    void (*const one)(derivatives *, const column *, const column *, int) =
        with_loss ? model->likelihood : model->curvature;
    if (!rows->counted) {
        one(out, eta, &rows->y, rows->length);
        return;
    }
    derivatives other;
    column y;
    fill(&y, 1, rows->length);
    one(out, eta, &y, rows->length);
    fill(&y, 0, rows->length);
    one(&other, eta, &y, rows->length);
    mix_outcomes(&out->l1, &other.l1, rows);
    mix_outcomes(&out->l2, &other.l2, rows);
    mix_outcomes(with_loss ? &out->loss : &out->l3, with_loss ? &other.loss : &other.l3, rows);
}

static void expect_one(column *information, column *slope, const column *eta, const derivatives *at,
                       const column *y, const block *rows)
{
    if (rows->model->expected) rows->model->expected(information, slope, eta, at, y, rows->length);
    else expect_binary(rows->model, information, slope, eta, rows->length);
}

/* As the family's `expected`, with mass = f information. Returns whether m - slope l1 can vary,
 * and if so puts f times its variance in `excess`. */
static int expect(column *mass, column *slope, column *excess, const block *rows,
                  const column *eta, const derivatives *at)
{
    const int length = rows->length;
    if (rows->counted) {
        derivatives one;
        column y;
        fill(&y, 0, length);
        rows->model->curvature(&one, eta, &y, length);
        expect_one(mass, slope, eta, &one, &y, rows);
        /* The excess comes from the pairs of distinct trials. */
        for (int i = 0; i < length; i++) {
            const vec each = mass->v[i], trials = rows->trials.v[i];
            mass->v[i] = rows->weight.v[i] * trials * each;
            excess->v[i] = 2 * mass->v[i] * (trials - 1) * each;
        }
        return 1;
    }
    expect_one(mass, slope, eta, at, &rows->y, rows);
    if (!rows->model->binary)
        for (int i = 0; i < length; i++)
            excess->v[i] = 2 * rows->weight.v[i] * mass->v[i] * mass->v[i];
    multiply(mass, mass, &rows->weight, length);
    return !rows->model->binary;
}

/* Writes x[j] as entry first + j of each row's `width`. */
static void write_columns(const block *rows, int width, int first, const column *x, int count)
{
    for (int i = 0; i < rows->count; i++)
        for (int j = 0; j < count; j++) rows->written[(size_t)i * width + first + j] = x[j].d[i];
}

#endif
