# Scoring new rows.


cdef class Line(Scratch):
    """The coefficients of some columns. It gives the mean of the `family` with that number, or
    for -1 the linear predictor."""

    cdef gimt_line line
    cdef int k

    def __init__(self, slopes, double intercept, int family):
        self.k = len(slopes)
        cdef double* values = self.doubles(self.k)
        load(values, slopes, self.k)
        self.line = gimt_line(values, intercept, family)

    cdef tuple run(self, const gimt_target* target, const gimt_rows* rows):
        cdef cnp.npy_intp n = rows.n
        cdef cnp.ndarray out = cnp.PyArray_EMPTY(1, &n, cnp.NPY_DOUBLE, 0)
        cdef double* values = address(out)
        cdef bint doubtful
        if n * rows.k <= FEW_VALUES:
            doubtful = target.predict(rows, &self.line, values)
        else:
            with nogil:
                doubtful = target.predict(rows, &self.line, values)
        return out, doubtful

    def of(self, LocalRows rows not None):
        """The values; and whether some are not finite, or lie too far out to be accurate."""
        if rows.k != self.k:
            raise ValueError("the rows must have a column for each slope")
        return self.run(rows.target, &rows.rows)


cdef class Scorer:
    """A line on the rows that `reader` can take, if they have an offset just when they must."""

    cdef Line line
    cdef PlainRows reader
    cdef bint with_offset

    def __init__(self, Line line not None, PlainRows reader not None, bint with_offset):
        if reader.width != line.k:
            raise ValueError("the rows must have a column for each slope")
        self.line, self.reader, self.with_offset = line, reader, with_offset

    def offer(self, X, offset):
        """The values, or None for anything unusual. A missing value in X is that."""
        cdef gimt_rows rows
        cdef double shift
        rows.n, rows.k = 1, self.line.k
        if type(X) is cnp.ndarray and cnp.PyArray_NDIM(X) + (rows.k == 1) >= 2:
            rows.n = cnp.PyArray_DIM(X, 0)
        if not rows.n or (offset is not None) != self.with_offset:
            return None
        if not view_offset(&rows.offset, &shift, offset, rows.n):
            return None
        cdef gimt_column* x = self.reader.new_room()
        try:
            if not self.reader.view(x, X, rows.n):
                return None
            rows.x = x + 1
            out, doubtful = self.line.run(kernels, &rows)
            return None if doubtful else out
        finally:
            free(x)
