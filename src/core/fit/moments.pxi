# The columns' means, scales and correlations, from which a basis is chosen.

# Below this variance inflation, one pass shows beyond doubt that no column is redundant.
cdef double CLEARLY_INDEPENDENT = 1e6

# Within these bounds, squares and eigenvalues stay inside the range of a float.
SMALLEST, LARGEST = 1e-100, 1e100


cpdef tuple describe_columns(Rows rows, typical):
    """Means and standard deviations; then the standardized columns' second moments, and
    their means when multiplied by y.

    Column 0 is the constant, and is left as it is. The sums are taken about `typical`, one
    of the rows, so that large means do not cancel and a constant column gives exactly 0.
    """
    cdef int i, j, k = rows.k
    cdef Scratch scratch = Scratch()
    cdef cnp.ndarray means = new_vector(k), deviations = new_vector(k)
    cdef cnp.ndarray moments = new_matrix(k, k), with_y = new_vector(k)
    cdef double* centre = address(means)
    cdef double* sd = address(deviations)
    cdef double* out = address(moments)
    cdef double* shift = scratch.doubles(3 * k + k * k)
    cdef double* times_y = shift + 2 * k
    cdef double* second = shift + 3 * k
    cdef gimt_pass request = new_pass(GIMT_MOMENTS, centre, sd)

    load(centre + 1, typical, k - 1)
    for j in range(k):
        sd[j] = 1
    with nogil:
        rows.mean(&request, shift)
    out[0], address(with_y)[0] = 1, times_y[0]
    for i in range(1, k):
        centre[i] += shift[i]
        sd[i] = second[i * k + i] - shift[i] * shift[i]
        sd[i] = 0 if sd[i] < 0 else sqrt(sd[i])
        if sd[i] > 0:
            address(with_y)[i] = (times_y[i] - shift[i] * times_y[0]) / sd[i]
        for j in range(1, i + 1):
            if sd[i] > 0 and sd[j] > 0:
                out[i * k + j] = (second[i * k + j] - shift[i] * shift[j]) / sd[i] / sd[j]
    mirror_lower(out, k)
    return means, deviations, moments, with_y


cpdef evident_basis(tuple moments, rounding, bint intercept, bint always_add):
    """The usual case, at little cost: well-separated columns, one of which may be constant.

    Returns the number of that column of X, or -1 if a constant is to be added; the basis, as
    `Estimate.set_basis` takes it; and the means times y. In any other case it returns None.
    """
    cdef int j, flat = -1, width = len(rounding)
    cdef double mean, sd, value = 1, smallest = SMALLEST, largest = LARGEST
    cdef const double* means = address(moments[0])
    cdef const double* deviations = address(moments[1])
    for j in range(width):
        mean, sd = fabs(means[j + 1]), deviations[j + 1]
        if sd == 0 and smallest < mean < largest and flat < 0 and not always_add:
            flat, value = j, means[j + 1]
        elif not (smallest < sd < largest and sd > 1e4 * width * <double>rounding[j] * mean):
            return None
    if flat < 0 and not intercept:
        return None
    centre, deviation, correlation, with_y = moments if flat < 0 else leave_out(moments, flat + 1)
    factor, inflation = factor_moments(correlation)
    if not inflation < CLEARLY_INDEPENDENT:
        return None
    cdef cnp.ndarray constant = new_vector(len(centre))
    address(constant)[max(flat, 0)] = 1 / value
    return flat, (centre, deviation, factor, max(flat, 0), constant), with_y


cpdef tuple factor_moments(moments):
    """The Cholesky factor, and the largest variance inflation factor or infinity."""
    cdef int k = len(moments)
    cdef cnp.ndarray a = as_doubles(moments, k * k)
    cdef cnp.ndarray factor = new_matrix(k, k), inverse = new_matrix(k, k)
    return factor, factorise(address(factor), address(inverse), address(a), k)


cdef list leave_out(moments, int column):
    """What `describe_columns` would have given without one column."""
    cdef int i, j, k = len(moments[0])
    cdef cnp.ndarray whole, part
    cdef double* out
    cdef bint square
    parts = []
    for values in moments:
        square = cnp.PyArray_NDIM(values) == 2
        whole = as_doubles(values, k * k if square else k)
        part = new_matrix(k - 1, k - 1) if square else new_vector(k - 1)
        out = address(part)
        for i in range(k if square else 1):
            for j in range(k):
                if j != column and not (square and i == column):
                    out[0] = address(whole)[i * k + j]
                    out += 1
        parts.append(part)
    return parts
