/* Expectations over y under the model, as the parts that family.h describes. */
#ifndef GIMT_EXPECTATIONS_H
#define GIMT_EXPECTATIONS_H

#include "binary.h"
#include "tabulated.h"

/* How many levels y has, or 0 if it is a number. */
static int count_levels(const block *rows)
{
    const gimt_support support = rows->family->support;
    return support == GIMT_ORDERED ? rows->m : support == GIMT_UNORDERED ? rows->m + 1 : 0;
}

/* Levels take m parts at most, and numbers one for each entry of a part's vector. */
static int most_parts(const block *rows)
{
    return count_levels(rows) ? rows->m : rows->m + rows->pairs;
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

/* The vector has the mean 0, so its second moments are a variance. Each level after the first adds
 * a part to that: its difference from the mean of the levels before it. */
static int expect_by_levels(const block *rows)
{
    column y, weight, before, *mean = rows->matrix;
    const column *x = rows->at.l1;
    const int size = wanted_entries(rows);
    for (int level = 0; level < count_levels(rows); level++) {
        fill(&y, level, rows->length), fill(&weight, 1, rows->length);
        evaluate_node(&weight, &y, rows);
        if (level == 0) {
            memcpy(mean, x, (size_t)size * sizeof(column)), before = weight;
            continue;
        }
        const gimt_part *part = rows->parts + level - 1;
        for (int i = 0; i < rows->length; i++) {
            const vec total = before.v[i] + weight.v[i];
            const vec share = CHOOSE(total > 0, weight.v[i] / total, splat(0));
            part->weight->v[i] = before.v[i] * share, before.v[i] = total;
            for (int j = 0; j < size; j++)
                mean[j].v[i] += share * (part->first[j].v[i] = x[j].v[i] - mean[j].v[i]);
        }
    }
    return count_levels(rows) - 1;
}

/* Fills in the parts, and returns their number. It needs the derivatives, and may overwrite them. */
static int expect(const block *rows)
{
    const gimt_family *family = rows->family;
    const gimt_outcomes at = outcomes_of(rows, &rows->y);
    if (family->probabilities && (rows->counted || !family->expected)) return expect_binary(rows);
    for (int p = 0; rows->linked && p < most_parts(rows); p++) /* of the last block's links */
        for (int j = 0; j < rows->m + rows->pairs; j++)
            fill(rows->parts[p].first + j, 0, at.length);
    int count = rows->table ? expect_by_table(rows) : 0;
    if (!count)
        count = count_levels(rows) ? expect_by_levels(rows)
                : family->node     ? expect_by_nodes(rows)
                                   : family->expected(rows->parts, at, rows->at);
    for (const gimt_part *part = rows->parts; rows->linked && part < rows->parts + count; part++)
        apply_links((gimt_derivatives){NULL, part->first, part->second, NULL}, at, family,
                    rows->linked, GIMT_NOTHING_MORE);
    return count;
}

/* The expected product of entries a and b of the vector. */
INLINE void expect_product(column *out, int a, int b, int parts, const block *rows)
{
    fill(out, 0, rows->length);
    for (const gimt_part *part = rows->parts; part < rows->parts + parts; part++)
        for (int i = 0; i < rows->length; i++)
            out->v[i] += part->weight->v[i] * part->first[a].v[i] * part->first[b].v[i];
}

/* out += f E[g g'], for the scores g. Leaves each E[l[r] l[s]] in the block's `matrix`. */
static void add_information(double *out, const block *rows, int parts)
{
    column *entry = rows->matrix;
    for (int s = 0; s < rows->m; s++)
        for (int r = 0; r <= s; r++) expect_product(entry++, r, s, parts, rows);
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
