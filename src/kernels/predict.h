/* The linear predictor of new rows, or their mean. */
#ifndef GIMT_PREDICT_H
#define GIMT_PREDICT_H

#include "binary.h"
#include "pack.h"

/* Beyond this an exponential loses digits to underflow, or overflows. */
#define FARTHEST_ETA 700

/* For LANES doubles or more that lie side by side in each row, which are then read just once. A
 * row's last vector overlaps the one before, and has slopes of 0 there. */
static void combine_rows(column *eta, const gimt_rows *rows, const extent *span,
                         const double *slopes)
{
    const int k = rows->k, whole = k / LANES * LANES;
    const ptrdiff_t stride = rows->x->stride;
    /* The processor's own prefetching stops at the end of each page. */
    const ptrdiff_t ahead = stride * (LANES + 256 / k);
    vec last = splat(0);
    for (int j = whole; j < k; j++) last[LANES - k + j] = slopes[j];
    for (int i = 0; i * LANES < span->count; i++) {
        const char *row[LANES];
        vec sums[LANES];
        UNROLL for (int r = 0; r < LANES; r++) {
            const int own = i * LANES + r < span->count ? i * LANES + r : span->count - 1;
            row[r] = rows->x->data + (span->start + own) * stride;
            if (!span->cached)
                for (int j = 0; j < k; j += 8)
                    __builtin_prefetch((const void *)((uintptr_t)row[r] + (uintptr_t)(ahead + 8 * j)));
            sums[r] = read_doubles(row[r] + 8 * (k - LANES)) * last;
        }
        for (int j = 0; j < whole; j += LANES) {
            const vec own = read_doubles(slopes + j);
            UNROLL for (int r = 0; r < LANES; r++) sums[r] += read_doubles(row[r] + 8 * j) * own;
        }
        eta->v[i] += lane_sums(sums);
    }
}

static void combine_columns(column *eta, const gimt_rows *rows, const extent *span,
                            const double *slopes)
{
    column x;
    for (int j = 0; j < rows->k; j++) {
        pack(&x, rows->x + j, span, 0, 1, look_ahead(rows->x + j, span, j, rows->k));
        for (int i = 0; i < span->length; i++) eta->v[i] += slopes[j] * x.v[i];
    }
}

/* Replaces eta by the mean. Returns the lanes in which that may not be accurate. */
static bits take_mean(column *eta, const gimt_family *family, int length)
{
    bits doubtful = {0};
    for (int i = 0; i < length; i++) doubtful |= (bits)(negative_abs(eta->v[i]) < -FARTHEST_ETA);
    if (family->probabilities && !(family->traits & GIMT_LOG_ODDS)) {
        probabilities at;
        family->probabilities(&at, eta, length);
        for (int i = 0; i < length; i++) doubtful |= (bits)((eta->v[i] = at.p.v[i]) < 10 * RAREST);
    } else if (family->support == GIMT_BINARY || family->support == GIMT_FRACTION) {
        for (int i = 0; i < length; i++) eta->v[i] = logistic(eta->v[i], 0).p;
    } else {
        for (int i = 0; i < length; i++) eta->v[i] = exp_any(eta->v[i]);
    }
    return doubtful;
}

static int predict_block(double *out, const gimt_rows *rows, const extent *span,
                         const gimt_line *line, const gimt_family *family)
{
    column eta;
    bits doubtful = {0};
    pack(&eta, &rows->offset, span, -line->intercept, 1, look_ahead(&rows->offset, span, 0, 1));
    const int side_by_side = rows->k >= LANES && neighbours(rows->x, rows->k) == rows->k;
    (side_by_side ? combine_rows : combine_columns)(&eta, rows, span, line->slopes);
    for (int i = 0; i < span->length; i++) doubtful |= (bits)(eta.v[i] * 0 != 0);
    if (family && !(family->traits & GIMT_LEAST_SQUARES))
        doubtful |= take_mean(&eta, family, span->length);
    memcpy(out + span->start, eta.d, (size_t)span->count * sizeof(double));
    return any_lane(doubtful);
}

#endif
