/* Expectations over y by a family's nodes: a sum, or a quadrature. */
#ifndef GIMT_NODES_H
#define GIMT_NODES_H

#include "row_state.h"

/* The number of entries of a part's vector that are wanted. */
static int wanted_entries(const block *rows)
{
    return rows->scores_only ? rows->m : rows->m + rows->pairs;
}

/* Takes one more weighted vector x into `size` parts that form a triangle with a unit diagonal.
 * These are Givens rotations in Gentleman's form, which has no square roots. */
static void rotate_in(const gimt_part *parts, int size, column *x, column *weight, int length)
{
    for (int p = 0; p < size; p++) {
        column *total = parts[p].weight, *entries = parts[p].first;
        for (int i = 0; i < length; i++) {
            const vec lead = x[p].v[i], added = weight->v[i] * lead;
            const vec sum = total->v[i] + added * lead, inverse = 1 / sum;
            const vec keep = CHOOSE(sum > 1e-300, total->v[i] * inverse, splat(1));
            const vec take = CHOOSE(sum > 1e-300, added * inverse, splat(0));
            total->v[i] = sum, weight->v[i] *= keep, entries[p].v[i] = splat(1);
            for (int j = p + 1; j < size; j++) {
                const vec entry = entries[j].v[i], value = x[j].v[i];
                entries[j].v[i] = keep * entry + take * value, x[j].v[i] = value - lead * entry;
            }
        }
    }
}

/* Leaves the vector of the outcome y in the block's l1 and l2, and multiplies `weight` by its
 * density. */
static void evaluate_node(column *weight, const column *y, const block *rows)
{
    const gimt_derivatives at = rows->at;
    rows->family->derivatives(at, outcomes_of(rows, y), GIMT_LOSS);
    for (int i = 0; i < rows->length; i++) weight->v[i] *= exp_any(-at.loss->v[i]);
    for (int s = 0; !rows->scores_only && s < rows->m; s++)
        for (int r = 0; r <= s; r++)
            for (int i = 0; i < rows->length; i++)
                at.l2[pair(r, s)].v[i] -= at.l1[r].v[i] * at.l1[s].v[i];
}

/* The nodes may be many, and are rotated into a few parts. */
static int expect_by_nodes(const block *rows)
{
    const int size = wanted_entries(rows);
    column y, weight;
    for (int p = 0; p < size; p++) /* its entries follow its weight */
        for (int j = 0; j <= size; j++) fill(rows->parts[p].weight + j, 0, rows->length);
    for (int q = 0; rows->family->node(&y, &weight, q, outcomes_of(rows, &rows->y)); q++) {
        evaluate_node(&weight, &y, rows);
        rotate_in(rows->parts, size, rows->at.l1, &weight, rows->length);
    }
    return size;
}

#endif
