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
#include "kernels.h"

/* Where z[a] z[b], a <= b, stands in vech(z z'). */
static int vech_index(int a, int b, int k)
{
    return a * k - a * (a - 1) / 2 + (b - a);
}

/* The terms' products of z, times `factor` unless that is NULL. */
static void form_products(column *out, const column *z, const column *factor, int k, int length,
                          const gimt_terms *terms)
{
    column scaled;
    for (int j = 0, a = 0, b = 0, done = -1; j < gimt_width(terms, k); j++) {
        if (terms->pairs) a = terms->pairs[2 * j], b = terms->pairs[2 * j + 1];
        if (factor && a != done) multiply(&scaled, z + (done = a), factor, length);
        multiply(out + j, factor ? &scaled : z + a, z + b, length);
        if (++b == k) b = ++a;
    }
}

/* A stair of k columns has the weights of one fourth moment, some third ones and some second. */
typedef struct {
    int k, thirds, seconds;
} stair;

static int step_height(int b, stair of)
{
    return b + 1 + of.thirds + (b ? 0 : of.seconds);
}

static int step_width(int b, int k)
{
    return (k - b) * (k - b + 1) / 2;
}

static size_t stair_size(stair of)
{
    size_t size = 0;
    for (int b = 0; b < of.k; b++) size += (size_t)step_height(b, of) * (size_t)step_width(b, of.k);
    return size;
}

/* Some rows of step b. Stored, the products would not fit in the first-level cache. */
static void add_stair_rows(double *out, const column *left, int height, const column *z, int b,
                           int k, int length, stream *ahead)
{
    const column *pairs[2 * WIDTH];
    const int columns = step_width(b, k);
    const operands of = {.ld = (size_t)columns, .length = length, .ahead = ahead, .pairs = pairs};
    int c = b, d = b;
    const int widest = height > HEIGHT ? WIDTH - 1 : WIDTH;
    for (int first = 0, count = (columns + widest - 1) / widest; count; count--) {
        const int width = (columns - first) / count;
        for (int j = 0; j < width; j++) {
            pairs[2 * j] = z + c, pairs[2 * j + 1] = z + d;
            if (++d == k) d = ++c;
        }
        run_tile(PAIRED, height, width, out + first, left, NULL, &of);
        first += width;
    }
}

static void add_stair(double *out, const column *z, const column *weights, stair of, int length,
                      stream *ahead)
{
    const int k = of.k, thirds = of.thirds;
    column scaled, left[TALLEST];
    for (int b = 0; b < k; b++) {
        /* Strips of nearly equal height, which is then at least 2. */
        const int rows = step_height(b, of);
        multiply(&scaled, weights, z + b, length);
        for (int a = 0, strips = (rows + TALLEST - 1) / TALLEST; strips; strips--) {
            const int height = (rows - a) / strips;
            for (int j = 0; j < height; j++, a++) {
                if (a <= b) multiply(left + j, &scaled, z + a, length);
                else if (a - b <= thirds) multiply(left + j, weights + a - b, z + b, length);
                else
                    for (int i = 0; i < length; i++) left[j].v[i] = weights[a].v[i];
            }
            add_stair_rows(out, left, height, z, b, k, length, ahead);
            out += height * step_width(b, k);
        }
    }
}

/* Copies each moment to all its places in out[w], which is that of weight w: the lower triangle
 * [(a, b)][(c, d)] for the fourth, [(b, c)][d] for a third, and [(c, d)] for a second. */
static void expand_stair(double *const *out, const double *steps, stair of)
{
    const int k = of.k, thirds = of.thirds;
    const size_t ld = (size_t)step_width(0, k);
    for (int b = 0; b < k; b++) {
        /* z[i] z[j] stands at from_i + j. */
        const int from_b = vech_index(b, b, k) - b;
#define EACH_PRODUCT                                                      \
    for (int c = b, from_c = from_b; c < k; c++, from_c += k - c)         \
        for (int d = c; d < k; d++, steps++)
        for (int a = 0, from_a = 0; a <= b; a++, from_a += k - a) {
            /* Four indices pair up in three ways. Where a = b, the last two are one. */
            const size_t down = a < b ? ld : 1, across = a < b ? 1 : ld;
            EACH_PRODUCT {
                out[0][(from_c + d) * ld + from_a + b] = *steps;
                out[0][(from_b + d) * ld + from_a + c] = *steps;
                out[0][(from_b + c) * down + (from_a + d) * across] = *steps;
            }
        }
        for (int w = 1; w <= thirds; w++) EACH_PRODUCT {
            out[w][(from_b + c) * k + d] = *steps;
            out[w][(from_b + d) * k + c] = *steps;
            out[w][(from_c + d) * k + b] = *steps;
        }
        for (int w = thirds + 1; b == 0 && w <= thirds + of.seconds; w++)
            EACH_PRODUCT out[w][from_c + d] = *steps;
#undef EACH_PRODUCT
    }
}

#endif
