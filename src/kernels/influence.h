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

/* Whether the components are the bare products, so that sums of them are moments of z. */
static int by_moments(const gimt_pass *pass)
{
    const gimt_terms *terms = &pass->terms;
    return !terms->project_a && terms->singles && !terms->sums && !pass->adjustment
           && pass->family != GIMT_GAUSSIAN;
}

static size_t influence_columns(const gimt_pass *pass, int k)
{
    return side_columns(&pass->terms, k) * (two_sided(&pass->terms) ? 2 : 1);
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
    NOT_EMPTY(rows->length);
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

static void find_curvature(column *eta, derivatives *at, const block *rows, const gimt_pass *pass)
{
    linear_predictor(eta, rows, pass->theta);
    differentiate(at, rows, eta, 0);
    if (pass->variant == GIMT_LANCASTER_CHESHER)
        for (int i = 0; i < rows->length; i++)
            at->l3.v[i] = at->l1.v[i] * (3 * at->l2.v[i] - at->l1.v[i] * at->l1.v[i]);
}

/* The weights by which the sums of gimt_influence_layout follow from columns q and h, where
 * t = factor q and dt/deta = h_factor h. Each is named for its sum. */
typedef struct {
    column *score, *mean, *tt, *tg;
    column *other; /* of the information for GIMT_EXPECTED, and otherwise of the slope */
} influence_weights;

/* Where qB = qA, both q and h are that. Where the sides are `mixed`, both factors are 1. */
static void weigh_observed(const influence_weights *out, const derivatives *at, const block *rows,
                           int mixed)
{
    for (int i = 0; i < rows->length; i++) {
        const vec f = rows->weight.v[i], l1 = at->l1.v[i], l2 = at->l2.v[i];
        const vec factor = mixed ? splat(1) : l2 - l1 * l1, mean = f * factor;
        out->score->v[i] = f * l1;
        out->mean->v[i] = mean;
        out->tt->v[i] = mean * factor;
        out->tg->v[i] = mean * l1;
        out->other->v[i] = mixed ? f : f * (at->l3.v[i] - 2 * l1 * l2);
    }
}

/* Leaves the `slope` and `excess` of `expect`, and returns what that does. */
static int weigh_expected(const influence_weights *out, column *slope, column *excess,
                          const column *eta, const derivatives *at, const block *rows)
{
    const int has_excess = expect(out->other, slope, excess, rows, eta, at);
    for (int i = 0; i < rows->length; i++) {
        const vec f = rows->weight.v[i], l1 = at->l1.v[i], tg = out->other->v[i] * slope->v[i];
        out->score->v[i] = f * l1;
        out->mean->v[i] = f * (at->l2.v[i] - l1 * l1);
        out->tt->v[i] = has_excess ? tg * slope->v[i] + excess->v[i] : tg * slope->v[i];
        out->tg->v[i] = tg;
    }
    return has_excess;
}

/* The sums after the score stay a stair until finish_influence. */
static void add_influence_moments(double *out, const block *rows, const gimt_pass *pass)
{
    column eta, score, slope, excess;
    derivatives at;
    moment_weights w;
    const influence_weights weights = {&score, w.of + 3, w.of, w.of + 1, w.of + 2};
    w.thirds = pass->variant == GIMT_EXPECTED ? 1 : 2;
    find_curvature(&eta, &at, rows, pass);
    if (pass->variant == GIMT_EXPECTED) weigh_expected(&weights, &slope, &excess, &eta, &at, rows);
    else weigh_observed(&weights, &at, rows, 0);
    add_sums(out, rows->z, rows->k, &score, rows->length);
    add_stair(out + rows->k, rows->z, rows->k, &w, rows->length);
}

/* Replaces q by t - K g, with t = (l2 - l1^2) q unless it is `mixed` already. */
static void adjust_observed(column *q, int count, int mixed, const derivatives *at,
                            const block *rows, const gimt_pass *pass)
{
    column factor;
    for (int i = 0; i < rows->length; i++)
        factor.v[i] = mixed ? splat(1) : at->l2.v[i] - at->l1.v[i] * at->l1.v[i];
    adjust(q, count, &factor, &at->l1, pass->adjustment, rows);
}

static void add_influence(double *out, const block *rows, const gimt_pass *pass, column *work)
{
    const gimt_terms *terms = &pass->terms;
    const int k = rows->k, length = rows->length, count = gimt_components(terms, k);
    const int mixed = two_sided(terms), expected = pass->variant == GIMT_EXPECTED;
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)count);
    const column *z = rows->z;
    column eta, slope, excess, room[5];
    derivatives at;
    if (by_moments(pass)) {
        add_influence_moments(out, rows, pass);
        return;
    }

    find_curvature(&eta, &at, rows, pass);
    column *q = quadratic_forms(work, rows, terms, terms->project_a, terms->weights_a), *h = q;
    if (mixed) {
        work += side_columns(terms, k);
        h = quadratic_forms(work, rows, terms, terms->project_b, terms->weights_b);
    }
    if (terms->project_a && !rows->written) add_spread(out + to.spread, work, rows, &at.l1);
    if (mixed) mix_sides(q, h, count, &at, length);
    if (rows->written) {
        adjust_observed(q, count, mixed, &at, rows, pass);
        write_columns(rows, count, 0, q, count);
        return;
    }

    const influence_weights w = {room, room + 1, room + 2, room + 3, room + 4};
    const column *tt = w.tt, *tg = w.tg;
    /* The weights of tt and the slope are then 1, and the padding is 0 without them. */
    const int unweighted = mixed && !expected && rows->unweighted;
    int has_excess = 0;
    if (expected) has_excess = weigh_expected(&w, &slope, &excess, &eta, &at, rows);
    else weigh_observed(&w, &at, rows, mixed);
    add_sums(out + to.score, z, k, w.score, length);
    add_sums(out + to.mean, q, count, w.mean, length);
    if (expected) add_gram(out + to.information, z, k, w.other, length);
    else add_tiles(out + to.slope, h, count, z, k, w.other, length, 0, unweighted);

    if (pass->adjustment && expected) {
        if (has_excess) add_gram(out + to.tt, q, count, &excess, length);
        fill(&eta, 1, length);
        adjust(q, count, &slope, &eta, pass->adjustment, rows);
        tt = tg = w.other;
    } else if (pass->adjustment) {
        adjust_observed(q, count, mixed, &at, rows, pass);
        tt = &rows->weight, tg = w.score;
    }
    add_tiles(out + to.tt, q, count, q, count, tt, length, 1, unweighted);
    add_cross(out + to.tg, q, count, z, k, tg, length);
}

/* Returns -1 when out of memory. */
static int finish_influence(double *out, const gimt_pass *pass, int k)
{
    if (!by_moments(pass)) return 0;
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
