/* Keeping packed blocks from one pass to the next. */
#ifndef GIMT_STORE_H
#define GIMT_STORE_H

#include "block.h"
#include "kernels.h"

#include <string.h>

/* Marks the store as empty unless its blocks were packed as this pass wants them. */
static void open_store(gimt_store *store, const gimt_pass *pass, int k)
{
    const size_t bytes = (size_t)k * sizeof(double);
    double *centre = store->memory, *scale = centre + k;
    if (store->filled && !memcmp(centre, pass->centre, bytes) && !memcmp(scale, pass->scale, bytes))
        return;
    store->filled = 0;
    memcpy(centre, pass->centre, bytes), memcpy(scale, pass->scale, bytes);
}

/* The k columns that have row `start` first. It may lie halfway down a stored block. */
static column *stored_columns(const gimt_store *store, int k, ptrdiff_t start)
{
    return from_vector(aligned(store->memory + 2 * k) + start / BLOCK * k, start % BLOCK / LANES);
}

#endif
