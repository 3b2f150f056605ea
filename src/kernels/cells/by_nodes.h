/* The sums of an influence pass with no adjustment, for patterns that have nodes.
 *
 * Each sum is one of a weight times a polynomial in z, of degree four at most. So the patterns hand
 * their weights on to their nodes, and the polynomials are computed only there.
 */
#ifndef GIMT_BY_NODES_H
#define GIMT_BY_NODES_H

#include "by_patterns.h"

/* Where qB is not qA, each sum has a weight for qA and then one for qB. That of t t' has three: for
 * qA qA', for qA qB' + qB qA' and for qB qB'. */
enum { BOTH_SCORE, BOTH_MEAN, BOTH_TG = 3, BOTH_SLOPE = 5, BOTH_TT = 7 };

static int count_weights(const gimt_pass *pass)
{
    return gimt_two_sided(&pass->terms) ? GIMT_NODE_WEIGHTS : ONE_SIDE;
}

static void weigh_both_sides(column *out, const tallies *of, gimt_variant variant, int length)
{
    for (int i = 0; i < length; i++) {
        const tally at = tally_at(of, i);
        const vec others = of->others.v[i] * at.p * (at.p * at.p); /* the sums of |l1|^3 */
        const vec events = of->events.v[i] * at.q * (at.q * at.q);
        out[BOTH_SCORE].v[i] = at.score;
        out[BOTH_MEAN].v[i] = at.hessian, out[BOTH_MEAN + 1].v[i] = -at.opg;
        out[BOTH_TG].v[i] = at.v * at.score, out[BOTH_TG + 1].v[i] = events - others;
        out[BOTH_SLOPE].v[i] = third_of(at, variant);
        out[BOTH_SLOPE + 1].v[i] = -2 * at.v * at.score;
        out[BOTH_TT].v[i] = at.v * at.hessian, out[BOTH_TT + 1].v[i] = -at.v * at.opg;
        out[BOTH_TT + 2].v[i] = others * at.p + events * at.q;
    }
}

/* Adds ONE_SIDE weights of `count` patterns, from the `first` on, to those of their group's nodes.
 * Here the lanes are the nodes. */
static void hand_on(column *out, int node, const column *weights, int first, int count,
                    const double *shares)
{
    enum { RUNS = (GIMT_NODES + LANES - 1) / LANES };
    vec sum[ONE_SIDE][RUNS] = {{{0}}};
    for (int i = first; i < first + count; i++, shares += GIMT_NODES) {
        UNROLL for (int r = 0; r < RUNS; r++) {
            const vec share = read_doubles(shares + r * LANES);
            UNROLL for (int c = 0; c < ONE_SIDE; c++) sum[c][r] += weights[c].d[i] * share;
        }
    }
    UNROLL for (int c = 0; c < ONE_SIDE; c++) {
        UNROLL for (int j = 0; j < GIMT_NODES; j++)
            out[c].d[node + j] += sum[c][j / LANES][j % LANES];
    }
}

static void clear_nodes(const gimt_cells *cells, const gimt_pass *pass)
{
    for (ptrdiff_t number = 0; number < gimt_node_blocks(cells); number++)
        for (int c = 0; c < count_weights(pass); c++)
            fill(node_block(cells, number) + cells->patterns.k + c, 0, BLOCK / LANES);
}

/* For `count` patterns from `start` on, the first of which is in this group. Returns the next's. */
static ptrdiff_t weigh_nodes(const gimt_cells *cells, ptrdiff_t group, const tallies *of,
                             ptrdiff_t start, int count, const gimt_pass *pass)
{
    column weights[GIMT_NODE_WEIGHTS];
    const int kinds = count_weights(pass), length = least_length(count);
    (kinds > ONE_SIDE ? weigh_both_sides : weigh_one_side)(weights, of, pass->variant, length);
    for (int first = 0, part; first < count; first += part) {
        const ptrdiff_t node = group * GIMT_NODES, left = cells->ends[group] - (start + first);
        column *out = node_block(cells, node / GIMT_NODE_BLOCK) + cells->patterns.k;
        part = at_most_count(left, count - first);
        for (int c = 0; c < kinds; c += ONE_SIDE)
            hand_on(out + c, (int)(node % GIMT_NODE_BLOCK), weights + c, first, part,
                    cells->shares + (start + first) * GIMT_NODES);
        group += part == left;
    }
    return group;
}

/* out[c] = weights[0] qA[c] + weights[1] qB[c]. */
static void blend(column *out, const column *weights, forms q, int count, int length)
{
    for (int i = 0; i < length; i++) {
        const vec a = weights[0].v[i], b = weights[1].v[i];
        for (int c = 0; c < count; c++) out[c].v[i] = a * q.a[c].v[i] + b * q.b[c].v[i];
    }
}

/* For a block of nodes. `work` holds the terms of three sides. */
static void add_by_nodes(double *out, const column *z, int k, const column *weights, int length,
                         const gimt_pass *pass, column *work, const column *ones)
{
    const gimt_terms *terms = &pass->terms;
    if (!gimt_two_sided(terms)) {
        add_one_side(out, z, k, weights, length, pass, work, NULL);
        return;
    }
    const int count = gimt_components(terms, k);
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)count);
    const forms q = both_forms(work, z, k, length, terms);
    column *blended = work + 2 * side_columns(terms, k);
    add_sums(out + to.score, z, k, weights + BOTH_SCORE, length);
    blend(blended, weights + BOTH_TG, q, count, length);
    add_tiles(out + to.tg, (size_t)k, blended, count, z, k, ones, length, 0, NULL);
    blend(blended, weights + BOTH_SLOPE, q, count, length);
    add_tiles(out + to.slope, (size_t)k, blended, count, z, k, ones, length, 0, NULL);
    for (int s = 0; s < 2; s++) { /* neither part of t t' is symmetric, but their sum is */
        const column *own = s ? q.b : q.a;
        add_sums(out + to.mean, own, count, weights + BOTH_MEAN + s, length);
        blend(blended, weights + BOTH_TT + s, q, count, length);
        add_tiles(out + to.tt, (size_t)count, own, count, blended, count, ones, length, DIAGONAL,
                  NULL);
    }
}

#endif
