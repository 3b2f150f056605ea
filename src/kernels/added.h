/* The scores of columns added to a model, and their expected second moments. */
#ifndef GIMT_ADDED_H
#define GIMT_ADDED_H

#include "gaussian.h"

/* Writes the set's curves, lowest bit first. */
static void write_curves(column *out, unsigned curves, const column *eta, const chances *at,
                         int length)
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
    CURVE(GIMT_SQUARE, e[i] * e[i])
#undef CURVE
}

/* Appends the pass's curves to the block's columns, which are not yet whitened. */
static void extend(block *rows, const gimt_pass *pass)
{
    column eta;
    chances at;
    linear_predictor(&eta, rows, pass->index);
    if (pass->curves & (GIMT_PEARSON | GIMT_BRIER)) rows->model->binary(&at, &eta, rows->length);
    if (pass->alone) {
        rows->k = 0;
        rows->offset = eta;
    }
    write_curves(rows->z + rows->k, pass->curves, &eta, &at, rows->length);
    rows->k += gimt_curve_count(pass->curves);
}

/* What the score of any added column needs: residual = f l1, and mass = f E[l1^2]. */
typedef struct {
    column eta, residual, mass;
    chances binary; /* for binary rows alone */
} weighed;

/* Also adds the model's own score and information. A Gaussian eta is in standard deviations. */
static void weigh_rows(weighed *out, double *score, double *information, const block *rows,
                       const gimt_pass *pass)
{
    const int k = rows->k, length = rows->length;
    if (!rows->model) {
        residuals at;
        find_residuals(&at, rows, pass);
        for (int i = 0; i < length; i++) {
            out->eta.v[i] = at.a * at.mean.v[i];
            out->residual.v[i] = -at.a * at.u.v[i] * rows->weight.v[i];
            out->mass.v[i] = at.a * at.a * rows->weight.v[i];
        }
        const double count = total_weight(rows);
        score[k - 1] += 0.5 * at.b * (count + total(&at.u, &out->residual, length) / at.a);
        information[(size_t)k * k - 1] += 0.5 * at.b * at.b * count;
    } else if (rows->model->binary && !rows->counted) {
        const chances *at = &out->binary;
        linear_predictor(&out->eta, rows, pass->theta);
        rows->model->binary(&out->binary, &out->eta, length);
        for (int i = 0; i < length; i++) {
            const vec p = at->p.v[i], q = at->q.v[i], steepness = at->steepness.v[i];
            const vec weight = rows->weight.v[i] * steepness;
            out->residual.v[i] = weight * CHOOSE(rows->y.v[i] > 0, -q, p);
            out->mass.v[i] = weight * steepness * p * q;
        }
    } else {
        derivatives at;
        column slope, excess;
        linear_predictor(&out->eta, rows, pass->theta);
        differentiate(&at, rows, &out->eta, 0);
        expect(&out->mass, &slope, &excess, rows, &out->eta, &at);
        multiply(&out->residual, &at.l1, &rows->weight, length);
    }
    add_sums(score, rows->z, k, &out->residual, length);
    add_gram(information, rows->z, k, &out->mass, length);
}

static void add_curves(double *out, const block *rows, const gimt_pass *pass, column *q)
{
    const int k = rows->k, length = rows->length, count = gimt_curve_count(pass->curves);
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)count);
    column one;
    weighed at;

    weigh_rows(&at, out + to.score, out + to.information, rows, pass);
    write_curves(q, pass->curves, &at.eta, &at.binary, length);
    if (!rows->model) { /* the curve is a change in the mean, so it takes the units of y */
        residuals units;
        find_residuals(&units, rows, pass);
        fill(&one, 1 / units.a, length);
        for (int c = 0; c < count; c++) multiply(q + c, q + c, &one, length);
    }
    add_sums(out + to.mean, q, count, &at.residual, length);
    if (pass->adjustment) {
        fill(&one, 1, length);
        adjust(q, count, &one, &one, pass->adjustment, rows);
    }
    add_gram(out + to.tt, q, count, &at.mass, length);
    add_cross(out + to.tg, q, count, rows->z, k, &at.mass, length);

    for (int i = 0; i < length; i++) one.v[i] = CHOOSE(at.eta.v[i] >= 0, splat(1), splat(0));
    add_sums(out + to.size, &one, 1, &rows->weight, length);
}

/* work holds 2 `factors` columns: u, and one column of u u' at a time. */
static void add_products(double *out, const block *rows, const gimt_pass *pass, column *work)
{
    const int k = rows->k, length = rows->length, factors = pass->factors;
    const gimt_products_layout to = gimt_layout_products((size_t)k, (size_t)factors);
    column *u = work, *q = work + factors;
    weighed at;

    weigh_rows(&at, out + to.score, out + to.information, rows, pass);
    fill(q, 1, length);
    add_sums(out + to.mass, q, 1, &at.mass, length);

    combine(u, factors, pass->project, rows->z, k, length);
    size_t done = 0;
    for (int a = 0; a < factors; a++) {
        const int count = factors - a;
        for (int b = 0; b < count; b++) multiply(q + b, u + a, u + a + b, length);
        add_sums(out + to.mean + done, q, count, &at.residual, length);
        add_squares(out + to.square + done, q, count, &at.mass, length);
        add_cross(out + to.tg + done * (size_t)k, q, count, rows->z, k, &at.mass, length);
        done += (size_t)count;
    }
}

static void write_fitted(const block *rows, const double *theta)
{
    gimt_fitted *out = (gimt_fitted *)rows->written;
    column eta;
    chances at;
    linear_predictor(&eta, rows, theta);
    rows->model->binary(&at, &eta, rows->length);
    for (int i = 0; i < rows->count; i++) {
        const double signed_weight = (2 * rows->y.d[i] - 1) * rows->weight.d[i];
        out[i] = (gimt_fitted){eta.d[i], signed_weight, at.p.d[i], at.q.d[i]};
    }
}

#endif
