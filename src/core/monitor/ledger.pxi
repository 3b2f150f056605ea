# A monitor's running sums, kept apart by period.
#
# There is no lock, and so none that a fork could leave held. The kernel sums a batch into memory
# of its own. The ledger is then changed, or copied, in one stretch of C that holds the GIL and
# runs no Python code, which is atomic to other threads and to a fork alike.

from cpython.float cimport PyFloat_AsDouble
from libc.stdlib cimport malloc, realloc
from libc.string cimport memmove

# A span is a row of doubles: its first and its last period, and then a pass's sums.
cdef enum:
    FIRST_PERIOD, LAST_PERIOD, SPAN_SUMS

# Periods are stored as doubles, which are exact up to here.
LATEST_PERIOD = 2**53

# Handing the GIL over costs more than summing so few values, once other threads wait for it.
cdef Py_ssize_t FEW_VALUES = 4096

# Only the marks of the latest so many monitors are kept, so that memory stays bounded.
cdef Py_ssize_t MOST_SOURCES = 4096

cdef tuple PLAIN_LABELS = (int, float, str, np.number, np.bool_)


cdef long long block_start(double period, double latest) noexcept nogil:
    """Where the block starts that keeps a period's sums.

    That is the longest aligned block of 2^s periods which at least one whole block of its size
    parts from the latest period's. So there are at most two of each length, and they only ever
    join: the spans depend on each row's period alone, and not on the order of updates or merges.
    """
    cdef long long own = <long long>period, last = <long long>latest
    cdef int s = 0
    while (last >> (s + 1)) - (own >> (s + 1)) >= 2:
        s += 1
    return own >> s << s


cdef class Ledger(Scratch):
    """The sums of one request for drift, whose first column is the constant.

    `codes` maps each label to 0 or 1. `offer` matches the columns of X to `names`, and only
    if `ordered` by their position. A row by name may leave out the one called `constant`. With
    a `window`, a batch's period is the rows counted before it, over the window.
    """

    cdef gimt_pass request
    cdef list arrays  # keeps alive what `request` points into
    cdef tuple names
    cdef object constant
    cdef dict codes
    cdef bint ordered, coded, with_offset
    cdef double window, clock
    cdef dict sources  # as keys, a random mark for each monitor whose rows are in here
    cdef double* spans
    cdef Py_ssize_t count, room, size

    def __init__(self, dict request, *, tuple names, constant, dict codes, bint ordered,
                 bint with_offset, double window):
        self.arrays, self.sources = [], {}
        parse_pass(&self.request, request, len(names) + 1, self.arrays)
        self.size = SPAN_SUMS + gimt_pass_size(&self.request, len(names) + 1)
        self.names, self.constant = names, constant
        self.codes, self.coded = codes, codes == {0: 0, 1: 1}
        self.ordered, self.with_offset, self.window = ordered, with_offset, window

    def __dealloc__(self):
        free(self.spans)

    cdef int reserve(self, Py_ssize_t more) except -1:
        cdef double* grown
        if self.count + more > self.room:
            grown = <double*>realloc(self.spans, (self.count + more) * self.size * sizeof(double))
            if grown == NULL:
                raise MemoryError()
            self.spans, self.room = grown, self.count + more
        return 0

    cdef inline double* span(self, Py_ssize_t i) noexcept:
        return self.spans + i * self.size

    cdef void join(self, double* span, const double* other) noexcept:
        cdef Py_ssize_t j
        span[FIRST_PERIOD] = fmin(span[FIRST_PERIOD], other[FIRST_PERIOD])
        span[LAST_PERIOD] = fmax(span[LAST_PERIOD], other[LAST_PERIOD])
        for j in range(SPAN_SUMS, self.size):
            span[j] += other[j]

    cdef void insert(self, const double* span) noexcept:
        """There must be room for one more."""
        cdef Py_ssize_t i = self.count, kept = 0
        while i and self.span(i - 1)[FIRST_PERIOD] > span[FIRST_PERIOD]:
            i -= 1
        if i and self.span(i - 1)[LAST_PERIOD] >= span[LAST_PERIOD]:
            self.join(self.span(i - 1), span)
            return
        memmove(self.span(i + 1), self.span(i), (self.count - i) * self.size * sizeof(double))
        copy(self.span(i), span, self.size)

        cdef double latest = fmax(self.span(self.count)[LAST_PERIOD], span[LAST_PERIOD])
        for i in range(1, self.count + 1):
            if block_start(self.span(i)[FIRST_PERIOD], latest) <= self.span(kept)[LAST_PERIOD]:
                self.join(self.span(kept), self.span(i))
            else:
                kept += 1
                memmove(self.span(kept), self.span(i), self.size * sizeof(double))
        self.count = kept + 1

    cdef bint take(self, const gimt_rows* rows, double period) except -1:
        """Add the rows, unless their sums are not finite."""
        cdef int failed
        cdef double* span = <double*>malloc(self.size * sizeof(double))
        if span == NULL:
            raise MemoryError()
        try:
            if rows.n * rows.k <= FEW_VALUES:
                failed = kernels.sum(rows, &self.request, span + SPAN_SUMS)
            else:
                with nogil:
                    failed = kernels.sum(rows, &self.request, span + SPAN_SUMS)
            if failed:
                raise MemoryError()
            if not all_finite(span + SPAN_SUMS, self.size - SPAN_SUMS):
                return False
            mark = None if self.sources else os.urandom(8).hex()

            self.reserve(1)
            if not self.sources:
                self.sources[mark] = None
            if self.window:
                period = <long long>self.clock // <long long>self.window
                self.clock += span[SPAN_SUMS + gimt_layout_drift(self.request.factors).nobs]
            span[FIRST_PERIOD] = span[LAST_PERIOD] = period
            self.insert(span)
            return True
        finally:
            free(span)

    def add(self, LocalRows rows not None, double period):
        """Add checked rows. False, with nothing changed, if their sums are not finite."""
        if rows.k != len(self.names) + 1:
            raise ValueError("the rows must have the request's columns")
        return self.take(&rows.rows, period)

    def offer(self, X, y, offset, period):
        """Add what can be read as it stands: arrays, or one row of plain numbers.

        False, with nothing changed, for all else, whether it is wrong or only needs more work.
        """
        cdef gimt_rows rows
        cdef double outcome, shift = 0
        cdef int width = len(self.names)
        if isinstance(period, cnp.integer) and not isinstance(period, np.timedelta64):
            period = int(period)
        if period is None:
            period = 0
        elif self.window or type(period) is not int or not 0 <= period <= LATEST_PERIOD:
            return False
        if (offset is not None) != self.with_offset:
            return False

        if type(y) is cnp.ndarray:
            rows.n = cnp.PyArray_SIZE(y)
            if not (rows.n and self.coded and view_vector(&rows.y, y, rows.n)):
                return False
        else:
            if not isinstance(y, PLAIN_LABELS) or y not in self.codes:
                return False
            outcome = self.codes[y]
            rows.n, rows.y = 1, repeated(&outcome)
        rows.picked, rows.store, rows.stop = NULL, NULL, NULL
        rows.weights, rows.trials, rows.offset = repeated(&ONE), repeated(NULL), repeated(&shift)
        if offset is not None and not view_vector(&rows.offset, offset, rows.n):
            if not (rows.n == 1 and read_number(&shift, offset)):
                return False

        cdef gimt_column* x = <gimt_column*>malloc(
            (width + 1) * (sizeof(gimt_column) + sizeof(double))
        )
        if x == NULL:
            raise MemoryError()
        try:
            rows.k, rows.x, x[0] = width + 1, x, repeated(&ONE)
            if type(X) is cnp.ndarray:
                readable = self.ordered and view_matrix(x + 1, X, rows.n, width)
            else:
                readable = rows.n == 1 and self.read_row(x + 1, <double*>(x + width + 1), X)
            return readable and self.take(&rows, period)
        finally:
            free(x)

    cdef bint read_row(self, gimt_column* out, double* values, row) except -1:
        cdef int j, width = len(self.names)
        cdef bint named = type(row) is dict
        if not named and not (self.ordered and type(row) in (list, tuple) and len(row) == width):
            return False
        for j in range(width):
            name = self.names[j]
            value = (<dict>row).get(name, 1 if name == self.constant else None) if named else row[j]
            if not self.ordered and name == self.constant:  # a formula's own, not the caller's
                value = 1
            if not read_number(values + j, value):
                return False
            out[j] = repeated(values + j)
        return True

    def snapshot(self):
        """The spans, oldest first; the rows counted toward windows; and the sources."""
        cdef dict sources = {}
        cdef cnp.ndarray spans = new_matrix(self.count, self.size)
        while cnp.PyArray_DIM(spans, 0) != self.count:  # NumPy may let another thread run
            spans = new_matrix(self.count, self.size)
        if self.count:
            copy(address(spans), self.spans, self.count * self.size)
        cdef double clock = self.clock
        sources.update(self.sources)
        return spans, int(clock), list(sources)

    def absorb(self, spans, double clock, list sources not None):
        """Add a snapshot. False, with nothing changed, if some of its rows are here already."""
        cdef Py_ssize_t i, count = len(spans)
        cdef cnp.ndarray values = as_doubles(spans, count * self.size)
        cdef dict marks = dict.fromkeys(sources)
        for mark in sources:
            if mark in self.sources:
                return False
        self.reserve(count)
        self.sources.update(marks)
        self.clock = fmax(self.clock, clock)
        for i in range(count):
            self.insert(address(values) + i * self.size)
        for mark in list(self.sources)[:max(len(self.sources) - MOST_SOURCES, 0)]:
            self.sources.pop(mark, None)
        return True


cdef bint read_number(double* out, value) except -1:
    if not isinstance(value, (float, int)):
        return False
    try:
        out[0] = PyFloat_AsDouble(value)
    except OverflowError:
        return False
    return True


cdef bint view_axis(gimt_column* out, cnp.ndarray array, int axis) except -1:
    """The array's first line along an axis, if the kernels read its type."""
    dtype = DTYPES.get(<object>cnp.PyArray_DESCR(array))
    if dtype is None:
        return False
    out[0] = gimt_column(cnp.PyArray_BYTES(array), cnp.PyArray_STRIDE(array, axis), dtype)
    return True


cdef bint view_vector(gimt_column* out, values, Py_ssize_t n) except -1:
    if type(values) is not cnp.ndarray or cnp.PyArray_NDIM(values) != 1:
        return False
    return cnp.PyArray_DIM(values, 0) == n and view_axis(out, values, 0)


cdef bint view_matrix(gimt_column* out, cnp.ndarray X, Py_ssize_t n, int width) except -1:
    """A vector is the one row, or the one column."""
    cdef int j, last = cnp.PyArray_NDIM(X) - 1
    if last == 1:
        fits = cnp.PyArray_DIM(X, 0) == n and cnp.PyArray_DIM(X, 1) == width
    else:
        fits = last == 0 and (n == 1 or width == 1) and cnp.PyArray_DIM(X, 0) == n * width
    if not (fits and width and view_axis(out, X, 0)):
        return False
    for j in range(1, width):
        out[j] = out[0]
        out[j].data += j * cnp.PyArray_STRIDE(X, last)
    return True
