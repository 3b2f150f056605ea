/* Requesting the next block's memory while this block is summed.
 *
 * Left alone, memory would idle during the sums, and the arithmetic would then wait for memory.
 * Requests that come in bursts are dropped, so each step of a tile's loop makes its share of them.
 */
#ifndef GIMT_STREAM_H
#define GIMT_STREAM_H

#include "vector.h"

#include <stddef.h>

enum { CACHE_LINE = 64 };

/* The addresses are integers because they may lie past the end of the data. */
typedef struct {
    uintptr_t next, end;
    uintptr_t pace; /* the bytes from one request to the next */
    size_t count;   /* of the requests that there has been time for, over this block */
} stream;

/* Sets the pace by the requests that the block before had time for. */
static void follow(stream *ahead, uintptr_t first, size_t bytes)
{
    const size_t pace = bytes / (ahead->count + 1) + 1;
    *ahead = (stream){first, first + bytes, pace < CACHE_LINE ? pace : CACHE_LINE, 0};
}

/* Memory to request during one loop: `step` bytes further on each time. */
typedef struct {
    uintptr_t address, step;
} lookahead;

INLINE void request(lookahead *ahead)
{
    __builtin_prefetch((const void *)ahead->address, 0, 2);
    ahead->address += ahead->step;
}

/* The part of the stream for a loop of so many requests. Without one, any valid address will do. */
INLINE lookahead take_part(stream *ahead, int count, const void *at_hand)
{
    if (ahead) ahead->count += (size_t)count;
    if (!ahead || ahead->next >= ahead->end) return (lookahead){(uintptr_t)at_hand, 0};
    const lookahead part = {ahead->next, ahead->pace};
    ahead->next += ahead->pace * (uintptr_t)count;
    return part;
}

#endif
