/* Expectations from a table, where only the first predictor differs between rows.
 *
 * The second moments are then smooth functions of that one number. So the nodes run only at a few
 * Chebyshev points of each piece of its range that a row falls in, and the rows interpolate. That
 * is linear in the moments, and so leaves a direction that is null at every point null to within
 * rounding. A pass with an adjustment needs more than that, and has no table.
 */
#ifndef GIMT_TABULATED_H
#define GIMT_TABULATED_H

#include "factor.h"
#include "nodes.h"

#include <string.h>

/* The pieces are 1 / PER_UNIT wide, and lie evenly about 0. A family has two shapes at most. */
enum { POINTS = 16, PIECES = 160, PER_UNIT = 2, MOST_ENTRIES = 9, MOST_MOMENTS = 48 };

#define PI 3.141592653589793

/* A piece serves if its last coefficients are below this share of the moments' own sizes. */
#define SMOOTH 1e-8

typedef enum { UNKNOWN_PIECE, WANTED_PIECE, SMOOTH_PIECE, ROUGH_PIECE } piece_state;

struct moment_table {
    vec series[PIECES][POINTS][MOST_MOMENTS / LANES];
    char states[PIECES]; /* all that must be cleared at first */
};

/* The size against which an entry's error is judged: its own second moment; but if that is mere
 * rounding, as that of an entry which is always 0 is, a little of the scores' that it came from. */
INLINE void find_sizes(vec *sizes, const vec *moments, int m, int size)
{
    for (int j = 0; j < size; j++) sizes[j] = moments[pair(j, j)];
    for (int s = 0, j = m; j < size; s++)
        for (int r = 0; r <= s; r++, j++) sizes[j] += 1e-6 * sizes[r] * sizes[s];
}

static piece_state fit_piece(vec (*series)[MOST_MOMENTS / LANES], const block *grid, int first)
{
    const int size = wanted_entries(grid);
    double least[MOST_ENTRIES], out[POINTS][MOST_MOMENTS] = {{0}};
    for (int j = 0; j < size; j++) least[j] = INFINITY;
    for (int point = 0; point < POINTS; point++) {
        vec moments[MOST_MOMENTS] = {{0}}, sizes[MOST_ENTRIES];
        const int at = first + point;
        for (const gimt_part *part = grid->parts; part < grid->parts + size; part++)
            for (int b = 0; b < size; b++)
                for (int a = 0; a <= b; a++)
                    moments[pair(a, b)] +=
                        part->weight->d[at] * part->first[a].d[at] * part->first[b].d[at];
        find_sizes(sizes, moments, grid->m, size);
        for (int j = 0; j < size; j++) least[j] = fmin(least[j], sizes[j][0]);
        const double x = cos(PI * (point + 0.5) / POINTS);
        double before = x, now = 1; /* Chebyshev's polynomials, from the degree -1 */
        for (int degree = 0; degree < POINTS; degree++) {
            for (int j = 0; j < pair(0, size); j++)
                out[degree][j] += (degree ? 2. : 1.) / POINTS * now * moments[j][0];
            const double next = 2 * x * now - before;
            before = now, now = next;
        }
    }
    memcpy(series, out, sizeof out);
    for (int b = 0; b < size; b++)
        for (int a = 0; a <= b; a++) {
            const int j = pair(a, b);
            const double tail = fabs(out[POINTS - 1][j]) + fabs(out[POINTS - 2][j]);
            if (!(tail <= SMOOTH * sqrt(least[a]) * sqrt(least[b]))) return ROUGH_PIECE;
        }
    return SMOOTH_PIECE;
}

/* Fits the wanted pieces, as many at a time as fill a block. */
static void fit_pieces(const block *rows)
{
    moment_table *table = rows->table;
    column eta[3];
    block grid = *rows;
    grid.eta = eta;
    for (int r = 1; r < rows->m; r++) fill(eta + r, rows->eta[r].d[0], BLOCK / LANES);
    for (int next = 0; next < PIECES;) {
        int taken[BLOCK / POINTS], count = 0;
        for (; next < PIECES && count < BLOCK / POINTS; next++)
            if (table->states[next] == WANTED_PIECE) taken[count++] = next;
        if (!count) return;
        grid.length = (count * POINTS + GROUP * LANES - 1) / (GROUP * LANES) * GROUP;
        for (int i = 0; i < grid.length * LANES; i++) {
            const double within = (1 + cos(PI * (i % POINTS + 0.5) / POINTS)) / 2;
            eta->d[i] = (taken[i / POINTS % count] - PIECES / 2 + within) / PER_UNIT;
        }
        expect_by_nodes(&grid);
        for (int j = 0; j < count; j++)
            table->states[taken[j]] = (char)fit_piece(table->series[taken[j]], &grid, j * POINTS);
    }
}

/* Whether every row lies in a smooth piece. */
static int prepare_table(const block *rows, column *places)
{
    char *states = rows->table->states;
    const int count = rows->length * LANES;
    int wanted = 0, smooth = 1;
    for (int i = 0; i < count; i++) {
        const double place = places->d[i] = rows->eta->d[i] * PER_UNIT + PIECES / 2;
        if (!(place >= 0 && place < PIECES)) return 0;
        if (states[(int)place] == UNKNOWN_PIECE) states[(int)place] = WANTED_PIECE;
        wanted |= states[(int)place] == WANTED_PIECE;
    }
    if (wanted) fit_pieces(rows);
    for (int i = 0; i < count; i++) smooth &= states[(int)places->d[i]] == SMOOTH_PIECE;
    return smooth;
}

/* Returns the number of parts, or 0 if the table does not serve this block. */
static int expect_by_table(const block *rows)
{
    column places;
    if (!prepare_table(rows, &places)) return 0;
    const int size = wanted_entries(rows), width = (pair(0, size) + LANES - 1) / LANES;
    for (int i = 0; i < rows->length; i++) {
        const vec piece = nearest_whole(at_least(places.v[i] - 0.5, 0));
        vec basis[POINTS], moments[MOST_MOMENTS], sizes[MOST_ENTRIES];
        const vec own = CHOOSE(places.v[i] >= piece + 1, piece + 1, piece);
        basis[0] = splat(1), basis[1] = 2 * (places.v[i] - own) - 1;
        for (int d = 2; d < POINTS; d++) basis[d] = 2 * basis[1] * basis[d - 1] - basis[d - 2];
        /* Each row's moments lie along a vector at first, and are then turned across. */
        for (int w = 0; w < width; w++) {
            vec *tile = moments + w * LANES;
            UNROLL for (int lane = 0; lane < LANES; lane++) {
                vec sum = {0};
                UNROLL_ALL for (int d = 0; d < POINTS; d++)
                    sum += rows->table->series[(int)own[lane]][d][w] * basis[d][lane];
                tile[lane] = sum;
            }
            transpose(tile);
        }
        find_sizes(sizes, moments, rows->m, size);
        for (int j = 0; j < size; j++) moments[pair(j, j)] += RIDGE * sizes[j];
        if (factor_into_parts(rows->parts, i, size, moments)) return 0;
    }
    return size;
}

#endif
