/* Weighted sums of products of a block's columns, in tiles that stay in registers. */
#ifndef GIMT_CROSS_H
#define GIMT_CROSS_H

#include "block.h"

/* What multiplies left[a] right[b] in a tile: nothing, the weight, or partner[b]. */
typedef enum { PLAIN, WEIGHTED, PAIRED } manner;

typedef struct {
    double *out;
    size_t ld;
    const column *left, *right, *weight;
    int length;
    int unweighted;             /* whether the weight makes no difference */
    const column *const *pairs; /* PAIRED: right[b] and then partner[b], for each b of one tile */
} operands;

#define EACH_ENTRY                                  \
    UNROLL for (int b = 0; b < width; b++)          \
        UNROLL for (int a = 0; a < height; a++)     \
            if (!corner || b - a <= width - height)

/* out[a][first + b] += the sum over rows of left[a] right[first + b]. */
INLINE void cross_tile(int height, int width, int corner, manner how, const operands *of, int first)
{
    const column *left = of->left, *right = of->right + (how == PAIRED ? 0 : first);
    /* A small tile gets its independent sums by taking several vectors at a step. */
    const int ways = height * width <= 2 ? 4 : height * width <= 6 ? 2 : 1;
    vec sum[4][TALLEST][CORNER]; /* GCC may keep an initialiser as a slow call to clear memory */
    UNROLL for (int w = 0; w < ways; w++) {
        EACH_ENTRY sum[w][a][b] = splat(0);
    }
    NOT_EMPTY(of->length);
    for (int i = 0; i < of->length; i += ways) {
        UNROLL for (int w = 0; w < ways; w++) {
            vec l[TALLEST], r;
            UNROLL for (int a = 0; a < height; a++) {
                l[a] = left[a].v[i + w];
                if (how == WEIGHTED) l[a] *= of->weight->v[i + w];
                if (a < HEIGHT) IN_REGISTER(l[a]);
            }
            UNROLL for (int b = 0; b < width; b++) {
                r = how == PAIRED ? of->pairs[2 * b]->v[i + w] * of->pairs[2 * b + 1]->v[i + w]
                                  : right[b].v[i + w];
                if (height > 1) IN_REGISTER(r);
                UNROLL for (int a = 0; a < height; a++)
                    if (!corner || b - a <= width - height) sum[w][a][b] += l[a] * r;
            }
        }
    }

    vec flat[HEIGHT * CORNER + LANES] = {{0}};
    int count = 0;
    EACH_ENTRY {
        UNROLL for (int w = 1; w < ways; w++) sum[0][a][b] += sum[w][a][b];
        flat[count++] = sum[0][a][b];
    }
    column totals;
    UNROLL for (int j = 0; j * LANES < count; j++) totals.v[j] = lane_sums(flat + j * LANES);
    count = 0;
    EACH_ENTRY of->out[a * of->ld + first + b] += totals.d[count++];
}

#undef EACH_ENTRY

/* The tile of a width that is only known at run time. Full tiles leave out a weight of 1. */
INLINE void any_tile(int height, int width, int corner, const operands *of, int first)
{
#define CASE(n)                                                                \
    case n:                                                                    \
        if (corner ? n < height || n > CORNER : n > WIDTH) break;              \
        if (height == HEIGHT && n >= HEIGHT && of->unweighted)                 \
            cross_tile(height, n, corner, PLAIN, of, first);                   \
        else                                                                   \
            cross_tile(height, n, corner, WEIGHTED, of, first);                \
        break;
    switch (width) { CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6) CASE(7) }
#undef CASE
}

/* With `lower`, the strip ends on the diagonal. */
INLINE void cross_strip(int height, int width, int lower, const operands *of)
{
    const int corner = !lower ? 0 : width < CORNER ? width : CORNER, plain = width - corner;
    int b = 0;
    if (height == HEIGHT && plain >= READERS * WIDTH && !of->unweighted) {
        column strip[HEIGHT];
        const operands ready = {of->out, of->ld, strip, of->right, NULL, of->length, 0, NULL};
        for (int a = 0; a < height; a++) multiply(strip + a, of->left + a, of->weight, of->length);
        for (; b + WIDTH <= plain; b += WIDTH) cross_tile(height, WIDTH, 0, PLAIN, &ready, b);
    }
    for (int tiles = (plain - b + WIDTH - 1) / WIDTH; tiles; tiles--) { /* of nearly equal width */
        const int part = (plain - b) / tiles;
        any_tile(height, part, 0, of, b);
        b += part;
    }
    /* A short strip of a triangle is its first, and is square. */
    if (lower) any_tile(height, height < HEIGHT ? height : corner, 1, of, plain);
}

/* out[a][b] += the sum over rows of weight left[a] right[b]; with `lower`, for b <= a alone.
 * The rows of `out` lie `ld` apart. */
static void add_tiles(double *out, size_t ld, const column *left, int rows, const column *right,
                      int columns, const column *weight, int length, int lower, int unweighted)
{
    int height = rows % HEIGHT ? rows % HEIGHT : HEIGHT;
    for (int a = 0; a < rows; a += height, height = HEIGHT) {
        const operands strip = {out + a * ld, ld, left + a, right, weight, length, unweighted, NULL};
        const int width = lower ? a + height : columns;
        if (height == HEIGHT) cross_strip(HEIGHT, width, lower, &strip);
        else if (height == 3) cross_strip(3, width, lower, &strip);
        else if (height == 2) cross_strip(2, width, lower, &strip);
        else cross_strip(1, width, lower, &strip);
    }
}

static void add_cross(double *out, int ld, const column *left, int rows, const column *right,
                      int columns, const column *weight, int length)
{
    add_tiles(out, (size_t)ld, left, rows, right, columns, weight, length, 0, 0);
}

/* The lower triangle of the sum over rows of weight x x'. */
static void add_gram(double *out, const column *x, int count, const column *weight, int length)
{
    add_tiles(out, (size_t)count, x, count, x, count, weight, length, 1, 0);
}

/* out[b] += the sum over rows of weight x[b]. */
static void add_sums(double *out, const column *x, int count, const column *weight, int length)
{
    const operands row = {out, 0, weight, x, NULL, length, 0, NULL};
    int b = 0;
    for (; b + 4 <= count; b += 4) cross_tile(1, 4, 0, PLAIN, &row, b);
    switch (count - b) {
    case 3: cross_tile(1, 3, 0, PLAIN, &row, b); break;
    case 2: cross_tile(1, 2, 0, PLAIN, &row, b); break;
    case 1: cross_tile(1, 1, 0, PLAIN, &row, b); break;
    }
}

#endif
