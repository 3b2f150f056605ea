# Sums within the bins of one variable, from which the scores of all its steps and hinges follow.

cdef enum:
    TILE = 64


def binned_sums(const double[::1] x, const double[::1] edges, double centre,
                const double[:, ::1] values):
    """For each row of `values`, its sums in each bin; and those of its products with x - centre.

    A row's bin is the number of the ascending `edges` that lie below its x.
    """
    cdef Py_ssize_t i, t, tile, size, half, left, count = edges.shape[0], n = x.shape[0]
    cdef Py_ssize_t[TILE] places
    cdef const double* own
    if values.shape[1] != x.shape[0] or not count:
        raise ValueError("there must be an edge, and one value a row")
    cdef double[:, :, ::1] out = np.zeros((values.shape[0], count + 1, 2))
    with nogil:
        for tile in range((n + TILE - 1) // TILE):
            own, size, left = &x[tile * TILE], min(<Py_ssize_t>TILE, n - tile * TILE), count
            for i in range(size):
                places[i] = 0
            while left > 1:  # binary searches side by side, with no branch to mispredict
                half = left // 2
                for i in range(size):
                    places[i] += half * (edges[places[i] + half - 1] < own[i])
                left -= half
            for i in range(size):
                places[i] += edges[places[i]] < own[i]
            for t in range(values.shape[0]):
                for i in range(size):
                    out[t, places[i], 0] += values[t, tile * TILE + i]
                    out[t, places[i], 1] += values[t, tile * TILE + i] * (own[i] - centre)
    return out.base
