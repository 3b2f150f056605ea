/* A block: up to BLOCK rows held column by column in cache, and new columns made from those. */
#ifndef GIMT_BLOCK_H
#define GIMT_BLOCK_H

#include "algebra.h"
#include "family.h"
#include "vector.h"

#include <stddef.h>

#define ALGEBRA OF_TARGET(gimt_algebra)
extern const gimt_algebra ALGEBRA;

/* A block's length is counted in vectors, and is a positive multiple of GROUP. The functions here
 * and the tiles also take any even length from GROUP on. Some then fill in a few vectors more, from
 * whatever follows their inputs. */
enum { BLOCK = GIMT_BLOCK, GROUP = 4 };

INLINE int at_most_count(ptrdiff_t count, int most)
{
    return count < most ? (int)count : most;
}

/* The length of a block that has so many rows. */
INLINE int length_for(int count)
{
    return (count + GROUP * LANES - 1) / (GROUP * LANES) * GROUP;
}

/* Unless it is told so, GCC warns that a loop over the block may leave a column unwritten. */
#define NOT_EMPTY(length) ((length) < GROUP ? __builtin_unreachable() : (void)0)

/* A tile's sums hide an FMA's latency, and with their operands they fill the registers. A tile
 * on the diagonal leaves out what lies above it, and so can be wider. */
#if GIMT_LANES == 8
enum { HEIGHT = 4, WIDTH = 6, CORNER = 7 };
#else
enum { HEIGHT = 3, WIDTH = 4, CORNER = 5 };
#endif

/* A tile that forms its own operands repays that cost over more rows, even if it is narrower. And
 * a tile of one row has registers to spare. */
enum { TALLEST = 4, LONGEST = 7 };

/* The 64 spare bytes keep neighbouring columns out of each other's cache sets. */
union column {
    vec v[(BLOCK + 8) / LANES];
    double d[BLOCK + 8];
};

/* The first place for a column from this one on, which is less than 64 bytes further. */
INLINE column *aligned(const void *memory)
{
    return (column *)(((uintptr_t)memory + 63) / 64 * 64);
}

/* The same columns, as if their i-th vectors were their first. */
INLINE column *from_vector(column *x, ptrdiff_t i)
{
    return (column *)(void *)(x->v + i);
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

static int all_zero(const column *x, int count, int length)
{
    for (int j = 0; j < count; j++)
        for (int i = 0; i < length; i++)
            if (ANY(x[j].v[i] != 0)) return 0;
    return 1;
}

/* out[b step] += the sum over rows of weight x[b]^2. */
static void add_squares(double *out, size_t step, const column *x, int count, const column *weight,
                        int length)
{
    for (int b = 0; b < count; b++) {
        vec even = splat(0), odd = splat(0);
        for (int i = 0; i < length; i += 2) {
            even += weight->v[i] * x[b].v[i] * x[b].v[i];
            odd += weight->v[i + 1] * x[b].v[i + 1] * x[b].v[i + 1];
        }
        out[b * step] += lane_sum(even + odd);
    }
}

/* Of the GROUP vectors from the i-th on. */
INLINE void combine_strip(int height, int width, int squared, column *out, const double *matrix,
                          size_t ld, const column *in, int i)
{
    vec sum[HEIGHT][GROUP] = {{{0}}};
    for (int b = 0; b < width; b++) {
        UNROLL for (int j = 0; j < GROUP; j++) {
            vec x = in[b].v[i + j];
            if (height > 1) IN_REGISTER(x);
            UNROLL for (int a = 0; a < height; a++) sum[a][j] += matrix[a * ld + b] * x;
        }
    }
    UNROLL for (int a = 0; a < height; a++) {
        UNROLL for (int j = 0; j < GROUP; j++)
            out[a].v[i + j] = squared ? sum[a][j] * sum[a][j] : sum[a][j];
    }
}

/* Many columns are taken a few rows at a time, which then stay in the first-level cache. */
INLINE void combine_as(int squared, int lower, column *out, int rows, const double *matrix,
                       size_t ld, const column *in, int columns, int length)
{
    const int step = columns > 16 ? GROUP : length;
    for (int top = 0; top < length; top += step)
        for (int end = rows; end > 0; end -= HEIGHT) {
            const int width = lower ? end : columns, first = end > HEIGHT ? end - HEIGHT : 0;
#define STRIP(height)                               \
    for (int i = top; i < top + step; i += GROUP)   \
    combine_strip(height, width, squared, out + first, matrix + first * ld, ld, in, i)
            if (end >= HEIGHT) STRIP(HEIGHT);
            else if (end == 3) STRIP(3);
            else if (end == 2) STRIP(2);
            else STRIP(1);
#undef STRIP
        }
}

static void combine_either(int lower, column *out, int rows, const double *matrix, int ld,
                           const column *in, int columns, int length)
{
    combine_as(0, lower, out, rows, matrix, (size_t)ld, in, columns, length);
}

/* out[a] = the sum over b of matrix[a][b] in[b], for each row. The matrix's rows lie `ld` apart. */
INLINE void combine_part(column *out, int rows, const double *matrix, int ld, const column *in,
                         int columns, int length)
{
    combine_either(0, out, rows, matrix, ld, in, columns, length);
}

/* The same for a lower triangle, with zeros stored above its diagonal. `out` may be `in`: working
 * from the last column up overwrites nothing that is still to be read. */
INLINE void combine_lower(column *out, const double *matrix, int ld, const column *in, int count,
                          int length)
{
    combine_either(1, out, count, matrix, ld, in, count, length);
}

/* The same, for a whole matrix. */
static void combine(column *out, int rows, const double *matrix, const column *in, int columns,
                    int length)
{
    combine_part(out, rows, matrix, columns, in, columns, length);
}

/* The squares of those sums, for a square matrix. */
static void combine_and_square(column *out, const double *matrix, const column *in, int count,
                               int length)
{
    combine_as(1, 0, out, count, matrix, (size_t)count, in, count, length);
}

#endif
