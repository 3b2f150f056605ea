# The rows of a sample that is given as counts. Cell 2j counts pattern j with y = 0, and cell
# 2j + 1 with y = 1.


cdef class CellRows(LocalRows):
    """The cells that are not empty, with their counts as weights.

    They refer to the patterns' columns `x`, which are gathered as they are packed. If they are
    `single`, every count is 1.
    """

    cdef Py_ssize_t patterns
    cdef int64_t events
    cdef bint single
    cdef int stopped
    cdef int64_t* cells
    cdef Py_ssize_t* picked  # each row's pattern
    cdef double* y
    cdef double* counts
    cdef list buffers
    cdef int others  # how many of the offset and the trials there are, to be gathered
    cdef const double* sources[2]
    cdef double* gathered[2]

    def __init__(self, x, offset, trials, Py_ssize_t patterns, int64_t nobs, bint single):
        cdef Py_ssize_t most = self.most_rows(patterns, nobs) + 1
        y, counts, own = new_vector(most), new_vector(most), []
        self.patterns, self.single, self.buffers = patterns, single, [counts]
        self.y, self.counts = address(y), address(counts)
        self.cells = <int64_t*>self.allocate(2 * patterns * sizeof(int64_t))
        self.picked = <Py_ssize_t*>self.allocate(most * sizeof(Py_ssize_t))
        for source in offset, trials:
            own.append(None if source is None else new_vector(most))
            if source is not None:
                self.sources[self.others] = borrow(source, patterns, self.buffers)
                self.gathered[self.others] = address(own[len(own) - 1])
                self.others += 1
        super().__init__([None] * len(x), y, None if single else counts, own[0], nobs, None, own[1])
        self.place_side_by_side(x)
        self.rows.picked, self.rows.stop = self.picked, &self.stopped
        self.keep_packed()

    cdef int place_side_by_side(self, x) except -1:
        cdef Py_ssize_t j, column = 0, width = sum([own is not None for own in x])
        cdef cnp.ndarray matrix = new_vector(self.patterns * width + 8)
        self.buffers.append(matrix)
        for j in range(len(x)):
            if x[j] is not None:
                matrix[column:self.patterns * width:width] = x[j]
                (<gimt_column*>self.rows.x)[j] = gimt_column(
                    <char*>(address(matrix) + column), width * sizeof(double), GIMT_FLOAT64
                )
                column += 1
        return 0

    cdef Py_ssize_t most_rows(self, Py_ssize_t patterns, int64_t nobs) noexcept:
        return min(2 * patterns, nobs)

    def stop(self):
        """From another thread, cut short the draw or the pass that is under way."""
        self.stopped = True

    cdef void renew(self) noexcept nogil:
        """Follow a change of the cells."""
        cdef Py_ssize_t i
        cdef int column
        self.gather()
        for column in range(self.others):
            for i in range(self.rows.n):
                self.gathered[column][i] = self.sources[column][self.picked[i]]
        self.store.filled = False

    cdef void gather(self) noexcept nogil:
        cdef Py_ssize_t j, n = 0
        cdef int64_t others, events, total = 0
        cdef Py_ssize_t* picked = self.picked
        cdef double* y = self.y
        cdef double* counts = self.counts
        cdef const int64_t* cells = self.cells
        for j in range(self.patterns):  # an empty cell is written, and then overwritten
            others, events = cells[2 * j], cells[2 * j + 1]
            picked[n], y[n], counts[n] = j, 0, others
            n += others > 0
            picked[n], y[n], counts[n] = j, 1, events
            n += events > 0
            total += events
        self.events, self.rows.n = total, n

    def last_rows(self):
        """The latest sample: each row's pattern, its y, and its count."""
        cdef Py_ssize_t i, n = self.length()
        patterns = np.array([self.picked[i] for i in range(n)], dtype=np.intp)
        return patterns, to_vector(self.y, n), to_vector(self.counts, n).astype(np.intp)


cdef class SeparateRows(CellRows):
    """For a y of many values. A pattern comes as often as its even cell says."""

    def __init__(self, x, offset, trials, Py_ssize_t patterns, int64_t nobs):
        super().__init__(x, offset, trials, patterns, nobs, True)

    cdef Py_ssize_t most_rows(self, Py_ssize_t patterns, int64_t nobs) noexcept:
        return nobs

    cdef void gather(self) noexcept nogil:
        cdef Py_ssize_t cell, n = 0
        cdef int64_t _
        for cell in range(2 * self.patterns):
            for _ in range(self.cells[cell]):
                self.picked[n], self.counts[n] = cell >> 1, 1
                n += 1
        self.rows.n = n


cdef class LogitRows(CellRows):
    """Takes the passes of a logit's fit and of its matrix tests as a `gimt_cells`, and gathers the
    cells only for any other. Each fit must be in the basis of `start`, or one that came from it.

    It has the patterns in an `order`, or else in each sample those that occur. With `nodes`, that
    order runs through groups, which have `ends`, and each pattern has its `shares`.
    """

    cdef gimt_cells own
    cdef Estimate start
    cdef LocalRows nodes
    cdef bint stale  # whether the gathered rows are those of an earlier sample

    def __init__(self, x, offset, Py_ssize_t patterns, int64_t nobs, Estimate start not None,
                 order=None, LocalRows nodes=None, ends=None, shares=None, str target=None):
        super().__init__(x, offset, None, patterns, nobs, False)
        self.target = kernels if target is None else find_target(target)
        cdef gimt_cells* own = &self.own
        self.start, self.nodes = start, nodes
        own.centre, own.scale = start.centre, start.scale
        own.whitener, own.colour = start.whitener, start.colour
        own.patterns, own.total, own.counts = self.rows, patterns, self.cells
        own.offset, own.sparse = self.sources[0], order is None
        if own.sparse:
            own.picked = <Py_ssize_t*>self.allocate((patterns + 1) * sizeof(Py_ssize_t))
        else:
            own.picked = self.indices(order, patterns, patterns)
        own.patterns.picked, own.patterns.n = own.picked, patterns
        if nodes is not None:
            own.nodes = nodes.rows
            own.ends = self.indices(ends, nodes.rows.n // GIMT_NODES, patterns + 1)
            own.shares = self.doubles(patterns * GIMT_NODES)
            load(<double*>own.shares, shares, patterns * GIMT_NODES)
        cdef Py_ssize_t most = min(patterns, nobs) if own.sparse else patterns
        own.memory = self.doubles(gimt_cells_size(own, most))

    cdef Py_ssize_t* indices(self, values, Py_ssize_t count, Py_ssize_t limit) except NULL:
        cdef cnp.ndarray array = np.array(values, np.intp)
        if len(array) != count or not 0 <= array.min() <= array.max() < limit:
            raise ValueError(f"expected {count} indices below {limit}")
        self.buffers.append(array)
        return <Py_ssize_t*>cnp.PyArray_DATA(array)

    cdef void renew(self) noexcept nogil:
        self.events, self.stale = self.target.load_cells(&self.own), True

    cdef void gather_if_stale(self) noexcept nogil:
        if self.stale:
            CellRows.renew(self)
            self.stale = False

    cdef Py_ssize_t length(self) noexcept nogil:
        self.gather_if_stale()
        return self.rows.n

    cdef bint fewer_than(self, Py_ssize_t count) noexcept nogil:
        return self.own.patterns.n < count

    cdef int sum(self, const gimt_pass* request, double* out) except -1 nogil:
        if gimt_sums_cells(&self.own, request):
            return self.check(self.target.sum_cells(&self.own, request, out))
        self.gather_if_stale()
        return LocalRows.sum(self, request, out)

    cdef int write(self, const gimt_pass* request, double* out) except -1 nogil:
        self.gather_if_stale()
        return LocalRows.write(self, request, out)
