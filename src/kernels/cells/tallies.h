/* How a `gimt_cells` keeps its patterns, and the probabilities that go with their counts.
 *
 * With q = 1 - p, a logit's loss has l1 = p for y = 0 and -q for y = 1. For both, l2 = p q and
 * l3 = (q - p) l2, and l2 - l1^2 = (q - p) l1. So one row can stand for both outcomes.
 */
#ifndef GIMT_TALLIES_H
#define GIMT_TALLIES_H

#include "cells.h"
#include "pack.h"
#include "special.h"

/* What a block of patterns holds after its k columns, which are in the population's basis. */
typedef struct {
    column others, events;
    column unlikely; /* the smaller of p and q, with the sign of eta */
    column offset;   /* if there is one */
} tallies;

_Static_assert(sizeof(tallies) == GIMT_TALLIES * sizeof(column), "the owner makes room for these");

/* The memory starts with the k coefficients that gave `unlikely`. These follow. */
INLINE column *ones_of(const gimt_cells *cells)
{
    return aligned(cells->memory + cells->patterns.k);
}

INLINE column *node_block(const gimt_cells *cells, ptrdiff_t number)
{
    return ones_of(cells) + 1 + number * (cells->patterns.k + GIMT_NODE_WEIGHTS);
}

INLINE column *pattern_block(const gimt_cells *cells, ptrdiff_t number)
{
    return node_block(cells, gimt_node_blocks(cells)) + number * (cells->patterns.k + GIMT_TALLIES);
}

/* The tiles take two vectors at a step at most, and so can leave out some of a block's padding. */
INLINE int least_length(int count)
{
    const int length = (count + 2 * LANES - 1) / (2 * LANES) * 2;
    return length < GROUP ? GROUP : length;
}

/* Packs and whitens `count` rows from `start` on. */
static void pack_white(column *z, const gimt_cells *cells, const gimt_rows *rows, ptrdiff_t start,
                       int count)
{
    const extent span = {start, count, length_for(count), BLOCK, 1, NULL};
    for (int j = 0; j < rows->k;) j += pack_some(z, rows, j, &span, cells->centre, cells->scale);
    combine_lower(z, cells->whitener, rows->k, z, rows->k, span.length);
}

/* Picks the patterns that occur, with those that have both outcomes first. A pattern is written to
 * both ends of the list, and stays only where it belongs. */
static void pick_occurring(gimt_cells *cells)
{
    ptrdiff_t *front = cells->picked, *back = front + cells->total, *const last = back;
    const int64_t *pair = cells->counts;
    for (ptrdiff_t j = 0, total = cells->total; j < total; j++, pair += 2) {
        const int others = pair[0] != 0, events = pair[1] != 0;
        *front = *back = j;
        front += others & events, back -= others ^ events;
    }
    memmove(front, back + 1, (size_t)(last - back) * sizeof *front);
    cells->mixed = front - cells->picked;
    cells->patterns.n = cells->mixed + (last - back);
}

static int64_t load_cells(gimt_cells *cells)
{
    const gimt_rows *rows = &cells->patterns;
    const int64_t *counts = cells->counts;
    const ptrdiff_t *picked = cells->picked;
    int64_t events = 0;
    if (cells->sparse) pick_occurring(cells);
    else cells->mixed = rows->n;
    for (ptrdiff_t start = 0; start < rows->n && !*rows->stop; start += BLOCK, picked += BLOCK) {
        column *z = pattern_block(cells, start / BLOCK);
        tallies *own = (tallies *)(z + rows->k);
        const int count = at_most_count(rows->n - start, BLOCK), length = length_for(count);
        if (cells->sparse || !cells->packed) {
            pack_white(z, cells, rows, start, count);
            for (int i = length - GROUP; i < length; i++)
                own->others.v[i] = own->events.v[i] = own->unlikely.v[i] = own->offset.v[i] =
                    splat(0);
            for (int i = 0; cells->offset && i < count; i++)
                own->offset.d[i] = cells->offset[picked[i]];
        }
        for (int i = 0; i < count; i++) {
            const int64_t *pair = counts + 2 * picked[i];
            own->others.d[i] = (double)pair[0], own->events.d[i] = (double)pair[1];
            events += pair[1];
        }
    }
    for (ptrdiff_t start = 0; !cells->packed && start < cells->nodes.n; start += GIMT_NODE_BLOCK)
        pack_white(node_block(cells, start / GIMT_NODE_BLOCK), cells, &cells->nodes, start,
                   at_most_count(cells->nodes.n - start, GIMT_NODE_BLOCK));
    if (!cells->packed) fill(ones_of(cells), 1, BLOCK / LANES);
    cells->packed = 1, cells->fitted = 0;
    return events;
}

/* A vector of patterns. */
typedef struct {
    vec p, q, v, slope;      /* v = p q, and the slope is q - p */
    vec score, hessian, opg; /* the sums of l1, l2 and l1^2 over a pattern's rows */
} tally;

INLINE tally tally_at(const tallies *of, int i)
{
    /* `half` has the sign of eta, which the bit keeps even if `unlikely` is 0. */
    const vec unlikely = of->unlikely.v[i];
    const vec half = (vec)(((bits)unlikely & SIGN) | (bits)splat(0.5));
    const vec p = (0.5 + half) - unlikely, q = (0.5 - half) + unlikely;
    const vec others = of->others.v[i] * p, events = of->events.v[i] * q;
    return (tally){p, q, p * q, q - p, .score = others - events,
                   .hessian = others * q + events * p, .opg = others * p + events * q};
}

/* Fills in `unlikely`, and writes the patterns' scores, Hessians and outer products as weights. The
 * first of those comes in as eta. Returns the total loss. */
static double weigh_likelihood(column *out, tallies *of, int length)
{
    vec loss = splat(0);
    for (int i = 0; i < length; i++) of->unlikely.v[i] = exp_nonpositive(negative_abs(out->v[i]));
    for (int i = 0; i < length; i++) {
        const vec tail = of->unlikely.v[i], eta = out->v[i];
        const vec others = of->others.v[i], events = of->events.v[i];
        loss += (others + events) * log1p_unit(tail) + eta * CHOOSE(eta > 0, others, -events);
        of->unlikely.v[i] = (vec)((bits)(tail / (1 + tail)) | ((bits)eta & SIGN));
        const tally at = tally_at(of, i);
        out[0].v[i] = at.score, out[1].v[i] = at.hessian, out[2].v[i] = at.opg;
    }
    return lane_sum(loss);
}

#endif
