/* The loop over blocks. Compiled once for each target, with GIMT_TARGET and GIMT_LANES set. */
#include "added.h"
#include "cloglog.h"
#include "drift.h"
#include "fold.h"
#include "logit.h"
#include "pack.h"
#include "poisson.h"
#include "probit.h"
#include "residuals.h"

#include <stdlib.h>

extern const gimt_algebra OF_TARGET(gimt_algebra);

static const family *const families[] = {
    [GIMT_LOGIT] = &logit,     [GIMT_PROBIT] = &probit, [GIMT_CLOGLOG] = &cloglog,
    [GIMT_POISSON] = &poisson, [GIMT_GAUSSIAN] = NULL,
};

static void load_block(block *out, const gimt_rows *rows, const gimt_pass *pass, ptrdiff_t start)
{
    const int height = out->height;
    const int count = rows->n - start < height ? (int)(rows->n - start) : height;
    const int length = (count + GROUP * LANES - 1) / (GROUP * LANES) * GROUP;
    const extent span = {start, count, length, height, rows->n * rows->k < UNCACHED};
    const int k = rows->k, extended = pass->curves && pass->kind != GIMT_CURVES;
    /* A column that repeats one value is still there from the block before, if that was as long. */
    const int fresh = start == 0 || count < height || extended;
    out->k = k;
    out->count = count;
    out->length = length;
    for (int j = 0; j < k;) {
        const int stale = fresh || rows->x[j].stride || pass->whitener;
        j += stale ? pack_some(out->z, rows, j, &span, pass->centre, pass->scale) : 1;
    }
    if (fresh || rows->weights.stride) pack_plain(&out->weight, &rows->weights, &span);
    if (pass->kind != GIMT_RESIDUALS) { /* whose responses are among the columns */
        pack_plain(&out->y, &rows->y, &span);
        if (fresh || rows->offset.stride) pack_plain(&out->offset, &rows->offset, &span);
        if (out->counted) pack_plain(&out->trials, &rows->trials, &span);
    }
    if (extended) extend(out, pass);
    if (pass->whitener) combine(out->z, out->k, pass->whitener, out->z, out->k, length);
}

/* Gives the block room for z and the pass's work. Returns the memory to free, or NULL. */
static void *open_block(block *out, const gimt_rows *rows, const gimt_pass *pass)
{
    size_t columns = (size_t)(rows->k + gimt_curve_count(pass->curves) + 2 * pass->factors + 1);
    if (pass->family == GIMT_GAUSSIAN) columns += 3 * (size_t)rows->k;
    const int by_stair = pass->kind == GIMT_INFLUENCE && by_moments(pass);
    if (pass->kind == GIMT_INFLUENCE && !by_stair)
        columns += influence_columns(pass, gimt_columns(pass, rows->k));
    if (pass->kind == GIMT_RESIDUALS) columns += gimt_residual_scores(pass, (size_t)rows->k);
    char *memory = malloc(columns * sizeof(column) + 64);
    if (!memory) return NULL;
    out->model = families[pass->family];
    out->counted = rows->trials.data != NULL;
    /* The curves of an extended model are not 0 in the padding, and may bring an offset. */
    out->unweighted = !pass->curves && repeats(&rows->weights, 1);
    out->offset_free = !pass->curves && repeats(&rows->offset, 0);
    /* Half a block keeps more of a few tens of columns in the first-level cache. With fewer or
     * far more, that does not make up for adding up each tile's lanes twice as often. */
    out->height = 12 <= columns && rows->k <= 24 && columns <= 80 && !by_stair ? BLOCK / 2 : BLOCK;
    out->written = NULL;
    out->z = (column *)(void *)(memory + (64 - (uintptr_t)memory % 64));
    return memory;
}

static void run_block(double *out, const block *rows, const gimt_pass *pass)
{
    column *work = rows->z + rows->k;
    const int gaussian = !rows->model;
    switch (pass->kind) {
    case GIMT_MOMENTS: add_moments(out, rows); break;
    case GIMT_GRADIENT:
    case GIMT_HESSIAN:
    case GIMT_OPG:
        if (gaussian) add_gaussian_likelihood(out, rows, pass, work);
        else add_likelihood(out, rows, pass);
        break;
    case GIMT_MARGINS: add_margins(out, rows, pass->theta); break;
    case GIMT_INFLUENCE:
        (gaussian ? add_gaussian_influence : add_influence)(out, rows, pass, work);
        break;
    case GIMT_CURVES: add_curves(out, rows, pass, work); break;
    case GIMT_PRODUCTS: add_products(out, rows, pass, work); break;
    case GIMT_DRIFT: add_drift(out, rows, pass, work); break;
    case GIMT_RESIDUALS: add_residuals(out, rows, pass, work); break;
    case GIMT_FITTED: write_fitted(rows, pass->theta); break;
    case GIMT_SCORES:
        if (gaussian) write_gaussian_scores(rows, pass, work);
        else write_scores(rows, pass->theta);
        break;
    }
}

static int sum_blocks(const gimt_rows *rows, const gimt_pass *pass, double *out)
{
    block current;
    void *memory = open_block(&current, rows, pass);
    if (!memory) return -1;
    memset(out, 0, gimt_pass_size(pass, rows->k) * sizeof(double));
    for (ptrdiff_t start = 0; start < rows->n; start += current.height) {
        load_block(&current, rows, pass, start);
        run_block(out, &current, pass);
    }
    free(memory);
    if (pass->kind != GIMT_INFLUENCE) return 0;
    return finish_influence(out, pass, gimt_columns(pass, rows->k));
}

static int sum_rows(const gimt_rows *rows, const gimt_pass *pass, double *out)
{
    if (!can_fold(rows, pass)) return sum_blocks(rows, pass, out);
    const size_t k = (size_t)rows->k;
    double *room = malloc(k * (2 * k + 1) * sizeof(double));
    if (!room) return -1;
    const gimt_pass folded = fold(pass, rows->k, room, &OF_TARGET(gimt_algebra));
    const int status = sum_blocks(rows, &folded, out);
    if (status == 0) unfold(out, pass, rows->k);
    free(room);
    return status;
}

static int write_rows(const gimt_rows *rows, const gimt_pass *pass, double *out)
{
    block current;
    void *memory = open_block(&current, rows, pass);
    if (!memory) return -1;
    for (ptrdiff_t start = 0; start < rows->n; start += current.height) {
        load_block(&current, rows, pass, start);
        current.written = out + start * gimt_row_size(pass, rows->k);
        run_block(NULL, &current, pass);
    }
    free(memory);
    return 0;
}

#define QUOTE(name) #name
#define EXPAND_AND_QUOTE(name) QUOTE(name)

const gimt_target OF_TARGET(gimt_target) = {
    EXPAND_AND_QUOTE(GIMT_TARGET), LANES, sum_rows, write_rows, &OF_TARGET(gimt_algebra),
};
