/* Sums over the products vech(z z'), which are moments of z up to the fourth.
 *
 * Such a moment is the same for any order of its indices. So only those with ascending indices
 * a <= b <= c <= d are summed over the rows, a half to a third of the work, and the rest are
 * copied at the end. They form a stair. Step b is a matrix with a column for each z[c] z[d], and
 * these rows: w z[a] z[b] for each a; w z[b] for each third moment's weight w; and in the first
 * step, each second moment's weight alone.
 */
#ifndef GIMT_PRODUCTS_H
#define GIMT_PRODUCTS_H

#include "cross.h"

/* Where z[a] z[b], a <= b, stands in vech(z z'). */
static int vech_index(int a, int b, int k)
{
    return a * k - a * (a - 1) / 2 + (b - a);
}

/* vech(z z'), times `factor` unless that is NULL. */
static void vech_products(column *out, const column *z, const column *factor, int k, int length)
{
    column scaled;
    for (int a = 0; a < k; a++) {
        if (factor) multiply(&scaled, z + a, factor, length);
        for (int b = a; b < k; b++) multiply(out++, factor ? &scaled : z + a, z + b, length);
    }
}

/* The weights of one fourth moment, `thirds` third ones, and then second ones. */
enum { WEIGHTS = 4 };
typedef struct {
    int thirds;
    column of[WEIGHTS];
} moment_weights;

static int step_height(int b, int thirds)
{
    return b == 0 ? WEIGHTS : b + 1 + thirds;
}

static int step_width(int b, int k)
{
    return (k - b) * (k - b + 1) / 2;
}

static size_t stair_size(int k, int thirds)
{
    size_t size = 0;
    for (int b = 0; b < k; b++) size += (size_t)step_height(b, thirds) * (size_t)step_width(b, k);
    return size;
}

INLINE void paired_tile(int height, int width, const operands *of, int first)
{
#define CASE(n)                                                      \
    case n:                                                          \
        if (n <= WIDTH) cross_tile(height, n, 0, PAIRED, of, first); \
        break;
    switch (width) { CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6) }
#undef CASE
}

/* Some rows of step b. Stored, the products would not fit in the first-level cache. */
static void add_stair_rows(double *out, const column *left, int height, const column *z, int b,
                           int k, int length)
{
    const column *pairs[2 * WIDTH];
    const int columns = step_width(b, k);
    const operands of = {out, (size_t)columns, left, z, NULL, length, 0, pairs};
    int c = b, d = b;
    const int widest = height > HEIGHT ? WIDTH - 1 : WIDTH;
    for (int first = 0, tiles = (columns + widest - 1) / widest; tiles; tiles--) {
        const int width = (columns - first) / tiles;
        for (int j = 0; j < width; j++) {
            pairs[2 * j] = z + c, pairs[2 * j + 1] = z + d;
            if (++d == k) d = ++c;
        }
        if (height == TALLEST) paired_tile(TALLEST, width, &of, first);
        else if (height == 3) paired_tile(3, width, &of, first);
        else paired_tile(2, width, &of, first);
        first += width;
    }
}

static void add_stair(double *out, const column *z, int k, const moment_weights *weights,
                      int length)
{
    column scaled, left[TALLEST];
    for (int b = 0; b < k; b++) {
        /* Strips of nearly equal height, which is then at least 2. */
        const int rows = step_height(b, weights->thirds);
        multiply(&scaled, weights->of, z + b, length);
        for (int a = 0, strips = (rows + TALLEST - 1) / TALLEST; strips; strips--) {
            const int height = (rows - a) / strips;
            for (int j = 0; j < height; j++, a++) {
                if (a <= b) multiply(left + j, &scaled, z + a, length);
                else if (a - b <= weights->thirds)
                    multiply(left + j, weights->of + a - b, z + b, length);
                else
                    for (int i = 0; i < length; i++) left[j].v[i] = weights->of[a].v[i];
            }
            add_stair_rows(out, left, height, z, b, k, length);
            out += height * step_width(b, k);
        }
    }
}

/* Copies each moment to all its places in out[w], which is that of weight w: the lower triangle
 * [(a, b)][(c, d)] for the fourth, [(b, c)][d] for a third, and [(c, d)] for a second. */
static void expand_stair(double *const *out, const double *stair, int k, int thirds)
{
    const size_t ld = (size_t)step_width(0, k);
    for (int b = 0; b < k; b++) {
        /* z[i] z[j] stands at from_i + j. */
        const int from_b = vech_index(b, b, k) - b;
#define EACH_PRODUCT                                                      \
    for (int c = b, from_c = from_b; c < k; c++, from_c += k - c)         \
        for (int d = c; d < k; d++, stair++)
        for (int a = 0, from_a = 0; a <= b; a++, from_a += k - a) {
            /* Four indices pair up in three ways. Where a = b, the last two are one. */
            const size_t down = a < b ? ld : 1, across = a < b ? 1 : ld;
            EACH_PRODUCT {
                out[0][(from_c + d) * ld + from_a + b] = *stair;
                out[0][(from_b + d) * ld + from_a + c] = *stair;
                out[0][(from_b + c) * down + (from_a + d) * across] = *stair;
            }
        }
        for (int w = 1; w <= thirds; w++) EACH_PRODUCT {
            out[w][(from_b + c) * k + d] = *stair;
            out[w][(from_b + d) * k + c] = *stair;
            out[w][(from_c + d) * k + b] = *stair;
        }
        for (int w = thirds + 1; b == 0 && w < WEIGHTS; w++) EACH_PRODUCT out[w][from_c + d] = *stair;
#undef EACH_PRODUCT
    }
}

#endif
