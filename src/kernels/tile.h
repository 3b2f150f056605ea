/* A tile: a few sums of products of a block's columns, which stay in registers over its rows. */
#ifndef GIMT_TILE_H
#define GIMT_TILE_H

#include "block.h"
#include "stream.h"

/* The manner of a tile is a set of these. Each left[a] right[b] may be multiplied by the weight, or
 * else by a partner of right[b]. A tile on the diagonal leaves out what lies above it. */
enum { WEIGHTED = 1, DIAGONAL = 2, PAIRED = 4, MANNERS };

/* What the tiles of one sum have in common. */
typedef struct {
    size_t ld; /* from one row of the sums to the next */
    const column *weight;
    int length;
    stream *ahead;              /* or NULL */
    column *kept;               /* where a WEIGHTED tile of full height leaves weight left[a] */
    const column *const *pairs; /* PAIRED: right[b] and then its partner, for each b */
} operands;

#define TILE_ARGUMENTS double *out, const column *left, const column *right, const operands *of

#define EACH_ENTRY                                  \
    UNROLL for (int b = 0; b < width; b++)          \
        UNROLL for (int a = 0; a < height; a++)     \
            if (!corner || b - a <= width - height)

/* out[a][b] += the sum over rows of left[a] right[b]. */
INLINE void cross_tile(int how, int height, int width, TILE_ARGUMENTS)
{
    const int corner = how & DIAGONAL, length = of->length;
    /* A small tile gets its independent sums by taking two vectors at a step. */
    const int ways = height * width <= 6 ? 2 : 1;
    const int requests = ways > 1 || height == 1 ? 0 : how == PAIRED ? 1 : 1 + LANES / 8;
    const column *weight = of->weight, *const *pairs = of->pairs;
    column *kept = of->kept;
    lookahead ahead = take_part(requests ? of->ahead : NULL, requests * length, left);
    vec sum[2][TALLEST][LONGEST]; /* GCC may keep an initialiser as a slow call to clear memory */
    UNROLL for (int w = 0; w < ways; w++) {
        EACH_ENTRY sum[w][a][b] = splat(0);
    }
    NOT_EMPTY(length);
    for (int i = 0; i < length; i += ways) {
        UNROLL for (int j = 0; j < requests; j++) request(&ahead);
        UNROLL for (int w = 0; w < ways; w++) {
            vec l[TALLEST], r;
            UNROLL for (int a = 0; a < height; a++) {
                l[a] = left[a].v[i + w];
                if (how & WEIGHTED) l[a] *= weight->v[i + w];
                if (a < HEIGHT) IN_REGISTER(l[a]);
            }
            UNROLL for (int a = 0; a < height; a++)
                if (how == WEIGHTED && height == HEIGHT) kept[a].v[i + w] = l[a];
            UNROLL for (int b = 0; b < width; b++) {
                r = how == PAIRED ? pairs[2 * b]->v[i + w] * pairs[2 * b + 1]->v[i + w]
                                  : right[b].v[i + w];
                if (height > 1) IN_REGISTER(r);
                UNROLL for (int a = 0; a < height; a++)
                    if (!corner || b - a <= width - height) sum[w][a][b] += l[a] * r;
            }
        }
    }

    vec flat[HEIGHT * CORNER + LANES] = {{0}};
    int count = 0;
    EACH_ENTRY flat[count++] = ways == 1 ? sum[0][a][b] : sum[0][a][b] + sum[1][a][b];
    column totals;
    const size_t ld = of->ld;
    UNROLL for (int j = 0; j * LANES < count; j++) totals.v[j] = lane_sums(flat + j * LANES);
    count = 0;
    EACH_ENTRY out[a * ld + b] += totals.d[count++];
}

#undef EACH_ENTRY

/* The shapes that are used. A strip that is not of full height is weighted in each of its tiles,
 * and in a triangle it is the first, and square. */
INLINE int is_tile(int how, int height, int width)
{
    const int full = height == HEIGHT;
    if (how == PAIRED) return height > 1 && width <= WIDTH - (height > HEIGHT);
    if (how == WEIGHTED) return width <= WIDTH && height <= HEIGHT;
    if (!how) return height == 1 || (full && width <= WIDTH);
    return full ? height <= width && width <= CORNER
                : how & WEIGHTED && height < HEIGHT && width == height;
}

/* Each shape is a function of its own. Within a larger one, GCC runs out of registers. */
#define FOR_WIDTHS(f, how, h) \
    f(how, h, 1) f(how, h, 2) f(how, h, 3) f(how, h, 4) f(how, h, 5) f(how, h, 6) f(how, h, 7)
#define FOR_HEIGHTS(f, how) \
    FOR_WIDTHS(f, how, 1) FOR_WIDTHS(f, how, 2) FOR_WIDTHS(f, how, 3) FOR_WIDTHS(f, how, 4)
/* The numbers are the manners. */
#define FOR_SHAPES(f) \
    FOR_HEIGHTS(f, 0) FOR_HEIGHTS(f, 1) FOR_HEIGHTS(f, 2) FOR_HEIGHTS(f, 3) FOR_HEIGHTS(f, 4)
#define DEFINE(how, height, width)                                \
    static void tile_##how##_##height##_##width(TILE_ARGUMENTS)   \
    {                                                             \
        if (!is_tile(how, height, width)) __builtin_trap();       \
        cross_tile(how, height, width, out, left, right, of);     \
    }
#define LIST(how, height, width) [how][height - 1][width - 1] = tile_##how##_##height##_##width,

FOR_SHAPES(DEFINE)
static void (*const tiles[MANNERS][TALLEST][LONGEST])(TILE_ARGUMENTS) = {FOR_SHAPES(LIST)};

#undef FOR_WIDTHS
#undef FOR_HEIGHTS
#undef FOR_SHAPES
#undef DEFINE
#undef LIST

INLINE void run_tile(int how, int height, int width, TILE_ARGUMENTS)
{
    tiles[how][height - 1][width - 1](out, left, right, of);
}

#endif
