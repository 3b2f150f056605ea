/* A block: up to BLOCK rows held column by column in cache, and the matrix products on it. */
#ifndef GIMT_BLOCK_H
#define GIMT_BLOCK_H

#include "vector.h"

#include <stddef.h>

/* A block's length is counted in vectors, and is a positive multiple of GROUP. */
enum { BLOCK = 256, GROUP = 4 };

/* Unless it is told so, GCC warns that a loop over the block may leave a column unwritten. */
#define NOT_EMPTY(length) ((length) < GROUP ? __builtin_unreachable() : (void)0)

/* The 64 spare bytes keep neighbouring columns out of each other's cache sets. */
typedef union {
    vec v[(BLOCK + 8) / LANES];
    double d[BLOCK + 8];
} column;

/* Tiles have 3 x 4 accumulators: enough to hide an FMA's latency, and with their operands
 * they fill the 16 registers of SSE2 and AVX2. */
INLINE void cross_tile(int height, int width, double *out, size_t ld, const column *left,
                       const column *right, int length)
{
    /* A small tile gets its independent sums by taking several vectors at a step. */
    const int ways = height * width <= 2 ? 4 : height * width <= 6 ? 2 : 1;
    vec sum[4][3][4] = {{{{0}}}};
    for (int i = 0; i < length; i += ways) {
        UNROLL for (int w = 0; w < ways; w++) {
            UNROLL for (int b = 0; b < width; b++) {
                const vec r = right[b].v[i + w];
                UNROLL for (int a = 0; a < height; a++) sum[w][a][b] += left[a].v[i + w] * r;
            }
        }
    }
    UNROLL for (int a = 0; a < height; a++) {
        UNROLL for (int b = 0; b < width; b++) {
            UNROLL for (int w = 1; w < ways; w++) sum[0][a][b] += sum[w][a][b];
            out[a * ld + b] += lane_sum(sum[0][a][b]);
        }
    }
}

INLINE void cross_strip(int height, int width, double *out, size_t ld, const column *left,
                        const column *right, int length)
{
    int b = 0;
    for (; b + 4 <= width; b += 4) cross_tile(height, 4, out + b, ld, left, right + b, length);
    switch (width - b) {
    case 3: cross_tile(height, 3, out + b, ld, left, right + b, length); break;
    case 2: cross_tile(height, 2, out + b, ld, left, right + b, length); break;
    case 1: cross_tile(height, 1, out + b, ld, left, right + b, length); break;
    }
}

static void multiply(column *out, const column *a, const column *b, int length)
{
    NOT_EMPTY(length);
    for (int i = 0; i < length; i += GROUP) {
        UNROLL for (int j = i; j < i + GROUP; j++) out->v[j] = a->v[j] * b->v[j];
    }
}

static void fill(column *out, double value, int length)
{
    NOT_EMPTY(length);
    for (int i = 0; i < length; i++) out->v[i] = splat(value);
}

/* out[b] += the sum over rows of weight x[b]^2. */
static void add_squares(double *out, const column *x, int count, const column *weight, int length)
{
    for (int b = 0; b < count; b++) {
        vec sum[GROUP] = {{0}};
        for (int i = 0; i < length; i += GROUP) {
            UNROLL for (int g = 0; g < GROUP; g++)
                sum[g] += weight->v[i + g] * x[b].v[i + g] * x[b].v[i + g];
        }
        out[b] += lane_sum((sum[0] + sum[1]) + (sum[2] + sum[3]));
    }
}

/* out[b] += the sum over rows of weight x[b]. */
static void add_sums(double *out, const column *x, int count, const column *weight, int length)
{
    cross_strip(1, count, out, 0, weight, x, length);
}

/* out[a][b] += the sum over rows of weight left[a] right[b]. With `lower`, tiles wholly above
 * the diagonal are skipped. */
static void add_tiles(double *out, const column *left, int rows, const column *right, int columns,
                      const column *weight, int length, int lower)
{
    column strip[3];
    const size_t ld = (size_t)columns;
    /* The short strip comes first, where a triangle is narrowest. */
    int height = rows % 3 ? rows % 3 : 3;
    for (int a = 0; a < rows; a += height, height = 3) {
        const int width = lower ? a + height : columns;
        for (int j = 0; j < height; j++) multiply(strip + j, left + a + j, weight, length);
        switch (height) {
        case 3: cross_strip(3, width, out + a * ld, ld, strip, right, length); break;
        case 2: cross_strip(2, width, out + a * ld, ld, strip, right, length); break;
        case 1: cross_strip(1, width, out + a * ld, ld, strip, right, length); break;
        }
    }
}

static void add_cross(double *out, const column *left, int rows, const column *right, int columns,
                      const column *weight, int length)
{
    add_tiles(out, left, rows, right, columns, weight, length, 0);
}

/* The lower triangle of the sum over rows of weight x x'. */
static void add_gram(double *out, const column *x, int count, const column *weight, int length)
{
    add_tiles(out, x, count, x, count, weight, length, 1);
}

INLINE void combine_strip(int height, int width, column *out, const double *matrix, size_t ld,
                          const column *in, int length)
{
    for (int i = 0; i < length; i += GROUP) {
        vec sum[3][GROUP] = {{{0}}};
        for (int b = 0; b < width; b++) {
            UNROLL for (int j = 0; j < GROUP; j++) {
                const vec x = in[b].v[i + j];
                UNROLL for (int a = 0; a < height; a++) sum[a][j] += matrix[a * ld + b] * x;
            }
        }
        UNROLL for (int a = 0; a < height; a++) {
            UNROLL for (int j = 0; j < GROUP; j++) out[a].v[i + j] = sum[a][j];
        }
    }
}

/* out[a] = the sum over b of matrix[a][b] in[b], for each row. Where out is in, the matrix
 * must be lower triangular, with zeros stored above its diagonal: working from the last
 * column up then overwrites nothing that is still to be read. */
static void combine(column *out, int rows, const double *matrix, const column *in, int columns,
                    int length)
{
    const size_t ld = (size_t)columns;
    for (int end = rows; end > 0; end -= 3) {
        const int width = out == in ? end : columns;
        switch (end) {
        case 1: combine_strip(1, width, out, matrix, ld, in, length); break;
        case 2: combine_strip(2, width, out, matrix, ld, in, length); break;
        default: combine_strip(3, width, out + end - 3, matrix + (end - 3) * ld, ld, in, length);
        }
    }
}

#endif
