/* Passes over a sample that is given as the counts of a logit's cells, as a `gimt_cells` is.
 *
 * They give the same sums as the general passes would over the cells, in less time. Both outcomes
 * of a pattern share a row. The rows are packed and whitened once, if not once for a whole study.
 * And the tests use the probabilities that the fit left.
 */
#ifndef GIMT_CELL_PASSES_H
#define GIMT_CELL_PASSES_H

#include "pack.h"
#include "weights.h"

/* Nodes are not used for a sample whose basis stretches a column of the population's by more than
 * this. It may lack the rows that set their scale. */
#define FURTHEST_BASIS 4

/* The coefficients of a pass may differ by this share from those that left the probabilities. It is
 * the rounding of a change of basis. */
#define SAME_COEFFICIENTS 1e-14

/* The memory of a `gimt_cells`: k coefficients, a column of ones, the nodes, and the patterns. */
INLINE column *ones_of(const gimt_cells *cells)
{
    return (column *)(((uintptr_t)(cells->memory + cells->patterns.k) + 63) / 64 * 64);
}

INLINE column *node_block(const gimt_cells *cells, ptrdiff_t number)
{
    return ones_of(cells) + 1 + number * (cells->patterns.k + BOTH_WEIGHTS);
}

INLINE column *pattern_block(const gimt_cells *cells, ptrdiff_t number)
{
    return node_block(cells, gimt_node_blocks(cells)) + number * (cells->patterns.k + 4);
}

/* Packs and whitens `count` rows from `start` on. */
static void pack_white(column *z, const gimt_cells *cells, const gimt_rows *rows, ptrdiff_t start,
                       int count)
{
    const extent span = {start, count, length_for(count), BLOCK, 1, NULL};
    for (int j = 0; j < rows->k;) j += pack_some(z, rows, j, &span, cells->centre, cells->scale);
    combine_lower(z, cells->whitener, rows->k, z, rows->k, span.length);
}

INLINE int count_in(ptrdiff_t total, ptrdiff_t start, int most)
{
    return total - start < most ? (int)(total - start) : most;
}

/* The tiles take two vectors at a step at most, and so can leave out some of a block's padding. */
INLINE int least_length(int count)
{
    const int length = (count + 2 * LANES - 1) / (2 * LANES) * 2;
    return length < GROUP ? GROUP : length;
}

static int64_t load_cells(gimt_cells *cells)
{
    gimt_rows *rows = &cells->patterns;
    const int64_t *counts = cells->counts;
    ptrdiff_t *picked = cells->picked;
    int64_t events = 0;
    if (cells->sparse) {
        ptrdiff_t n = 0;
        for (ptrdiff_t j = 0; j < cells->total; j++)
            picked[n] = j, n += (counts[2 * j] | counts[2 * j + 1]) != 0;
        rows->n = n;
    }
    for (ptrdiff_t start = 0; start < rows->n && !*rows->stop; start += BLOCK, picked += BLOCK) {
        column *z = pattern_block(cells, start / BLOCK);
        tallies *own = (tallies *)(z + rows->k);
        const int count = count_in(rows->n, start, BLOCK), length = length_for(count);
        if (cells->sparse || !cells->packed) {
            pack_white(z, cells, rows, start, count);
            for (int i = length - GROUP; i < length; i++)
                own->others.v[i] = own->events.v[i] = own->offset.v[i] = splat(0);
            for (int i = 0; cells->offset && i < count; i++) own->offset.d[i] = cells->offset[picked[i]];
        }
        for (int i = 0; i < count; i++) {
            const int64_t *pair = counts + 2 * picked[i];
            own->others.d[i] = (double)pair[0], own->events.d[i] = (double)pair[1];
            events += pair[1];
        }
    }
    for (ptrdiff_t number = 0; !cells->packed && number < gimt_node_blocks(cells); number++)
        pack_white(node_block(cells, number), cells, &cells->nodes, number * GIMT_NODE_BLOCK,
                   count_in(cells->nodes.n, number * GIMT_NODE_BLOCK, GIMT_NODE_BLOCK));
    if (!cells->packed) fill(ones_of(cells), 1, BLOCK / LANES);
    cells->packed = 1, cells->fitted = 0;
    return events;
}

/* What the blocks of one pass have in common. */
typedef struct {
    const gimt_pass *pass;
    int k;
    const double *change; /* from the population's basis to the pass's, or NULL for none */
    column *room;         /* for z in the pass's basis, and then for the quadratic forms */
    const column *ones;
    stream ahead;
} cell_pass;

/* out[c] = weights[0] qa[c] + weights[1] qb[c]. */
static void add_sides(column *out, const column *weights, const column *qa, const column *qb,
                      int count, int length)
{
    for (int i = 0; i < length; i += 2) {
        const vec a[] = {weights[0].v[i], weights[0].v[i + 1]};
        const vec b[] = {weights[1].v[i], weights[1].v[i + 1]};
        for (int c = 0; c < count; c++) {
            UNROLL for (int j = 0; j < 2; j++)
                out[c].v[i + j] = a[j] * qa[c].v[i + j] + b[j] * qb[c].v[i + j];
        }
    }
}

static void add_both_sides(double *out, const column *z, const column *weights, int length,
                           cell_pass *of)
{
    const gimt_terms *terms = &of->pass->terms;
    const int k = of->k, count = gimt_components(terms, k);
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)count);
    column *work = of->room + k, *mixed = work + 2 * side_columns(terms, k);
    const column *q[] = {
        quadratic_forms(work, z, k, length, terms, terms->project_a, terms->weights_a),
        quadratic_forms(work + side_columns(terms, k), z, k, length, terms, terms->project_b,
                        terms->weights_b),
    };
    add_sums(out + to.score, z, k, weights + BOTH_SCORE, length);
    for (int s = 0; s < 2; s++) {
        add_sums(out + to.mean, q[s], count, weights + BOTH_MEAN + s, length);
        add_sides(mixed, weights + (s ? BOTH_SLOPE : BOTH_TG), q[0], q[1], count, length);
        add_tiles(out + (s ? to.slope : to.tg), (size_t)k, mixed, count, z, k, of->ones, length,
                  UNWEIGHTED, &of->ahead);
        add_sides(mixed, weights + BOTH_TT + s, q[0], q[1], count, length);
        add_tiles(out + to.tt, (size_t)count, q[s], count, mixed, count, of->ones, length,
                  LOWER | UNWEIGHTED, &of->ahead);
    }
}

static void add_adjusted(double *out, const column *z, const column *weights, int length,
                         const cell_pass *of)
{
    const gimt_terms *terms = &of->pass->terms;
    const int k = of->k, count = gimt_components(terms, k);
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)count);
    column *work = of->room + k, *rest = work + side_columns(terms, k);
    const column *q = quadratic_forms(work, z, k, length, terms, terms->project_a, terms->weights_a);
    add_sums(out + to.score, z, k, weights + OF_SCORE, length);
    add_sums(out + to.mean, q, count, weights + OF_MEAN, length);
    combine(rest, count, of->pass->adjustment, z, k, length);
    for (int i = 0; i < length; i++) {
        const vec slope = weights[OF_OTHER].v[i];
        for (int c = 0; c < count; c++) rest[c].v[i] -= slope * q[c].v[i];
    }
    add_gram(out + to.tt, rest, count, weights + OF_TT, length);
}

/* The sums of a block of patterns or of nodes, given their weights. */
static void add_weighed(double *out, const column *z, const column *weights, int length,
                        cell_pass *of)
{
    const gimt_pass *pass = of->pass;
    const int k = of->k;
    if (of->change) combine_lower(of->room, of->change, k, z, k, length), z = of->room;
    if (pass->kind != GIMT_INFLUENCE) {
        add_sums(out + 1, z, k, weights, length);
        for (int j = 0; j < (int)pass->kind - GIMT_GRADIENT; j++)
            add_tiles(out + 1 + k + j * k * k, (size_t)k, z, k, z, k, weights + 1 + j, length, LOWER,
                      &of->ahead);
    } else if (gimt_two_sided(&pass->terms)) {
        add_both_sides(out, z, weights, length, of);
    } else if (pass->adjustment) {
        add_adjusted(out, z, weights, length, of);
    } else {
        add_one_side(out, z, k, weights, length, pass, of->room + k, &of->ahead);
    }
}

/* Adds ONE_SIDE weights of `count` patterns to those of their group's nodes, by their shares. */
static void add_to_nodes(column *out, int node, const column *weights, int first, int count,
                         const double *shares)
{
    enum { RUNS = (GIMT_NODES + LANES - 1) / LANES, WAYS = RUNS == 1 ? 2 : 1 };
    vec sum[WAYS][ONE_SIDE][RUNS] = {{{{0}}}};
#define ADD(way, i)                                                       \
    UNROLL for (int r = 0; r < RUNS; r++) {                               \
        vec share;                                                        \
        memcpy(&share, shares + (i) * GIMT_NODES + r * LANES, sizeof share); \
        UNROLL for (int c = 0; c < ONE_SIDE; c++) sum[way][c][r] += weights[c].d[first + (i)] * share; \
    }
    int i = 0;
    for (; i + WAYS <= count; i += WAYS) {
        UNROLL for (int w = 0; w < WAYS; w++) ADD(w, i + w)
    }
    if (i < count) ADD(0, i)
#undef ADD
    UNROLL for (int c = 0; c < ONE_SIDE; c++) {
        UNROLL for (int j = 0; j < GIMT_NODES; j++) {
            const vec total = WAYS == 1 ? sum[0][c][j / LANES] : sum[0][c][0] + sum[WAYS - 1][c][0];
            out[c].d[node + j] += total[j % LANES];
        }
    }
}

/* The same for the patterns of a block. Returns the group of the next block's first. */
static ptrdiff_t condense(const gimt_cells *cells, ptrdiff_t group, const column *weights, int kinds,
                          ptrdiff_t start, int count)
{
    for (int first = 0, part; first < count; first += part) {
        const ptrdiff_t node = group * GIMT_NODES, left = cells->ends[group] - (start + first);
        column *out = node_block(cells, node / GIMT_NODE_BLOCK) + cells->patterns.k;
        part = count_in(left, 0, count - first);
        for (int c = 0; c < kinds; c += ONE_SIDE)
            add_to_nodes(out + c, (int)(node % GIMT_NODE_BLOCK), weights + c, first, part,
                         cells->shares + (start + first) * GIMT_NODES);
        group += part == left;
    }
    return group;
}

static void run_cells(double *out, gimt_cells *cells, cell_pass *of, int fitted, int by_nodes)
{
    const gimt_pass *pass = of->pass;
    const gimt_rows *rows = &cells->patterns;
    const int k = rows->k, both = gimt_two_sided(&pass->terms), kinds = both ? BOTH_WEIGHTS : ONE_SIDE;
    const int influence = pass->kind == GIMT_INFLUENCE;
    const ptrdiff_t node_blocks = by_nodes ? gimt_node_blocks(cells) : 0;
    column weights[BOTH_WEIGHTS];
    for (ptrdiff_t number = 0; number < node_blocks; number++)
        for (int c = 0; c < kinds; c++) fill(node_block(cells, number) + k + c, 0, BLOCK / LANES);
    const int height = both && !by_nodes ? BLOCK / 2 : BLOCK; /* for the first-level cache */
    for (ptrdiff_t start = 0, group = 0; start < rows->n && !*rows->stop; start += height) {
        column *z = (column *)(void *)(pattern_block(cells, start / BLOCK)->d + start % BLOCK);
        tallies *own = (tallies *)(z + k);
        const int count = count_in(rows->n, start, height), length = least_length(count);
        const size_t next = start + BLOCK < rows->n ? (size_t)(k + 3) * sizeof(column) : 0;
        if (start % BLOCK == 0) follow(&of->ahead, (uintptr_t)(own + 1), next);
        if (!fitted) {
            combine(weights, 1, cells->memory, z, k, length);
            for (int i = 0; cells->offset && i < length; i++) weights->v[i] += own->offset.v[i];
            const double loss = weigh_likelihood(weights, own, length);
            if (!influence) out[0] += loss;
        }
        if (pass->adjustment) weigh_adjusted(weights, own, pass->variant, length);
        else if (influence) (both ? weigh_both_sides : weigh_one_side)(weights, own, pass->variant, length);
        if (by_nodes) group = condense(cells, group, weights, kinds, start, count);
        else add_weighed(out, z, weights, length, of);
    }
    for (ptrdiff_t number = 0; number < node_blocks; number++) {
        const int count = count_in(cells->nodes.n, number * GIMT_NODE_BLOCK, GIMT_NODE_BLOCK);
        const column *z = node_block(cells, number);
        add_weighed(out, z, z + k, least_length(count), of);
    }
}

/* Moves the pass's coefficients to the population's basis, and says if they are those of before. */
static int take_coefficients(gimt_cells *cells, const cell_pass *of, double *work)
{
    const double *theta = of->pass->theta;
    double gap = 0, size = 0;
    if (of->change) ALGEBRA.apply_transposed(work, of->change, theta, of->k, of->k), theta = work;
    for (int j = 0; j < of->k; j++) {
        gap += fabs(theta[j] - cells->memory[j]), size += fabs(theta[j]);
    }
    if (cells->fitted && of->pass->kind == GIMT_INFLUENCE && gap <= SAME_COEFFICIENTS * size) return 1;
    memcpy(cells->memory, theta, (size_t)of->k * sizeof(double));
    return 0;
}

static int is_near(const double *change, int k)
{
    for (int j = 0; change && j < k; j++)
        if (!(fabs(change[j * (k + 1)]) <= FURTHEST_BASIS)) return 0;
    return 1;
}

static int sum_cells(gimt_cells *cells, const gimt_pass *pass, double *out)
{
    const int k = cells->patterns.k, influence = pass->kind == GIMT_INFLUENCE;
    const size_t square = (size_t)k * k;
    const int changed = memcmp(pass->whitener, cells->whitener, square * sizeof(double)) != 0;
    cell_pass of = {pass, k, NULL, NULL, ones_of(cells), {0}};
    double *memory = NULL;
    if (influence || changed) {
        const size_t forms = influence && !by_moments(pass) ? 3 * side_columns(&pass->terms, k) : 0;
        memory = malloc((square + k) * sizeof(double) + (k + forms) * sizeof(column) + 64);
        if (!memory) return -1;
        of.room = (column *)(((uintptr_t)(memory + square + k) + 63) / 64 * 64);
    }
    if (changed) {
        ALGEBRA.product(memory, pass->whitener, cells->colour, k, k, k, 0, 0);
        of.change = memory;
    }
    const int fitted = take_coefficients(cells, &of, changed ? memory + square : NULL);
    memset(out, 0, gimt_pass_size(pass, k) * sizeof(double));
    const int polynomial = influence && !pass->adjustment;
    run_cells(out, cells, &of, fitted, polynomial && cells->nodes.n && is_near(of.change, k));
    cells->fitted = 1;
    free(memory);
    return by_moments(pass) ? finish_moments(out, pass, k) : 0;
}

#endif
