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
    return has_one_predictor(pass) && !terms->project_a && terms->singles && !terms->sums;
}

/* Writes the base terms, then their combinations. Returns the first component. */
static column *quadratic_forms(column *out, const block *rows, const gimt_terms *terms,
                               const double *matrix, const double *weights)
{
    const int k = rows->k, length = rows->length, width = gimt_width(terms, k);
    if (matrix) combine_and_square(out, matrix, rows->z, k, length);
    else vech_products(out, rows->z, NULL, k, length);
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

/* The weights by which the sums of gimt_influence_layout follow from columns q and h, where
 * t = factor q and dt/deta = h_factor h. Each is named for its sum. */
typedef struct {
    column *score, *mean, *tt, *tg;
    column *other; /* of the information for GIMT_EXPECTED, and otherwise of the slope */
} influence_weights;

/* Where qB = qA, both q and h are that. */
static void weigh_observed(influence_weights out, const block *rows)
{
    for (int i = 0; i < rows->length; i++) {
        const vec f = rows->weight.v[i], l1 = rows->at.l1->v[i], l2 = rows->at.l2->v[i];
        const vec factor = l2 - l1 * l1, mean = f * factor;
        out.score->v[i] = f * l1;
        out.mean->v[i] = mean;
        out.tt->v[i] = mean * factor;
        out.tg->v[i] = mean * l1;
        out.other->v[i] = f * (rows->at.l3->v[i] - 2 * l1 * l2);
    }
}

static void weigh_expected(influence_weights out, const block *rows)
{
    for (int i = 0; i < rows->length; i++) {
        const vec f = rows->weight.v[i], l1 = rows->at.l1->v[i];
        out.score->v[i] = f * l1;
        out.mean->v[i] = f * (rows->at.l2->v[i] - l1 * l1);
    }
    const int parts = expect(rows);
    for (int i = 0; i < rows->length; i++) {
        vec tt = {0}, tg = {0}, gg = {0};
        for (const gimt_part *part = rows->parts; part < rows->parts + parts; part++) {
            const vec f = rows->weight.v[i] * part->weight->v[i];
            const vec g = part->first->v[i], t = part->second->v[i];
            tt += f * t * t, tg += f * t * g, gg += f * g * g;
        }
        out.tt->v[i] = tt, out.tg->v[i] = tg, out.other->v[i] = gg;
    }
}

/* The sums after the score stay a stair until finish_moments. */
static void add_by_moments(double *out, const block *rows, const gimt_pass *pass)
{
    column score;
    moment_weights w;
    const influence_weights weights = {&score, w.of + 3, w.of, w.of + 1, w.of + 2};
    w.thirds = pass->variant == GIMT_EXPECTED ? 1 : 2;
    differentiate_for(pass, rows);
    if (pass->variant == GIMT_EXPECTED) weigh_expected(weights, rows);
    else weigh_observed(weights, rows);
    add_sums(out, rows->z, rows->k, &score, rows->length);
    add_stair(out + rows->k, rows->z, rows->k, &w, rows->length);
}

static void add_by_forms(double *out, const block *rows, const gimt_pass *pass)
{
    const gimt_terms *terms = &pass->terms;
    const int k = rows->k, length = rows->length, count = gimt_components(terms, k);
    const int mixed = two_sided(terms), expected = pass->variant == GIMT_EXPECTED;
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)count);
    column *work = rows->work, room[5];

    differentiate_for(pass, rows);
    column *q = quadratic_forms(work, rows, terms, terms->project_a, terms->weights_a), *h = q;
    if (mixed) {
        work += side_columns(terms, k);
        h = quadratic_forms(work, rows, terms, terms->project_b, terms->weights_b);
    }

    const column *score = room, *mean = room + 1, *tt = room + 2, *tg = room + 3, *other = room + 4;
    const influence_weights weights = {room, room + 1, room + 2, room + 3, room + 4};
    if (mixed) { /* q and h become t and its derivative, whose factors are 1 */
        mix_sides(q, h, count, rows->at, length);
        score = tg = weighted(room, rows->at.l1, rows), mean = tt = other = &rows->weight;
    } else {
        (expected ? weigh_expected : weigh_observed)(weights, rows);
    }
    const int unweighted = mixed && rows->unweighted; /* the padding of q and h is 0 */
    add_sums(out + to.score, rows->z, k, score, length);
    add_sums(out + to.mean, q, count, mean, length);
    if (expected) add_gram(out + to.information, rows->z, k, other, length);
    else add_tiles(out + to.slope, (size_t)k, h, count, rows->z, k, other, length, 0, unweighted);
    add_tiles(out + to.tt, (size_t)count, q, count, q, count, tt, length, 1, unweighted);
    add_cross(out + to.tg, k, q, count, rows->z, k, tg, length);
}

/* Puts the stair in the usual layout. Returns -1 when out of memory. */
static int finish_moments(double *out, const gimt_pass *pass, int k)
{
    const int expected = pass->variant == GIMT_EXPECTED, thirds = expected ? 1 : 2;
    const size_t count = (size_t)gimt_width(&pass->terms, k), size = stair_size(k, thirds);
    const gimt_influence_layout to = gimt_layout((size_t)k, count);
    double *stair = malloc((size + count) * sizeof(double));
    if (!stair) return -1;
    memcpy(stair, out + k, size * sizeof(double));
    memset(out + k, 0, size * sizeof(double));
    double *information = stair + size;
    double *const places[WEIGHTS] = {
        out + to.tt, out + to.tg, expected ? information : out + to.slope, out + to.mean,
    };
    expand_stair(places, stair, k, thirds);
    for (int a = 0; expected && a < k; a++)
        for (int b = a; b < k; b++) out[to.information + (size_t)b * k + a] = *information++;
    free(stair);
    return 0;
}

#endif
