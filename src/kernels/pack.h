/* Reading the caller's columns, of any stride and type, into a block. */
#ifndef GIMT_PACK_H
#define GIMT_PACK_H

#include "block.h"
#include "kernels.h"
#include "stream.h"

#include <string.h>

/* memcpy, since NumPy arrays need not be aligned. */
#define READ_AS(type)                      \
    {                                      \
        type value;                        \
        memcpy(&value, at, sizeof value);  \
        return (double)value;              \
    }

INLINE double read_value(gimt_dtype dtype, const char *at)
{
    switch (dtype) {
    case GIMT_FLOAT64: READ_AS(double)
    case GIMT_FLOAT32: READ_AS(float)
    case GIMT_INT64: READ_AS(int64_t)
    case GIMT_INT32: READ_AS(int32_t)
    case GIMT_INT16: READ_AS(int16_t)
    case GIMT_INT8: READ_AS(int8_t)
    case GIMT_UINT8: break;
    }
    READ_AS(uint8_t)
}

static int repeats(const gimt_column *x, double value)
{
    return x->data && x->stride == 0 && read_value(x->dtype, x->data) == value;
}

/* Fewer values than this are likely to be in cache, where a request for them only costs time. */
enum { UNCACHED = 1 << 18 };

/* The rows that a block holds, and its length in vectors. */
typedef struct {
    ptrdiff_t start;
    int count, length;
    int height; /* the count of a full block */
    int cached;
    stream *ahead; /* or NULL */
} extent;

/* Reading a row-major matrix by columns defeats the processor's own prefetching. So column j
 * of k requests the j-th part of the next block, which then streams in while this one is read.
 * Where rows lie far apart, the columns take turns at requesting their own values. */
static lookahead look_ahead(const gimt_column *x, const extent *rows, int j, int k)
{
    if (rows->cached) return (lookahead){0, 0};
    const ptrdiff_t stride = x->stride;
    const uintptr_t next = (uintptr_t)x->data + (uintptr_t)((rows->start + rows->height) * stride);
    if (stride > 8 && stride <= 16 * k)
        return (lookahead){next + (uintptr_t)(rows->height * stride * j / k),
                           (uintptr_t)(LANES * stride / k)};
    return (lookahead){next + (uintptr_t)(j % LANES * stride), (uintptr_t)(LANES * stride)};
}

/* Consecutive bytes. Each goes into the lowest bits of 2^52, which is then taken away. */
INLINE vec read_bytes(const char *at)
{
    uint64_t word = 0;
    bits shifts;
    memcpy(&word, at, LANES);
    UNROLL for (int j = 0; j < LANES; j++)
        shifts[j] = 8 * (uint64_t)(__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? 7 - j : j);
    return (vec)(((word >> shifts) & 255) | (bits)splat(0x1p52)) - 0x1p52;
}

/* The rows after the first `whole` vectors one by one, then zeros up to the block's length.
 * Padding rows so get weight 0, and add nothing to any sum. */
INLINE void pack_rest(gimt_dtype dtype, column *out, const gimt_column *x, const extent *rows,
                      int whole, double centre, double scale)
{
    const char *data = x->data + rows->start * x->stride;
    UNROLL for (int i = 1; i <= GROUP; i++)
        if (rows->length - i >= whole) out->v[rows->length - i] = splat(0);
    for (int i = whole * LANES; i < rows->count; i++)
        out->d[i] = (read_value(dtype, data + i * x->stride) - centre) * scale;
}

INLINE void pack_as(gimt_dtype dtype, ptrdiff_t stride, column *restrict out, const gimt_column *x,
                    const extent *rows, double centre, double scale, lookahead ahead)
{
    const int whole = rows->count / LANES;
    const char *at = x->data + rows->start * stride;
    for (int i = 0; i < whole; i++) {
        if (ahead.step) request(&ahead);
#define LANE(j) read_value(dtype, at + (i * LANES + (j)) * stride)
        const int bytes = dtype == GIMT_UINT8 && stride == 1;
        out->v[i] = ((bytes ? read_bytes(at + i * LANES) : FROM_LANES(LANE)) - centre) * scale;
#undef LANE
    }
    if (whole < rows->length) pack_rest(dtype, out, x, rows, whole, centre, scale);
}

/* out = (x - centre) scale. */
static void pack(column *out, const gimt_column *x, const extent *rows, double centre,
                 double scale, lookahead ahead)
{
    const ptrdiff_t stride = x->stride;
#define PACK(dtype, stride) pack_as(dtype, stride, out, x, rows, centre, scale, ahead)
    switch (x->dtype) {
    case GIMT_FLOAT64:
        /* A constant stride lets the compiler load whole vectors. */
        if (stride == 8) PACK(GIMT_FLOAT64, 8);
        else if (stride == 0) PACK(GIMT_FLOAT64, 0);
        else PACK(GIMT_FLOAT64, stride);
        break;
    case GIMT_FLOAT32: PACK(GIMT_FLOAT32, stride); break;
    case GIMT_INT64: PACK(GIMT_INT64, stride); break;
    case GIMT_INT32: PACK(GIMT_INT32, stride); break;
    case GIMT_INT16: PACK(GIMT_INT16, stride); break;
    case GIMT_INT8: PACK(GIMT_INT8, stride); break;
    case GIMT_UINT8:
        if (stride == 1) PACK(GIMT_UINT8, 1);
        else PACK(GIMT_UINT8, stride);
        break;
    }
#undef PACK
}

/* How many columns from x on, up to `most`, are doubles that lie side by side in each row. */
static int neighbours(const gimt_column *x, int most)
{
    int count = 0;
    while (count < most && x[count].dtype == GIMT_FLOAT64 && x[count].stride == x->stride
           && x[count].data == x->data + 8 * count)
        count++;
    return count;
}

/* Whether three neighbours or more start at column j, in rows that hold little else than the columns. */
static int is_streamed(const gimt_rows *rows, int j)
{
    const gimt_column *x = rows->x + j;
    return x->stride > 8 && x->stride <= 16 * rows->k && j + 2 < rows->k && neighbours(x, 3) == 3;
}

enum { TILE_LINES = (LANES * LANES + 7) / 8 }; /* the cache lines in LANES vectors */

/* As `pack`, for the i-th vector of `count` neighbours that start at row[0], row[1] and so on.
 * Whole vectors of each row are read and transposed, which may reach LANES - 1 values further. */
INLINE void pack_across(column *restrict out, int i, const char *const *row, int count,
                        const double *restrict centre, const double *restrict scale,
                        lookahead *ahead)
{
    for (int first = 0; first < count; first += LANES) {
        vec tile[LANES];
        UNROLL for (int j = 0; j < TILE_LINES; j++)
            if (ahead) request(ahead);
        UNROLL for (int j = 0; j < LANES; j++) tile[j] = read_doubles(row[j] + 8 * first);
        transpose(tile);
        UNROLL for (int j = 0; j < LANES; j++) {
            if (first + j == count) break;
            out[first + j].v[i] = (tile[j] - centre[first + j]) * scale[first + j];
        }
    }
}

static void pack_together(column *out, const gimt_column *x, int count, const gimt_rows *all,
                          const extent *rows, const double *centre, const double *scale)
{
    /* Every vector that is read must end before the column itself does. */
    const ptrdiff_t stride = x->stride;
    const ptrdiff_t safe = all->n - rows->start - (8 * (LANES - 1) + stride - 1) / stride;
    const int whole = safe < 0 ? 0 : at_most_count(safe, rows->count) / LANES;
    const char *at = x->data + rows->start * stride, *row[LANES];
    const int requests = whole * ((count + LANES - 1) / LANES) * TILE_LINES;
    lookahead ahead = take_part(rows->ahead, requests, at);
    for (int i = 0; i < whole; i++) {
        UNROLL for (int j = 0; j < LANES; j++, at += stride) row[j] = at;
        pack_across(out, i, row, count, centre, scale, &ahead);
    }
    for (int j = 0; whole < rows->length && j < count; j++)
        pack_rest(GIMT_FLOAT64, out + j, x + j, rows, whole, centre[j], scale[j]);
}

static void pack_picked(column *out, const gimt_column *x, int count, const gimt_rows *all,
                        const extent *rows, const double *centre, const double *scale)
{
    const ptrdiff_t *picked = all->picked + rows->start, stride = x->stride;
    const int last = rows->count - 1;
    const char *data = x->data, *row[LANES];
    for (int i = 0; i * LANES <= last; i++) {
        UNROLL for (int j = 0; j < LANES; j++)
            row[j] = data + picked[i * LANES + j < last ? i * LANES + j : last] * stride;
        pack_across(out, i, row, count, centre, scale, NULL);
    }
    for (int j = 0; j < count; j++)
        for (int i = rows->count; i < rows->length * LANES; i++) out[j].d[i] = 0;
}

/* Packs one column or more, from the j-th of `all` on, and returns how many. */
static int pack_some(column *out, const gimt_rows *all, int j, const extent *rows,
                     const double *centre, const double *scale)
{
    const gimt_column *x = all->x + j;
    const int picked = all->picked && x->stride;
    const int count = picked || is_streamed(all, j) ? neighbours(x, all->k - j) : 1;
    if (picked) pack_picked(out + j, x, count, all, rows, centre + j, scale + j);
    else if (count > 1) pack_together(out + j, x, count, all, rows, centre + j, scale + j);
    else pack(out + j, x, rows, centre[j], scale[j], look_ahead(x, rows, j, all->k));
    return count;
}

static void pack_plain(column *out, const gimt_column *x, const extent *rows)
{
    pack(out, x, rows, 0, 1, look_ahead(x, rows, 0, 1));
}

#endif
