# The way in for plain arrays: the steps of an ordinary fit, with no Python between them.


def fit_plain(cnp.ndarray X not None, cnp.ndarray y not None, int family, double rounding):
    """Fit log-odds to a matrix of doubles and a vector of 0 and 1.

    Returns the rows, the estimate, the events, their number, and what `evident_basis` gave. If
    anything is unusual it returns None, and leaves it to Python to deal with or to explain.
    """
    if not (
        cnp.PyArray_NDIM(X) == 2 and cnp.PyArray_TYPE(X) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISNOTSWAPPED(X) and cnp.PyArray_NDIM(y) == 1
    ):
        return None
    cdef Py_ssize_t n = cnp.PyArray_DIM(X, 0), width = cnp.PyArray_DIM(X, 1), j
    if not 0 < width < n - 1 or cnp.PyArray_DIM(y, 0) != n:
        return None
    found = zeros_and_ones(y)
    if found is None:
        return None
    events, count = found

    cdef LocalRows rows = LocalRows([None] * (width + 1), events, None, None, n)
    cdef gimt_column* x = <gimt_column*>rows.rows.x
    cdef cnp.ndarray first = new_vector(width)
    rows.arrays = X, events
    for j in range(width):
        x[j + 1].data = cnp.PyArray_BYTES(X) + j * cnp.PyArray_STRIDE(X, 1)
        x[j + 1].stride = cnp.PyArray_STRIDE(X, 0)
        memcpy(address(first) + j, x[j + 1].data, sizeof(double))
    evident = evident_basis(describe_columns(rows, first), [rounding] * width, True, False)
    if evident is None:
        return None
    flat, basis, with_y = evident
    if flat >= 0:
        rows.k = rows.rows.k = width
        for j in range(<Py_ssize_t>flat + 1, width):
            x[j] = x[j + 1]

    cdef Estimate estimate = Estimate(rows.k)
    estimate.bernoulli = True
    estimate.set_basis(family, [basis])
    estimate.start_at_discriminant(with_y)
    rows.keep_packed()
    if Newton(rows.k).fit(rows, estimate) != OK:
        return None
    return rows, estimate, events, count, evident
