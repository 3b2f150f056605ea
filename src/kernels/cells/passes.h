/* Passes over a sample that is given as the counts of a logit's cells.
 *
 * They give the same sums as the general passes would over the cells, in less time. Both outcomes
 * of a pattern share a row. The rows are packed and whitened once for a sample, if not for a whole
 * study. And the tests use the probabilities that the fit left.
 */
#ifndef GIMT_CELL_PASSES_H
#define GIMT_CELL_PASSES_H

#include "by_nodes.h"
#include "fold.h"

/* Nodes are not used for a sample whose basis stretches a column of the population's by more than
 * this. It may lack the rows that set their scale. */
#define FURTHEST_BASIS 4

/* The coefficients of a test may differ by this share from those that left the probabilities. It is
 * the rounding of a change of basis. */
#define SAME_COEFFICIENTS 1e-14

/* A block's z in the pass's basis. Here a whitener leads there from the population's. */
static const column *in_basis(column *room, const column *z, int k, int length,
                              const gimt_pass *pass)
{
    if (!pass->whitener) return z;
    combine_lower(room, pass->whitener, k, z, k, length);
    return room;
}

static void add_weighed_likelihood(double *out, const column *z, int k, const column *weights,
                                   int length, gimt_kind kind, stream *ahead)
{
    add_sums(out + 1, z, k, weights, length);
    for (int j = 0; j < (int)kind - GIMT_GRADIENT; j++) /* the Hessian, and then the OPG */
        add_tiles(out + 1 + k + j * k * k, (size_t)k, z, k, z, k, weights + 1 + j, length,
                  WEIGHTED | DIAGONAL, ahead);
}

/* `room` is for z, and then for the terms of three sides. */
static void run_cells(double *out, gimt_cells *cells, const gimt_pass *pass, column *room,
                      int fitted, int by_nodes)
{
    const gimt_rows *rows = &cells->patterns;
    const int k = rows->k, influence = pass->kind == GIMT_INFLUENCE;
    /* Half a block keeps the terms of two sides in the first-level cache. */
    const int height = gimt_two_sided(&pass->terms) && !by_nodes ? BLOCK / 2 : BLOCK;
    stream ahead = {0};
    column weights[3];
    if (by_nodes) clear_nodes(cells, pass);
    for (ptrdiff_t start = 0, group = 0; start < rows->n && !*rows->stop; start += height) {
        column *stored = from_vector(pattern_block(cells, start / BLOCK), start % BLOCK / LANES);
        tallies *own = (tallies *)(stored + k);
        const int count = at_most_count(rows->n - start, height), length = least_length(count);
        if (start % BLOCK == 0 && start + BLOCK < rows->n) /* the next block, but for its offset */
            follow(&ahead, (uintptr_t)(own + 1), (size_t)(k + GIMT_TALLIES - 1) * sizeof(column));
        if (!fitted) {
            combine(weights, 1, cells->memory, stored, k, length);
            for (int i = 0; cells->offset && i < length; i++) weights->v[i] += own->offset.v[i];
            const double loss = weigh_likelihood(weights, own, length);
            if (!influence) out[0] += loss;
        }
        if (by_nodes) {
            group = weigh_nodes(cells, group, own, start, count, pass);
            continue;
        }
        const column *z = in_basis(room, stored, k, length, pass);
        const ptrdiff_t left = cells->mixed - start;
        const int mixed = left > 0 ? least_length(at_most_count(left, count)) : 0;
        if (influence) add_by_patterns(out, z, k, own, length, mixed, pass, room + k, &ahead);
        else add_weighed_likelihood(out, z, k, weights, length, pass->kind, &ahead);
    }
    for (ptrdiff_t start = 0; by_nodes && start < cells->nodes.n; start += GIMT_NODE_BLOCK) {
        const column *stored = node_block(cells, start / GIMT_NODE_BLOCK);
        const int length = least_length(at_most_count(cells->nodes.n - start, GIMT_NODE_BLOCK));
        add_by_nodes(out, in_basis(room, stored, k, length, pass), k, stored + k, length, pass,
                     room + k, ones_of(cells));
    }
}

/* Keeps the coefficients in the population's basis. Returns 1 if a test has those of the fit. */
static int take_coefficients(gimt_cells *cells, const gimt_pass *pass, const double *theta)
{
    const int k = cells->patterns.k;
    if (cells->fitted && pass->kind == GIMT_INFLUENCE) {
        double gap = 0, size = 0;
        for (int j = 0; j < k; j++)
            gap += fabs(theta[j] - cells->memory[j]), size += fabs(theta[j]);
        if (gap <= SAME_COEFFICIENTS * size) return 1;
    }
    memcpy(cells->memory, theta, (size_t)k * sizeof(double));
    cells->fitted = 1;
    return 0;
}

static int can_use_nodes(const gimt_cells *cells, const gimt_pass *pass)
{
    const int k = cells->patterns.k;
    if (!cells->nodes.n || pass->kind != GIMT_INFLUENCE || pass->adjustment) return 0;
    for (int j = 0; pass->whitener && j < k; j++)
        if (!(fabs(pass->whitener[j * (k + 1)]) <= FURTHEST_BASIS)) return 0;
    return 1;
}

static int sum_cells(gimt_cells *cells, const gimt_pass *given, double *out)
{
    const int k = cells->patterns.k, influence = given->kind == GIMT_INFLUENCE;
    const size_t square = (size_t)k * k;
    const int changed = influence && !gimt_has_population_basis(cells, given);
    const size_t terms = influence && !by_moments(given) ? 3 * side_columns(&given->terms, k) : 0;
    double *change = NULL; /* and then the coefficients, and the room */
    if (influence) {
        change = malloc((square + k + 8) * sizeof(double) + (k + terms) * sizeof(column));
        if (!change) return -1;
    }
    gimt_pass own = *given;
    own.whitener = changed ? change : NULL;
    if (changed) {
        ALGEBRA.product(change, given->whitener, cells->colour, k, k, k, 0, 0);
        ALGEBRA.apply_transposed(change + square, change, given->theta, k, k);
    }
    const int fitted = take_coefficients(cells, given, changed ? change + square : given->theta);
    const int by_nodes = can_use_nodes(cells, &own);
    folded by;
    int status = fold(&by, by_nodes ? &cells->nodes : &cells->patterns, &own);
    memset(out, 0, gimt_pass_size(given, k) * sizeof(double));
    column *room = change ? aligned(change + square + k) : NULL;
    if (!status) run_cells(out, cells, &by.pass, room, fitted, by_nodes);
    if (!status && by.mixing) unfold(out, &by);
    if (!status && by_moments(given)) status = finish_moments(out, given, k);
    free(by.mixing);
    free(change);
    return status;
}

#endif
