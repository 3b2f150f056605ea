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

/* Replaces qA by t = l2 qA - l1^2 qB, and qB by dt/deta = l3 qA - 2 l1 l2 qB. */
static void mix_sides(column *qa, column *qb, int count, gimt_derivatives at, int length)
{
    for (int i = 0; i < length; i++) {
        const vec l1 = at.l1->v[i], l2 = at.l2->v[i], l3 = at.l3->v[i];
        const vec opg = l1 * l1, opg_slope = 2 * l1 * l2;
        for (int c = 0; c < count; c++) {
            const vec a = qa[c].v[i], b = qb[c].v[i];
            qa[c].v[i] = l2 * a - opg * b;
            qb[c].v[i] = l3 * a - opg_slope * b;
        }
    }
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

/* The weights that are spared must be the last of the stair's. */
static stair stair_of(const gimt_pass *pass, int k)
{
    const int expected = pass->variant == GIMT_EXPECTED, mean = !(pass->spared & GIMT_MEAN);
    const int information = expected && (mean || !(pass->spared & GIMT_INFORMATION));
    return (stair){k, expected ? 1 : 2, information + mean};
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
    if (!(pass->spared & GIMT_MEAN)) add_sums(out + to.mean, q, count, weights + OF_MEAN, length);
    if (!expected) add_cross(out + to.slope, k, q, count, z, k, weights + OF_OTHER, length);
    else if (!(pass->spared & GIMT_INFORMATION))
        add_gram(out + to.information, z, k, weights + OF_OTHER, length);
    if (pass->spared & GIMT_OFF_DIAGONAL)
        add_squares(out + to.tt, (size_t)count + 1, q, count, weights + OF_TT, length);
    else
        add_tiles(out + to.tt, (size_t)count, q, count, q, count, weights + OF_TT, length, LOWER, ahead);
    add_tiles(out + to.tg, (size_t)k, q, count, z, k, weights + OF_TG, length, 0, ahead);
}

static void add_two_sides(double *out, const block *rows, const gimt_terms *terms)
{
    const int k = rows->k, length = rows->length, count = gimt_components(terms, k);
    const int plain = rows->unweighted ? UNWEIGHTED : 0; /* the padding of t and its slope is 0 */
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)count);
    const column *z = rows->z, *f = &rows->weight;
    column room, *second = rows->work + side_columns(terms, k);
    column *t = quadratic_forms(rows->work, z, k, length, terms, terms->project_a, terms->weights_a);
    column *slope = quadratic_forms(second, z, k, length, terms, terms->project_b, terms->weights_b);
    mix_sides(t, slope, count, rows->at, length);
    const column *score = weighted(&room, rows->at.l1, rows);
    add_sums(out + to.score, z, k, score, length);
    add_sums(out + to.mean, t, count, f, length);
    add_tiles(out + to.slope, (size_t)k, slope, count, z, k, f, length, plain, rows->ahead);
    add_tiles(out + to.tt, (size_t)count, t, count, t, count, f, length, LOWER | plain, rows->ahead);
    add_tiles(out + to.tg, (size_t)k, t, count, z, k, score, length, 0, rows->ahead);
}

static void add_one_predictor(double *out, const block *rows, const gimt_pass *pass)
{
    column weights[ONE_SIDE];
    differentiate_for(pass, rows);
    if (gimt_two_sided(&pass->terms)) {
        add_two_sides(out, rows, &pass->terms);
        return;
    }
    (pass->variant == GIMT_EXPECTED ? weigh_expected : weigh_observed)(weights, rows);
    add_one_side(out, rows->z, rows->k, weights, rows->length, pass, rows->work, rows->ahead);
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
