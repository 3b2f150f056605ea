/* Expectations over y under the model, as the parts that family.h describes. */
#ifndef GIMT_EXPECTATIONS_H
#define GIMT_EXPECTATIONS_H

#include "binary.h"
#include "row_state.h"

/* One part for each level of y, or else one for each entry of a part's vector. */
static int most_parts(const block *rows)
{
    return rows->family->support == GIMT_ORDERED ? rows->m : rows->m + rows->pairs;
}

/* In one trial l2 - l1^2 = slope l1. The pairs of distinct trials add an uncorrelated term. */
static int expect_binary(const block *rows)
{
    const gimt_part *parts = rows->parts;
    probabilities at;
    rows->family->probabilities(&at, rows->eta, rows->length);
    rows->family->slope(parts[0].second, rows->eta, &at, rows->length);
    for (int i = 0; i < rows->length; i++) {
        const vec each = (at.steepness.v[i] * at.p.v[i]) * (at.steepness.v[i] * at.q.v[i]);
        const vec trials = rows->counted ? rows->trials.v[i] : splat(1);
        parts[0].weight->v[i] = trials * each, parts[0].first->v[i] = splat(1);
        parts[1].weight->v[i] = 2 * trials * (trials - 1) * each * each;
        parts[1].second->v[i] = splat(1);
    }
    return rows->counted ? 2 : 1;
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

/* Each node is a part. Where there may be many, they are rotated into a few. */
static int expect_by_nodes(const block *rows)
{
    const int size = rows->m + rows->pairs, few = rows->family->support == GIMT_ORDERED;
    const gimt_derivatives at = rows->at;
    column y, weight;
    for (int p = 0; !few && p < size; p++) fill(rows->parts[p].weight, 0, rows->length);
    for (int q = 0; rows->family->node(&y, &weight, q, outcomes_of(rows, &rows->y)); q++) {
        rows->family->derivatives(at, outcomes_of(rows, &y), GIMT_LOSS);
        outer_product(rows->matrix, rows);
        for (int i = 0; i < rows->length; i++) {
            weight.v[i] *= exp_any(-at.loss->v[i]);
            for (int j = 0; j < rows->pairs; j++) at.l2[j].v[i] -= rows->matrix[j].v[i];
        }
        if (few) {
            *rows->parts[q].weight = weight;
            memcpy(rows->parts[q].first, at.l1, (size_t)size * sizeof(column));
        } else {
            rotate_in(rows->parts, size, at.l1, &weight, rows->length);
        }
    }
    return most_parts(rows);
}

/* Fills in the parts, and returns their number. It needs the derivatives, and may overwrite them. */
static int expect(const block *rows)
{
    const gimt_family *family = rows->family;
    if (family->probabilities && (rows->counted || !family->expected)) return expect_binary(rows);
    if (family->node) return expect_by_nodes(rows);
    return family->expected(rows->parts, outcomes_of(rows, &rows->y), rows->at);
}

/* out += f E[g g'], for the scores g. Leaves each E[l[r] l[s]] in the block's `matrix`. */
static void add_information(double *out, const block *rows, int parts)
{
    column *entry = rows->matrix;
    for (int s = 0; s < rows->m; s++)
        for (int r = 0; r <= s; r++, entry++) {
            fill(entry, 0, rows->length);
            for (const gimt_part *part = rows->parts; part < rows->parts + parts; part++)
                for (int i = 0; i < rows->length; i++)
                    entry->v[i] += part->weight->v[i] * part->first[r].v[i] * part->first[s].v[i];
        }
    add_quadratic(out, rows->matrix, rows);
}

static void write_roots(const block *rows, const double *theta)
{
    column size, entry;
    differentiate(rows, theta, GIMT_THIRD);
    expect(rows);
    for (int p = 0; p < rows->m; p++)
        for (int r = 0, j = 0; r < rows->m; r++) {
            const gimt_part *part = rows->parts + p;
            for (int i = 0; i < rows->length * LANES; i++)
                size.d[i] = sqrt(part->weight->d[i]) * part->first[r].d[i];
            for (int end = j + width_of(rows, r); j < end; j++) {
                multiply(&entry, &size, rows->z + j, rows->length);
                write_columns(rows, rows->m * rows->k, p * rows->k + j, &entry, 1);
            }
        }
}

#endif
