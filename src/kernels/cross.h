/* Weighted sums of products of a block's columns, tile by tile. */
#ifndef GIMT_CROSS_H
#define GIMT_CROSS_H

#include "tile.h"

/* A row of tiles, of nearly equal width. With `lower`, it ends on the diagonal. In a strip of full
 * height only the first tile multiplies by the weights, and none does if they are all 1. */
INLINE void cross_strip(int height, int width, int lower, int unweighted, TILE_ARGUMENTS)
{
    int plain = unweighted && height == HEIGHT;
    for (int n = (width - lower * (CORNER - WIDTH) + WIDTH - 1) / WIDTH; n > lower; n--) {
        const int most = width - lower * height, part = width / n < most ? width / n : most;
        run_tile(plain ? PLAIN : WEIGHTED, height, part, out, left, right, of);
        if (height == HEIGHT && !plain) left = of->kept, plain = 1;
        out += part, right += part, width -= part;
    }
    if (lower) run_tile(plain ? PLAIN_CORNER : WEIGHTED_CORNER, height, width, out, left, right, of);
}

/* What `add_tiles` may leave out: all above the diagonal; and the weights, if they are 1 wherever
 * the columns are not 0. */
enum { LOWER = 1, UNWEIGHTED = 2 };

/* out[a][b] += the sum over rows of weight left[a] right[b]. The rows of `out` lie `ld` apart. */
static void add_tiles(double *out, size_t ld, const column *left, int rows, const column *right,
                      int columns, const column *weight, int length, int without, stream *ahead)
{
    column kept[HEIGHT];
    const operands of = {ld, weight, length, ahead, kept, NULL};
    const int lower = without & LOWER;
    for (int a = 0, height; a < rows; a += height) {
        /* A strip of one row would wait for its loads, so it borrows one from the next. */
        height = (rows - a - 1) % HEIGHT + 1;
        if (height == 1 && !lower && rows - a > 1) height = 2;
        cross_strip(height, lower ? a + height : columns, lower, without & UNWEIGHTED, out + a * ld,
                    left + a, right, &of);
    }
}

static void add_cross(double *out, int ld, const column *left, int rows, const column *right,
                      int columns, const column *weight, int length)
{
    add_tiles(out, (size_t)ld, left, rows, right, columns, weight, length, 0, NULL);
}

/* The lower triangle of the sum over rows of weight x x'. */
static void add_gram(double *out, const column *x, int count, const column *weight, int length)
{
    add_tiles(out, (size_t)count, x, count, x, count, weight, length, LOWER, NULL);
}

/* out[b] += the sum over rows of weight x[b]. */
static void add_sums(double *out, const column *x, int count, const column *weight, int length)
{
    const operands of = {.length = length};
    for (int b = 0; b < count; b += LONGEST)
        run_tile(PLAIN, 1, count - b < LONGEST ? count - b : LONGEST, out + b, weight, x + b, &of);
}

#endif
