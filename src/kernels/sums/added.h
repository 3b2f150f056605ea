/* The scores of columns added to a model, and their expected second moments. */
#ifndef GIMT_ADDED_H
#define GIMT_ADDED_H

#include "influence.h"

/* Writes the set's curves, lowest bit first. */
static void write_curves(column *out, unsigned curves, const column *eta, const probabilities *at,
                         double unit, int length)
{
#define CURVE(bit, value)                                   \
    if (curves & (bit)) {                                   \
        for (int i = 0; i < length; i++) out->v[i] = value; \
        out++;                                              \
    }
    const vec *e = eta->v, *p = at->p.v, *q = at->q.v, *steepness = at->steepness.v;
    CURVE(GIMT_PEARSON, (q[i] - p[i]) / (steepness[i] * p[i] * q[i]))
    CURVE(GIMT_BRIER, (q[i] - p[i]) / steepness[i])
    CURVE(GIMT_UPPER, CHOOSE(e[i] >= 0, 0.5 * e[i] * e[i], splat(0)))
    CURVE(GIMT_LOWER, CHOOSE(e[i] >= 0, splat(0), -0.5 * e[i] * e[i]))
    CURVE(GIMT_SQUARE, e[i] * e[i] / unit)
#undef CURVE
}

/* Appends the pass's curves to the block's columns, which are not yet whitened. */
static void extend(block *rows, const gimt_pass *pass)
{
    probabilities at;
    find_predictors(rows, pass->index);
    if (pass->curves & (GIMT_PEARSON | GIMT_BRIER))
        rows->family->probabilities(&at, rows->eta, rows->length);
    if (pass->alone) {
        rows->k = 0;
        rows->offset = *rows->eta;
    }
    write_curves(rows->z + rows->k, pass->curves, rows->eta, &at, 1, rows->length);
    rows->k += gimt_curve_count(pass->curves);
}

/* What the score of any added column needs. */
typedef struct {
    column residual;      /* f l1 */
    probabilities binary; /* for rows of one trial alone */
    int parts;
} weighed;

/* Also adds the model's own score and information. */
static void weigh_rows(weighed *out, double *score, double *information, const block *rows,
                       const gimt_pass *pass)
{
    /* A curve may divide by the probabilities, so the weights must have the same floor. */
    const int one_trial = rows->family->probabilities && !rows->counted;
    if (one_trial) {
        const probabilities *at = &out->binary;
        find_predictors(rows, pass->theta);
        rows->family->probabilities(&out->binary, rows->eta, rows->length);
        for (int i = 0; i < rows->length; i++) {
            const vec p = at->p.v[i], q = at->q.v[i], steepness = at->steepness.v[i];
            rows->at.l1->v[i] = steepness * CHOOSE(rows->y.v[i] > 0, -q, p);
            rows->parts->weight->v[i] = steepness * steepness * p * q;
            rows->parts->first->v[i] = splat(1);
        }
    } else {
        differentiate(rows, pass->theta, GIMT_NOTHING_MORE);
    }
    multiply(&out->residual, rows->at.l1, &rows->weight, rows->length);
    add_scores(score, rows);
    out->parts = one_trial ? 1 : expect(rows);
    add_information(information, rows, out->parts);
}

/* work holds two columns for each curve. */
static void add_curves(double *out, const block *rows, const gimt_pass *pass)
{
    const int length = rows->length, count = gimt_curve_count(pass->curves);
    const gimt_influence_layout to = gimt_layout((size_t)rows->k, (size_t)count);
    column *q = rows->work, *t = q + count, weight;
    weighed at;

    weigh_rows(&at, out + to.score, out + to.information, rows, pass);
    write_curves(q, pass->curves, rows->eta, &at.binary, pass->unit, length);
    add_sums(out + to.mean, q, count, &at.residual, length);
    for (const gimt_part *part = rows->parts; part < rows->parts + at.parts; part++) {
        if (all_zero(part->first, rows->m, length)) continue;
        for (int c = 0; c < count; c++) multiply(t + c, q + c, part->first, length);
        multiply(&weight, part->weight, &rows->weight, length);
        add_second_moments(out, t, count, part->first, &weight, rows, pass);
    }
    for (int i = 0; i < length; i++) t->v[i] = CHOOSE(rows->eta->v[i] >= 0, splat(1), splat(0));
    add_sums(out + to.size, t, 1, &rows->weight, length);
}

/* work holds 2 `factors` columns: u, and one column of u u' at a time. */
static void add_products(double *out, const block *rows, const gimt_pass *pass)
{
    const int k = rows->k, length = rows->length, factors = pass->factors;
    const gimt_products_layout to = gimt_layout_products((size_t)k, (size_t)factors);
    column *u = rows->work, *q = u + factors, *information = rows->matrix;
    weighed at;

    weigh_rows(&at, out + to.score, out + to.information, rows, pass);
    add_sums(out + to.mass, information, 1, &rows->weight, length);
    for (int r = 0; r < rows->m; r++)
        multiply(information + pair(0, r), information + pair(0, r), &rows->weight, length);

    project(u, pass->project, factors, rows, 0);
    size_t done = 0;
    for (int a = 0; a < factors; a++) {
        const int count = factors - a;
        for (int b = 0; b < count; b++) multiply(q + b, u + a, u + a + b, length);
        add_sums(out + to.mean + done, q, count, &at.residual, length);
        add_squares(out + to.square + done, 1, q, count, information, length);
        for (int r = 0; r < rows->m; r++)
            add_cross(out + to.tg + done * (size_t)k + rows->start[r], k, q, count,
                      rows->z + rows->start[r], width_of(rows, r), information + pair(0, r), length);
        done += (size_t)count;
    }
}

static void write_fitted(const block *rows, const double *theta)
{
    gimt_fitted *out = (gimt_fitted *)rows->written;
    probabilities at;
    find_predictors(rows, theta);
    rows->family->probabilities(&at, rows->eta, rows->length);
    for (int i = 0; i < rows->count; i++) {
        const double signed_weight = (2 * rows->y.d[i] - 1) * rows->weight.d[i];
        out[i] = (gimt_fitted){rows->eta->d[i], signed_weight, at.p.d[i], at.q.d[i]};
    }
}

#endif
