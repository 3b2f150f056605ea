# The rows of a problem, and what can be asked of them: a pass's sums, or its values by row.

cdef double ZERO = 0
cdef double ONE = 1


cdef inline gimt_column repeated(const double* value) noexcept nogil:
    return gimt_column(<const char*>value, 0, GIMT_FLOAT64)


cdef class Rows(Scratch):
    """`k` columns over rows whose weights add up to `nobs`.

    Rows in clusters, or with inexact derivatives, set `units` to the number that are
    independent. The covariance then always comes from a pass with an adjustment, and a
    variance below the share `noise` of its terms is null.
    """

    cdef readonly int k
    cdef readonly double nobs
    cdef public double units, noise

    cpdef void keep_packed(self):
        """Expect several passes, all from one thread, over rows that do not change meanwhile."""

    cdef int sum(self, const gimt_pass* request, double* out) except -1 nogil:
        raise NotImplementedError

    cdef Py_ssize_t length(self) noexcept nogil:
        return 0

    cdef bint fewer_than(self, Py_ssize_t count) noexcept nogil:
        """Whether a pass goes over fewer rows than this."""
        return self.length() < count

    cdef int write(self, const gimt_pass* request, double* out) except -1 nogil:
        """Fill `out` with the values of `length()` rows."""
        raise NotImplementedError

    cdef int mean(self, const gimt_pass* request, double* out) except -1 nogil:
        self.sum(request, out)
        rescale(out, 1 / self.nobs, gimt_pass_size(request, self.k))
        return 0


cdef class LocalRows(Rows):
    """Rows in this process's memory, read in place. A column of None is the constant 1."""

    cdef gimt_rows rows
    cdef const gimt_target* target
    cdef object arrays  # keeps alive what `rows` points into
    cdef gimt_store store

    def __init__(self, columns, y, weights, offset, double nobs, str target=None, trials=None):
        cdef int j
        self.k = self.rows.k = len(columns)
        self.nobs = nobs
        self.rows.n = len(y)
        self.target = kernels if target is None else find_target(target)
        self.arrays = (tuple(columns), y, weights, offset, trials)
        cdef gimt_column* x = <gimt_column*>self.allocate(self.k * sizeof(gimt_column))
        for j in range(self.k):
            self.view(x + j, columns[j], &ONE)
        self.rows.x = x
        self.view(&self.rows.y, y, &ZERO)
        self.view(&self.rows.weights, weights, &ONE)
        self.view(&self.rows.offset, offset, &ZERO)
        self.view(&self.rows.trials, trials, NULL)

    def __dealloc__(self):
        free(self.store.memory)

    cpdef void keep_packed(self):
        if self.rows.store != NULL:
            return
        self.store.memory = <double*>malloc(gimt_store_size(self.rows.n, self.k) * sizeof(double))
        if self.store.memory != NULL:  # it is only for speed
            self.rows.store = &self.store

    cdef int view(self, gimt_column* out, cnp.ndarray array, double* default) except -1:
        if array is None:
            out[0] = repeated(default)
            return 0
        if cnp.PyArray_NDIM(array) != 1 or cnp.PyArray_DIM(array, 0) != self.rows.n:
            raise ValueError("each column must have one value a row")
        out.data = cnp.PyArray_BYTES(array)
        out.stride = cnp.PyArray_STRIDE(array, 0)
        if cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE and cnp.PyArray_ISNOTSWAPPED(array):
            out.dtype = GIMT_FLOAT64
        else:
            out.dtype = DTYPES[(<object>array).dtype]
        return 0

    cdef int sum(self, const gimt_pass* request, double* out) except -1 nogil:
        return self.check(self.target.sum(&self.rows, request, out))

    cdef inline int check(self, int status) except -1 nogil:
        if status != 0:
            out_of_memory()
        if self.rows.stop != NULL and self.rows.stop[0]:
            interrupted()
        return 0

    cdef Py_ssize_t length(self) noexcept nogil:
        return self.rows.n

    cdef int write(self, const gimt_pass* request, double* out) except -1 nogil:
        return self.check(self.target.write(&self.rows, request, out))

    def by_row(self, dict request):
        """The values that a pass writes, as a matrix."""
        cdef gimt_pass parsed
        cdef list arrays = []
        parse_pass(&parsed, request, self.k, arrays)
        cdef cnp.ndarray out = new_matrix(self.rows.n, gimt_row_size(&parsed, self.k))
        cdef double* entries = address(out)
        with nogil:
            self.write(&parsed, entries)
        return out

    def add_up(self, dict request):
        """The sums of one pass, given as `describe_pass` writes it."""
        cdef gimt_pass parsed
        cdef list arrays = []
        parse_pass(&parsed, request, self.k, arrays)
        cdef cnp.ndarray out = new_vector(gimt_pass_size(&parsed, self.k))
        cdef double* sums = address(out)
        with nogil:
            self.sum(&parsed, sums)
        return out


cdef int out_of_memory() except -1 with gil:
    raise MemoryError()


cdef int interrupted() except -1 with gil:
    raise InterruptedError("this work was stopped from another thread")


cdef class ChunkedRows(Rows):
    """`n` rows that Python splits up.

    `add_up(request)` returns the total over the chunks, and `by_row(request)` yields each
    chunk's values in turn. The latter is None where no stage may ask for them.
    """

    cdef readonly object add_up, by_row
    cdef Py_ssize_t n

    def __init__(self, Py_ssize_t n, int k, double nobs, add_up, by_row):
        self.n, self.k, self.nobs, self.add_up, self.by_row = n, k, nobs, add_up, by_row

    cdef Py_ssize_t length(self) noexcept nogil:
        return self.n

    cdef int write(self, const gimt_pass* request, double* out) except -1 nogil:
        cdef Py_ssize_t count, done = 0, width = gimt_row_size(request, self.k)
        with gil:
            for chunk in self.by_row(describe_pass(request, self.k)):
                count = min(len(chunk), self.n - done)
                load(out + done * width, chunk, count * width)
                done += count
        return 0

    cdef int sum(self, const gimt_pass* request, double* out) except -1 nogil:
        with gil:
            total = self.add_up(describe_pass(request, self.k))
            load(out, total, gimt_pass_size(request, self.k))
        return 0
