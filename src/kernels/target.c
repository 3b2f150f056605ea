/* The loop over blocks. Compiled once for each target, with GIMT_TARGET and GIMT_LANES set. */
#include "cells/passes.h"
#include "fold.h"
#include "pack.h"
#include "predict.h"
#include "store.h"
#include "sums/added.h"
#include "sums/by_pairs.h"
#include "sums/drift.h"
#include "sums/likelihood.h"
#include "sums/one_predictor.h"
#include "sums/residuals.h"

#include "families.h"

/* Under least squares the offset and the level come off y, before the mean does. */
static void centre_outcomes(block *rows, double level)
{
    for (int i = 0; i < rows->length; i++) {
        const vec rest = (rows->y.v[i] - rows->offset.v[i]) - level;
        rows->y.v[i] = CHOOSE(rows->weight.v[i] > 0, rest, splat(0));
    }
    if (!rows->offset_free) fill(&rows->offset, 0, rows->length);
}

/* The padding's y of 0 has no density in some families, and a row of weight 0 may hold any. */
static void replace_unused_amounts(block *rows)
{
    for (int i = 0; i < rows->length; i++)
        rows->y.v[i] = CHOOSE(rows->weight.v[i] > 0, rows->y.v[i], splat(0.5));
}

/* Points the stream to the next block: its stored columns, or the rows of a row-major matrix. */
static void look_past(const extent *span, const gimt_rows *rows)
{
    const ptrdiff_t next = span->start + span->height;
    uintptr_t first = 0;
    size_t bytes = 0;
    if (next < rows->n && rows->store && rows->store->filled) {
        first = (uintptr_t)stored_columns(rows->store, rows->k, next);
        bytes = span->height == BLOCK ? (size_t)rows->k * sizeof(column) : 0;
    } else if (next < rows->n && !rows->picked) {
        for (int j = 0; !bytes && j < rows->k; j++)
            if (is_streamed(rows, j)) {
                first = (uintptr_t)(rows->x[j].data + next * rows->x[j].stride);
                bytes = (size_t)(span->height * rows->x[j].stride);
            }
    }
    follow(span->ahead, first, bytes);
}

static void load_block(block *out, const gimt_rows *rows, const gimt_pass *pass, ptrdiff_t start)
{
    const int height = out->height;
    const int count = at_most_count(rows->n - start, height);
    const int length = length_for(count);
    const extent span = {start, count, length, height, rows->n * rows->k < UNCACHED, out->ahead};
    const int k = rows->k, extended = pass->curves && pass->kind != GIMT_CURVES;
    /* A column that repeats one value is still there from the block before, if that was as long. */
    const int fresh = start == 0 || count < height || extended;
    look_past(&span, rows);
    out->k = k;
    out->count = count;
    out->length = length;
    out->z = rows->store ? stored_columns(rows->store, k, start) : out->room;
    for (int j = rows->store && rows->store->filled ? k : 0; j < k;) {
        const int stale = fresh || rows->x[j].stride || pass->whitener || rows->store;
        j += stale ? pack_some(out->z, rows, j, &span, pass->centre, pass->scale) : 1;
    }
    if (fresh || rows->weights.stride) pack_plain(&out->weight, &rows->weights, &span);
    if (pass->kind != GIMT_RESIDUALS) { /* whose responses are among the columns */
        pack_plain(&out->y, &rows->y, &span);
        if (fresh || !out->offset_free) pack_plain(&out->offset, &rows->offset, &span);
        if (out->counted) pack_plain(&out->trials, &rows->trials, &span);
        const int as_it_is = pass->kind == GIMT_MOMENTS || pass->kind == GIMT_DRIFT;
        if (out->family->traits & GIMT_LEAST_SQUARES && !as_it_is)
            centre_outcomes(out, pass->level);
        if (out->family->support >= GIMT_ABOVE_ZERO) replace_unused_amounts(out);
    }
    if (extended) {
        if (rows->store) out->z = memcpy(out->room, out->z, (size_t)k * sizeof(column));
        extend(out, pass);
    }
    for (int r = 0; pass->whitener && r < out->m; r++) {
        const int first = out->start[r];
        combine_lower(out->room + first, pass->whitener + first * (out->k + 1), out->k,
                      out->z + first, width_of(out, r), length);
    }
    if (pass->whitener) out->z = out->room;
}

/* The columns that the kind of pass needs in `work`. */
static size_t work_columns(const gimt_pass *pass, int k)
{
    const gimt_terms *terms = &pass->terms;
    if (by_moments(pass)) return 0;
    if (has_one_predictor(pass)) return side_columns(terms, k) * (1 + gimt_two_sided(terms));
    if (pass->kind == GIMT_INFLUENCE) return influence_columns(pass, k);
    if (pass->kind == GIMT_RESIDUALS) return gimt_residual_scores(pass, (size_t)k);
    return 2 * (size_t)(pass->factors + gimt_curve_count(pass->curves));
}

/* Gives the block its room. Returns the memory to free, or NULL. */
static void *open_block(block *out, const gimt_rows *rows, const gimt_pass *pass)
{
    const int m = out->m = pass->m, pairs = out->pairs = pair(0, m), triples = triple(0, 0, m);
    out->family = families[pass->family], out->start = pass->start;
    out->linked = pass->linked, out->power = pass->power;
    out->scores_only = pass->kind != GIMT_INFLUENCE;
    out->counted = rows->trials.data != NULL;
    /* The curves of an extended model are not 0 in the padding, and may bring an offset. */
    out->unweighted = !pass->curves && repeats(&rows->weights, 1);
    out->offset_free = !pass->curves && repeats(&rows->offset, 0);
    out->varying = 0;
    for (int j = pass->start[1]; m > 1 && j < rows->k; j++) out->varying |= rows->x[j].stride != 0;

    const size_t z = (size_t)(rows->k + gimt_curve_count(pass->curves));
    const size_t columns = z + work_columns(pass, rows->k), part = (size_t)(1 + m + pairs);
    const int expects = pass->variant == GIMT_EXPECTED || pass->kind == GIMT_CURVES
                        || pass->kind == GIMT_PRODUCTS || pass->kind == GIMT_ROOTS;
    const size_t parts = expects ? (size_t)most_parts(out) : 0;
    const size_t state = (size_t)(2 * m + 1 + 3 * pairs + triples) + parts * part;
    const int tabled = expects && out->family->node && !out->varying && !out->counted
                       && !pass->adjustment;
    char *memory = malloc((columns + state) * sizeof(column) + tabled * sizeof(moment_table) + 64);
    if (!memory) return NULL;
    out->z = out->room = aligned(memory);
    out->table = tabled ? (moment_table *)(void *)(out->z + columns + state) : NULL;
    if (tabled) memset(out->table->states, UNKNOWN_PIECE, PIECES);
    out->work = out->z + z, out->eta = out->z + columns;
    /* Here and in a part, the second derivatives follow the first. */
    column *loss = out->eta + m, *l2 = loss + 1 + m, *next = l2 + 3 * pairs + triples;
    out->at = (gimt_derivatives){loss, loss + 1, l2, l2 + pairs};
    out->matrix = out->at.l3 + triples;
    const int length = length_for(at_most_count(rows->n, BLOCK));
    for (size_t j = 0; length && j < parts * part; j++) fill(next + j, 0, length);
    for (size_t p = 0; p < parts; p++, next += part)
        out->parts[p] = (gimt_part){next, next + 1, next + 1 + m};
    /* Half a block keeps more of a few tens of columns in the first-level cache. With fewer or
     * far more, that does not make up for adding up each tile's lanes twice as often. */
    const int half = 11 <= columns && rows->k <= 24 && columns < 80 && !by_moments(pass);
    out->height = half ? BLOCK / 2 : BLOCK;
    return memory;
}

static void run_block(double *out, const block *rows, const gimt_pass *pass)
{
    switch (pass->kind) {
    case GIMT_MOMENTS: add_moments(out, rows); break;
    case GIMT_GRADIENT:
    case GIMT_HESSIAN:
    case GIMT_OPG: add_likelihood(out, rows, pass); break;
    case GIMT_MARGINS: add_margins(out, rows, pass->theta); break;
    case GIMT_INFLUENCE:
        if (has_one_predictor(pass)) add_one_predictor(out, rows, pass);
        else if (rows->by_pairs) add_by_pairs(out, rows, pass);
        else add_influence(out, rows, pass);
        break;
    case GIMT_CURVES: add_curves(out, rows, pass); break;
    case GIMT_PRODUCTS: add_products(out, rows, pass); break;
    case GIMT_DRIFT: add_drift(out, rows, pass); break;
    case GIMT_RESIDUALS: add_residuals(out, rows, pass); break;
    case GIMT_LOSSES: write_losses(rows, pass->theta); break;
    case GIMT_FITTED: write_fitted(rows, pass->theta); break;
    case GIMT_SCORES: write_scores(rows, pass->theta); break;
    case GIMT_ROOTS: write_roots(rows, pass->theta); break;
    case GIMT_DERIVATIVES: write_derivatives(rows, pass->theta); break;
    }
}

/* Runs a pass that adds to `sums`, or else one that fills `written`. */
static int run_pass(const gimt_rows *rows, const gimt_pass *given, double *sums, double *written)
{
    folded by;
    block current;
    stream ahead = {0};
    if (fold(&by, rows, given)) return -1;
    const gimt_pass *pass = &by.pass;
    const size_t row_size = (size_t)gimt_row_size(pass, rows->k);
    void *memory = open_block(&current, rows, pass);
    current.ahead = &ahead, current.mixing = by.mixing;
    current.by_pairs = sums && can_go_by_pairs(&by, rows);
    if (rows->store) open_store(rows->store, pass, rows->k);
    ptrdiff_t start = 0;
    for (; memory && start < rows->n; start += current.height) {
        if (rows->stop && *rows->stop) break;
        load_block(&current, rows, pass, start);
        current.written = written ? written + start * row_size : NULL;
        run_block(sums, &current, pass);
    }
    if (rows->store && start >= rows->n) rows->store->filled = 1;
    int status = memory ? 0 : -1;
    if (memory && by_moments(pass)) status = finish_moments(sums, pass, rows->k);
    if (memory && current.by_pairs) status = mix_pairs(sums, &by);
    if (memory && by.mixing && sums) unfold(sums, &by);
    if (memory && by.mixing && pass->kind == GIMT_SCORES)
        mix(&by, written, (size_t)rows->n, row_size, 1);
    if (memory && by.mixing && pass->kind == GIMT_ROOTS)
        mix(&by, written, (size_t)rows->n * (size_t)pass->m, (size_t)rows->k, 1);
    free(memory);
    free(by.mixing);
    return status;
}

static int sum_rows(const gimt_rows *rows, const gimt_pass *pass, double *out)
{
    memset(out, 0, gimt_pass_size(pass, rows->k) * sizeof(double));
    return run_pass(rows, pass, out, NULL);
}

static int write_rows(const gimt_rows *rows, const gimt_pass *pass, double *out)
{
    return run_pass(rows, pass, NULL, out);
}

static int predict_rows(const gimt_rows *rows, const gimt_line *line, double *out)
{
    const gimt_family *family = line->family < 0 ? NULL : families[line->family];
    const int cached = rows->n * rows->k < UNCACHED;
    int doubtful = 0;
    for (ptrdiff_t start = 0; start < rows->n; start += BLOCK) {
        const int count = at_most_count(rows->n - start, BLOCK);
        const extent span = {start, count, length_for(count), BLOCK, cached, NULL};
        doubtful |= predict_block(out, rows, &span, line, family);
    }
    return doubtful;
}

#define QUOTE(name) #name
#define EXPAND_AND_QUOTE(name) QUOTE(name)

const gimt_target OF_TARGET(gimt_target) = {
    EXPAND_AND_QUOTE(GIMT_TARGET), sum_rows, write_rows, predict_rows, &ALGEBRA,
    families, load_cells, sum_cells,
};
