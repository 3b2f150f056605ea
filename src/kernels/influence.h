/* The sums from which the covariance of a hypothesis function follows, for one block. */
#ifndef GIMT_INFLUENCE_H
#define GIMT_INFLUENCE_H

#include "likelihood.h"
#include "products.h"

#include <stdlib.h>
#include <string.h>

static int two_sided(const gimt_terms *terms)
{
    return terms->project_b || terms->weights_b;
}

/* The columns that one side's base terms and their combinations take up. */
static size_t side_columns(const gimt_terms *terms, int k)
{
    return (size_t)gimt_width(terms, k) + (size_t)terms->sums;
}

static size_t influence_columns(const gimt_pass *pass, int k)
{
    return side_columns(&pass->terms, k) * (two_sided(&pass->terms) ? 2 : 1);
}

/* Whether the components are the bare products, so that sums of them are moments of z. */
static int by_moments(const gimt_pass *pass)
{
    const gimt_terms *terms = &pass->terms;
    return !terms->project_a && terms->singles && !terms->sums && !pass->adjustment
           && pass->family != GIMT_GAUSSIAN;
}

/* Writes the base terms, then their combinations. Returns the first component. */
static column *quadratic_forms(column *out, const block *rows, const gimt_terms *terms,
                               const double *project, const double *weights)
{
    const int k = rows->k, length = rows->length, width = gimt_width(terms, k);
    if (project) combine_and_square(out, project, rows->z, k, length);
    else vech_products(out, rows->z, k, length);
    combine(out + width, terms->sums, weights, out, width, length);
    return terms->singles ? out : out + width;
}

static void add_spread(double *out, const column *squares, const block *rows, const column *l1)
{
    column weight;
    for (int i = 0; i < rows->length; i++) {
        const vec square = l1->v[i] * l1->v[i];
        weight.v[i] = rows->weight.v[i] * square * square;
    }
    add_squares(out, squares, rows->k, &weight, rows->length);
}

/* Replaces qA by t = l2 qA - l1^2 qB, and qB by dt/deta = l3 qA - 2 l1 l2 qB. */
static void mix_sides(column *qa, column *qb, int count, const derivatives *at, int length)
{
    for (int i = 0; i < length; i++) {
        const vec l1 = at->l1.v[i], l2 = at->l2.v[i], l3 = at->l3.v[i];
        const vec opg = l1 * l1, opg_slope = 2 * l1 * l2;
        for (int c = 0; c < count; c++) {
            const vec a = qa[c].v[i], b = qb[c].v[i];
            qa[c].v[i] = l2 * a - opg * b;
            qb[c].v[i] = l3 * a - opg_slope * b;
        }
    }
}

/* Replaces q by factor q - score K z, row by row: nothing then cancels in the sums. */
static void adjust(column *q, int count, const column *factor, const column *score,
                   const double *adjustment, const block *rows)
{
    column fitted;
    for (int c = 0; c < count; c++) {
        combine(&fitted, 1, adjustment + (size_t)c * rows->k, rows->z, rows->k, rows->length);
        for (int i = 0; i < rows->length; i++)
            q[c].v[i] = factor->v[i] * q[c].v[i] - score->v[i] * fitted.v[i];
    }
}

static void add_with_scores(double *out, const column *q, int count, const block *rows,
                            const gimt_pass *pass, const column *weight)
{
    if (by_moments(pass))
        add_product_moments(out, 3, rows->z, q, rows->k, weight, rows->length);
    else
        add_cross(out, q, count, rows->z, rows->k, weight, rows->length);
}

/* By moments, the sums tt, tg and slope stay compact until finish_influence. */
static void add_influence(double *out, const block *rows, const gimt_pass *pass, column *work)
{
    const gimt_terms *terms = &pass->terms;
    const int k = rows->k, length = rows->length, count = gimt_components(terms, k);
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)count);
    const column *z = rows->z, *frequency = &rows->weight;
    column eta, weight;
    derivatives at;

    linear_predictor(&eta, rows, pass->theta);
    differentiate(&at, rows, &eta, 0);
    if (pass->variant == GIMT_LANCASTER_CHESHER)
        for (int i = 0; i < length; i++)
            at.l3.v[i] = at.l1.v[i] * (3 * at.l2.v[i] - at.l1.v[i] * at.l1.v[i]);

    column *q = quadratic_forms(work, rows, terms, terms->project_a, terms->weights_a), *h = q;
    if (two_sided(terms)) {
        work += side_columns(terms, k);
        h = quadratic_forms(work, rows, terms, terms->project_b, terms->weights_b);
    }
    if (terms->project_a && !rows->written) add_spread(out + to.spread, work, rows, &at.l1);

    /* From here t = factor q and dt/deta = h_factor h. */
    column factor, h_factor;
    if (two_sided(terms)) {
        mix_sides(q, h, count, &at, length);
        fill(&factor, 1, length);
        fill(&h_factor, 1, length);
    } else {
        for (int i = 0; i < length; i++) {
            factor.v[i] = at.l2.v[i] - at.l1.v[i] * at.l1.v[i];
            h_factor.v[i] = at.l3.v[i] - 2 * at.l1.v[i] * at.l2.v[i];
        }
    }
    if (rows->written) {
        adjust(q, count, &factor, &at.l1, pass->adjustment, rows);
        write_columns(rows, count, 0, q, count);
        return;
    }
    multiply(&weight, frequency, &at.l1, length);
    add_sums(out + to.score, z, k, &weight, length);
    multiply(&weight, frequency, &factor, length);
    add_sums(out + to.mean, q, count, &weight, length);

    /* The second moments weigh the products of factor q and score z by `mass`. */
    column information, excess, *score = &at.l1;
    int has_excess = 0;
    const column *mass = frequency;
    if (pass->variant == GIMT_EXPECTED) {
        has_excess = expect(&information, &factor, &excess, rows, &eta, &at);
        mass = &information;
        fill(score, 1, length);
        add_gram(out + to.information, z, k, mass, length);
    } else {
        multiply(&weight, frequency, &h_factor, length);
        add_with_scores(out + to.slope, h, count, rows, pass, &weight);
    }
    if (pass->adjustment) {
        if (has_excess) add_gram(out + to.tt, q, count, &excess, length);
        has_excess = 0;
        adjust(q, count, &factor, score, pass->adjustment, rows);
        fill(&factor, 1, length);
    }
    for (int i = 0; i < length; i++) weight.v[i] = mass->v[i] * factor.v[i] * factor.v[i];
    if (has_excess)
        for (int i = 0; i < length; i++) weight.v[i] += excess.v[i];
    if (by_moments(pass))
        add_product_moments(out + to.tt, 4, z, q, k, &weight, length);
    else
        add_gram(out + to.tt, q, count, &weight, length);
    for (int i = 0; i < length; i++) weight.v[i] = mass->v[i] * factor.v[i] * score->v[i];
    add_with_scores(out + to.tg, q, count, rows, pass, &weight);
}

/* Returns -1 when out of memory. */
static int finish_influence(double *out, const gimt_pass *pass, int k)
{
    if (!by_moments(pass)) return 0;
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)gimt_width(&pass->terms, k));
    const size_t third = moment_count(3, k) * sizeof(double);
    const size_t fourth = moment_count(4, k) * sizeof(double);
    double *compact = malloc(fourth);
    if (!compact) return -1;
    expand_fourth_moments(out + to.tt, memcpy(compact, out + to.tt, fourth), k);
    expand_third_moments(out + to.tg, memcpy(compact, out + to.tg, third), k);
    expand_third_moments(out + to.slope, memcpy(compact, out + to.slope, third), k);
    free(compact);
    return 0;
}

#endif
