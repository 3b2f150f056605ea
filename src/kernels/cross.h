/* Weighted sums of products of a block's columns, tile by tile. */
#ifndef GIMT_CROSS_H
#define GIMT_CROSS_H

#include "tile.h"

/* A row of tiles, of nearly equal width, which may end on the diagonal. In a strip of full height
 * only the first tile multiplies by the weights. */
INLINE void cross_strip(int how, int height, int width, TILE_ARGUMENTS)
{
    const int lower = (how & DIAGONAL) != 0;
    if (height < HEIGHT) how |= WEIGHTED;
    for (int n = (width - lower * (CORNER - WIDTH) + WIDTH - 1) / WIDTH; n > lower; n--) {
        const int part = at_most_count(width / n, width - lower * height);
        run_tile(how & WEIGHTED, height, part, out, left, right, of);
        if (height == HEIGHT && how & WEIGHTED) left = of->kept, how &= ~WEIGHTED;
        out += part, right += part, width -= part;
    }
    if (lower) run_tile(how, height, width, out, left, right, of);
}

/* out[a][b] += the sum over rows of weight left[a] right[b]. The rows of `out` lie `ld` apart.
 * Unless `how` is WEIGHTED, the weights must make no difference. With DIAGONAL, only b <= a. */
static void add_tiles(double *out, size_t ld, const column *left, int rows, const column *right,
                      int columns, const column *weight, int length, int how, stream *ahead)
{
    column kept[HEIGHT];
    const operands of = {ld, weight, length, ahead, kept, NULL};
    for (int a = 0, height; a < rows; a += height) {
        /* A strip of one row would wait for its loads, so it borrows one from the next. */
        height = (rows - a - 1) % HEIGHT + 1;
        if (height == 1 && !(how & DIAGONAL) && rows - a > 1) height = 2;
        const int width = how & DIAGONAL ? a + height : columns;
        cross_strip(how, height, width, out + a * ld, left + a, right, &of);
    }
}

static void add_cross(double *out, int ld, const column *left, int rows, const column *right,
                      int columns, const column *weight, int length)
{
    add_tiles(out, (size_t)ld, left, rows, right, columns, weight, length, WEIGHTED, NULL);
}

/* The lower triangle of the sum over rows of weight x x'. */
static void add_gram(double *out, const column *x, int count, const column *weight, int length)
{
    add_tiles(out, (size_t)count, x, count, x, count, weight, length, WEIGHTED | DIAGONAL, NULL);
}

/* out[b] += the sum over rows of weight x[b]. */
static void add_sums(double *out, const column *x, int count, const column *weight, int length)
{
    const operands of = {.length = length};
    for (int b = 0; b < count; b += LONGEST)
        run_tile(0, 1, at_most_count(count - b, LONGEST), out + b, weight, x + b, &of);
}

#endif
