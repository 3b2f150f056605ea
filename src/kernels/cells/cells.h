/* The interface of the passes over a sample from the patterns of a logit's population. */
#ifndef GIMT_CELLS_H
#define GIMT_CELLS_H

#include "kernels.h"

#include <string.h>

/* Where patterns differ in only one column, a polynomial of degree four in z is known at all of
 * them from its values at five nodes. A block holds the nodes of a whole number of such groups. */
enum { GIMT_NODES = 5, GIMT_NODE_BLOCK = GIMT_BLOCK / GIMT_NODES * GIMT_NODES };

/* The columns that follow z in a block of nodes, and in one of patterns. */
enum { GIMT_NODE_WEIGHTS = 10, GIMT_TALLIES = 4 };

/* The sample has counts[2 j + y] rows with pattern j and that y, for a `total` of patterns.
 *
 * Of `patterns` and `nodes`, only the columns are read. The former's rows are `picked`. If they are
 * `sparse`, loading a sample picks those that occur in it, and needs room for one more than the
 * total. Otherwise the owner picks them all, once.
 *
 * With nodes it picks them group by group. Each pattern then has GIMT_NODES `shares`, and its
 * polynomials are those of its group's nodes times these. Up to 7 doubles after the last are read.
 */
struct gimt_cells {
    gimt_rows patterns, nodes;
    ptrdiff_t total, *picked;
    const int64_t *counts;
    const double *offset;  /* of each pattern, or NULL */
    const ptrdiff_t *ends; /* of each group, among the picked */
    const double *shares;
    int sparse;
    /* The population's basis, with the inverse of its whitener. */
    const double *centre, *scale, *whitener, *colour;
    /* The kernels' own. All start at 0. */
    double *memory;
    ptrdiff_t mixed; /* no pattern past so many has both outcomes */
    int packed, fitted;
};

static inline ptrdiff_t gimt_node_blocks(const gimt_cells *cells)
{
    return (cells->nodes.n + GIMT_NODE_BLOCK - 1) / GIMT_NODE_BLOCK;
}

/* The doubles that the memory takes, for samples of at most n patterns. */
static inline size_t gimt_cells_size(const gimt_cells *cells, ptrdiff_t n)
{
    const ptrdiff_t k = cells->patterns.k, blocks = (n + GIMT_BLOCK - 1) / GIMT_BLOCK;
    const ptrdiff_t of_nodes = gimt_node_blocks(cells) * (k + GIMT_NODE_WEIGHTS);
    return (size_t)(k + 8 + (1 + of_nodes + blocks * (k + GIMT_TALLIES)) * (GIMT_BLOCK + 8));
}

static inline int gimt_has_population_basis(const gimt_cells *cells, const gimt_pass *pass)
{
    const size_t k = (size_t)cells->patterns.k;
    return !memcmp(pass->whitener, cells->whitener, k * k * sizeof(double));
}

/* Whether `sum_cells` takes a pass, which must have the population's centres and scales. It finds
 * eta in the population's basis, and a fit leaves that only when it would lose digits there. */
static inline int gimt_sums_cells(const gimt_cells *cells, const gimt_pass *pass)
{
    if (!pass->whitener || pass->curves) return 0;
    if (pass->kind == GIMT_INFLUENCE) return !pass->adjustment || !gimt_two_sided(&pass->terms);
    const int fitting = pass->kind >= GIMT_GRADIENT && pass->kind <= GIMT_OPG;
    return fitting && gimt_has_population_basis(cells, pass);
}

#endif
