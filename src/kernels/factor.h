/* From a small matrix of second moments to parts. No variance below 1e-12 survives that. */
#ifndef GIMT_FACTOR_H
#define GIMT_FACTOR_H

#include "block.h"

/* This share of the diagonal outweighs the moments' rounding, so that they are positive definite.
 * Only then is their factor sure to give them back. */
#define RIDGE 3e-14

/* Writes the i-th vectors of `size` parts. `moments` has the entry of a and b at pair(a, b), and is
 * overwritten. A pivot that is not above 0 counts as 0. Returns whether there is one. */
INLINE int factor_into_parts(const gimt_part *parts, int i, int size, vec *moments)
{
    bits failed = {0};
    for (int p = 0; p < size; p++) {
        const bits kept = (bits)(moments[pair(p, p)] > 0);
        failed |= ~kept;
        const vec pivot = choose(kept, moments[pair(p, p)], splat(0));
        const vec inverse = choose(kept, 1 / pivot, splat(0));
        column *entries = parts[p].first; /* which the second derivatives follow */
        parts[p].weight->v[i] = pivot;
        for (int a = 0; a <= p; a++) entries[a].v[i] = splat(a == p);
        for (int a = p + 1; a < size; a++) {
            const vec entry = entries[a].v[i] = moments[pair(p, a)] * inverse;
            for (int b = a; b < size; b++) moments[pair(a, b)] -= entry * moments[pair(p, b)];
        }
    }
    return ANY(failed);
}

#endif
