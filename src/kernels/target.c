/* The loop over blocks. Compiled once for each target, with GIMT_TARGET and GIMT_LANES set. */
#include "influence.h"
#include "logit.h"
#include "pack.h"

#include <stdlib.h>

static const family *const families[] = {[GIMT_LOGIT] = &logit};

static void load_block(block *out, const gimt_rows *rows, const gimt_pass *pass, ptrdiff_t start)
{
    const int count = rows->n - start < BLOCK ? (int)(rows->n - start) : BLOCK;
    const int length = (count + GROUP * LANES - 1) / (GROUP * LANES) * GROUP;
    const extent span = {start, count, length};
    const int k = rows->k;
    /* A column that repeats one value is still there from the block before, if that was as long. */
    const int fresh = start == 0 || count < BLOCK;
    out->length = length;
    for (int j = 0; j < k; j++) {
        const gimt_column *x = rows->x + j;
        if (fresh || x->stride || pass->whitener)
            pack(out->z + j, x, &span, pass->centre[j], pass->scale[j], look_ahead(x, &span, j, k));
    }
    if (pass->whitener) combine(out->z, k, pass->whitener, out->z, k, length);
    pack_plain(&out->y, &rows->y, &span);
    if (fresh || rows->weights.stride) pack_plain(&out->weight, &rows->weights, &span);
    if (fresh || rows->offset.stride) pack_plain(&out->offset, &rows->offset, &span);
}

static int sum_rows(const gimt_rows *rows, const gimt_pass *pass, double *out)
{
    const size_t spare = pass->kind == GIMT_INFLUENCE ? influence_columns(pass, rows->k) : 0;
    char *memory = malloc(((size_t)rows->k + spare) * sizeof(column) + 64);
    if (!memory) return -1;

    block current;
    current.k = rows->k;
    current.model = families[pass->family];
    current.z = (column *)(void *)(memory + (64 - (uintptr_t)memory % 64));
    memset(out, 0, gimt_pass_size(pass, rows->k) * sizeof(double));

    for (ptrdiff_t start = 0; start < rows->n; start += BLOCK) {
        load_block(&current, rows, pass, start);
        switch (pass->kind) {
        case GIMT_MOMENTS: add_moments(out, &current); break;
        case GIMT_GRADIENT:
        case GIMT_HESSIAN:
        case GIMT_OPG: add_likelihood(out, &current, pass); break;
        case GIMT_MARGINS: add_margins(out, &current, pass->theta); break;
        case GIMT_INFLUENCE: add_influence(out, &current, pass, current.z + rows->k); break;
        }
    }
    free(memory);
    return pass->kind == GIMT_INFLUENCE ? finish_influence(out, pass, rows->k) : 0;
}

#define DEFINE_TARGET(name) const gimt_target gimt_target_##name = {#name, LANES, sum_rows}
#define EXPAND_AND_DEFINE(name) DEFINE_TARGET(name)
EXPAND_AND_DEFINE(GIMT_TARGET);
