/* An influence pass for one predictor and no adjustment.
 *
 * The matrices of influence.h are then numbers. So each quadratic form is computed once, and the
 * derivatives only weigh it.
 */
#ifndef GIMT_ONE_PREDICTOR_H
#define GIMT_ONE_PREDICTOR_H

#include "influence.h"

#include <stdlib.h>

static int has_one_predictor(const gimt_pass *pass)
{
    return pass->kind == GIMT_INFLUENCE && pass->m == 1 && !pass->adjustment;
}

/* Whether the components are the bare products, so that sums of them are moments of z. */
static int by_moments(const gimt_pass *pass)
{
    const gimt_terms *terms = &pass->terms;
    const int all = !terms->project_a && !terms->pairs && terms->singles && !terms->sums;
    return all && has_one_predictor(pass) && !(pass->spared & GIMT_OFF_DIAGONAL);
}

/* Writes the base terms, then their combinations. Returns the first component. */
static column *quadratic_forms(column *out, const column *z, int k, int length,
                               const gimt_terms *terms, const double *matrix, const double *weights)
{
    const int width = gimt_width(terms, k);
    if (matrix) combine_and_square(out, matrix, z, k, length);
    else form_products(out, z, NULL, k, length, terms);
    combine(out + width, terms->sums, weights, out, width, length);
    return terms->singles ? out : out + width;
}

/* Where qB = qA, each sum of gimt_influence_layout is one of that form and of z, with a weight of
 * its own. The other sum is the information for GIMT_EXPECTED, and otherwise the slope. The first
 * four are in the order of a stair's. */
enum { OF_TT, OF_TG, OF_OTHER, OF_MEAN, OF_SCORE, ONE_SIDE };

static void weigh_observed(column *out, const block *rows)
{
    for (int i = 0; i < rows->length; i++) {
        const vec f = rows->weight.v[i], l1 = rows->at.l1->v[i], l2 = rows->at.l2->v[i];
        const vec factor = l2 - l1 * l1, mean = f * factor;
        out[OF_SCORE].v[i] = f * l1;
        out[OF_MEAN].v[i] = mean;
        out[OF_TT].v[i] = mean * factor;
        out[OF_TG].v[i] = mean * l1;
        out[OF_OTHER].v[i] = f * (rows->at.l3->v[i] - 2 * l1 * l2);
    }
}

static void weigh_expected(column *out, const block *rows)
{
    for (int i = 0; i < rows->length; i++) {
        const vec f = rows->weight.v[i], l1 = rows->at.l1->v[i];
        out[OF_SCORE].v[i] = f * l1;
        out[OF_MEAN].v[i] = f * (rows->at.l2->v[i] - l1 * l1);
    }
    const int parts = expect(rows);
    for (int i = 0; i < rows->length; i++) {
        vec tt = {0}, tg = {0}, gg = {0};
        for (const gimt_part *part = rows->parts; part < rows->parts + parts; part++) {
            const vec f = rows->weight.v[i] * part->weight->v[i];
            const vec g = part->first->v[i], t = part->second->v[i];
            tt += f * t * t, tg += f * t * g, gg += f * g * g;
        }
        out[OF_TT].v[i] = tt, out[OF_TG].v[i] = tg, out[OF_OTHER].v[i] = gg;
    }
}

static stair stair_of(const gimt_pass *pass, int k)
{
    const int expected = pass->variant == GIMT_EXPECTED;
    return (stair){k, expected ? 1 : 2, pass->spared & GIMT_SECOND_MOMENTS ? 0 : 1 + expected};
}

/* The sums, given their weights. Those by moments stay a stair until finish_moments. */
static void add_one_side(double *out, const column *z, int k, const column *weights, int length,
                         const gimt_pass *pass, column *work, stream *ahead)
{
    const gimt_terms *terms = &pass->terms;
    const int count = gimt_components(terms, k), expected = pass->variant == GIMT_EXPECTED;
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)count);
    add_sums(out + to.score, z, k, weights + OF_SCORE, length);
    if (by_moments(pass)) {
        add_stair(out + k, z, weights, stair_of(pass, k), length, ahead);
        return;
    }
    const column *q = quadratic_forms(work, z, k, length, terms, terms->project_a, terms->weights_a);
    if (!(pass->spared & GIMT_SECOND_MOMENTS)) {
        add_sums(out + to.mean, q, count, weights + OF_MEAN, length);
        if (expected) add_gram(out + to.information, z, k, weights + OF_OTHER, length);
    }
    if (!expected) add_cross(out + to.slope, k, q, count, z, k, weights + OF_OTHER, length);
    if (pass->spared & GIMT_OFF_DIAGONAL)
        add_squares(out + to.tt, (size_t)count + 1, q, count, weights + OF_TT, length);
    else
        add_tiles(out + to.tt, (size_t)count, q, count, q, count, weights + OF_TT, length,
                  WEIGHTED | DIAGONAL, ahead);
    add_tiles(out + to.tg, (size_t)k, q, count, z, k, weights + OF_TG, length, WEIGHTED, ahead);
}

/* Otherwise t = l2 qA - l1^2 qB, and dt/deta = l3 qA - 2 l1 l2 qB. These are the four factors. */
enum { T_A, T_B, SLOPE_A, SLOPE_B, TWO_SIDES };

/* The first component of qA, and that of qB. */
typedef struct {
    column *a, *b;
} forms;

static forms both_forms(column *work, const column *z, int k, int length, const gimt_terms *terms)
{
    column *second = work + side_columns(terms, k);
    return (forms){quadratic_forms(work, z, k, length, terms, terms->project_a, terms->weights_a),
                   quadratic_forms(second, z, k, length, terms, terms->project_b, terms->weights_b)};
}

/* The sums, for rows of weight f whose `score` is f l1. It replaces qA by t, and qB by its slope. */
static void add_two_sides(double *out, const column *z, int k, forms q, int count,
                          const column *factors, const column *f, const column *score, int length,
                          int how, stream *ahead)
{
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)count);
    for (int i = 0; i < length; i++) {
        vec by[TWO_SIDES];
        UNROLL for (int j = 0; j < TWO_SIDES; j++) by[j] = factors[j].v[i];
        for (int c = 0; c < count; c++) {
            const vec a = q.a[c].v[i], b = q.b[c].v[i];
            q.a[c].v[i] = by[T_A] * a - by[T_B] * b;
            q.b[c].v[i] = by[SLOPE_A] * a - by[SLOPE_B] * b;
        }
    }
    add_sums(out + to.score, z, k, score, length);
    add_sums(out + to.mean, q.a, count, f, length);
    add_tiles(out + to.slope, (size_t)k, q.b, count, z, k, f, length, how, ahead);
    add_tiles(out + to.tt, (size_t)count, q.a, count, q.a, count, f, length, how | DIAGONAL, ahead);
    add_tiles(out + to.tg, (size_t)k, q.a, count, z, k, score, length, WEIGHTED, ahead);
}

static void add_one_predictor(double *out, const block *rows, const gimt_pass *pass)
{
    const gimt_terms *terms = &pass->terms;
    const int k = rows->k, length = rows->length;
    column weights[ONE_SIDE];
    differentiate_for(pass, rows);
    if (!gimt_two_sided(terms)) {
        (pass->variant == GIMT_EXPECTED ? weigh_expected : weigh_observed)(weights, rows);
        add_one_side(out, rows->z, k, weights, length, pass, rows->work, rows->ahead);
        return;
    }
    for (int i = 0; i < length; i++) {
        const vec l1 = rows->at.l1->v[i], l2 = rows->at.l2->v[i];
        weights[T_A].v[i] = l2, weights[T_B].v[i] = l1 * l1;
        weights[SLOPE_A].v[i] = rows->at.l3->v[i], weights[SLOPE_B].v[i] = 2 * l1 * l2;
    }
    /* Weights of 1 can be left out, since the forms are 0 in the padding. */
    add_two_sides(out, rows->z, k, both_forms(rows->work, rows->z, k, length, terms),
                  gimt_components(terms, k), weights, &rows->weight,
                  weighted(weights + TWO_SIDES, rows->at.l1, rows), length,
                  rows->unweighted ? 0 : WEIGHTED, rows->ahead);
}

/* Puts the stair in the usual layout. Returns -1 when out of memory. */
static int finish_moments(double *out, const gimt_pass *pass, int k)
{
    const int expected = pass->variant == GIMT_EXPECTED;
    const stair shape = stair_of(pass, k);
    const size_t count = (size_t)gimt_width(&pass->terms, k), size = stair_size(shape);
    const gimt_influence_layout to = gimt_layout((size_t)k, count);
    double *steps = malloc((size + count) * sizeof(double));
    if (!steps) return -1;
    memcpy(steps, out + k, size * sizeof(double));
    memset(out + k, 0, size * sizeof(double));
    double *information = steps + size;
    double *const places[] = {
        out + to.tt, out + to.tg, expected ? information : out + to.slope, out + to.mean,
    };
    expand_stair(places, steps, shape);
    for (int a = 0; expected && shape.seconds && a < k; a++)
        for (int b = a; b < k; b++) out[to.information + (size_t)b * k + a] = *information++;
    free(steps);
    return 0;
}

#endif
