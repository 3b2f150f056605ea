# A monitor's running sums, kept apart by period.
#
# There is no lock, and so none that a fork could leave held. The kernel sums a batch into memory
# of its own. The ledger is then changed, or copied, in one stretch of C that holds the GIL and
# runs no Python code, which is atomic to other threads and to a fork alike.

from libc.stdlib cimport malloc, realloc
from libc.string cimport memmove

# A span is a row of doubles: its first and its last period, and then a pass's sums.
cdef enum:
    FIRST_PERIOD, LAST_PERIOD, SPAN_SUMS

# Periods are stored as doubles, which are exact up to here.
LATEST_PERIOD = 2**53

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

    `codes` maps each label to 0 or 1, and is empty if y holds numbers. With a `window`, a batch's
    period is the rows counted before it, over the window.
    """

    cdef gimt_pass request
    cdef list arrays  # keeps alive what `request` points into
    cdef PlainRows reader
    cdef dict codes
    cdef bint coded, with_offset
    cdef double window, clock
    cdef dict sources  # as keys, a random mark for each monitor whose rows are in here
    cdef double* spans
    cdef Py_ssize_t count, room, size

    def __init__(self, dict request, PlainRows reader not None, *, dict codes not None,
                 bint with_offset, double window):
        self.arrays, self.sources, self.reader = [], {}, reader
        parse_pass(&self.request, request, reader.width + 1, self.arrays)
        self.size = SPAN_SUMS + gimt_pass_size(&self.request, reader.width + 1)
        self.codes, self.coded = codes, not codes or codes == {0: 0, 1: 1}
        self.with_offset, self.window = with_offset, window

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
        if rows.k != self.reader.width + 1:
            raise ValueError("the rows must have the request's columns")
        return self.take(&rows.rows, period)

    def offer(self, X, y, offset, period):
        """Add what can be read as it stands: arrays, or one row of plain numbers.

        False, with nothing changed, for all else, whether it is wrong or only needs more work.
        """
        cdef gimt_rows rows
        cdef double outcome, shift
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
            if isinstance(y, PLAIN_LABELS) and y in self.codes:
                outcome = self.codes[y]
            elif self.codes or not read_number(&outcome, y):
                return False
            rows.n, rows.y = 1, repeated(&outcome)
        rows.picked, rows.store, rows.stop = NULL, NULL, NULL
        rows.weights, rows.trials = repeated(&ONE), repeated(NULL)
        if not view_offset(&rows.offset, &shift, offset, rows.n):
            return False
        cdef gimt_column* x = self.reader.new_room()
        try:
            rows.k, rows.x = self.reader.width + 1, x
            return self.reader.view(x, X, rows.n) and self.take(&rows, period)
        finally:
            free(x)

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
