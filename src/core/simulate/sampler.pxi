# Drawing a sample from patterns: how often each distinct row came up, and with which y.

from numpy.random.c_distributions cimport binomial_t, random_binomial, random_bounded_uint64

# Two binomial draws for a pattern cost about as much as this many draws of single rows.
cdef double ROWS_PER_PATTERN = 32

# Tables of more slots than this, of 8 bytes each, would not stay in cache.
cdef Py_ssize_t MOST_SLOTS = 2 ** 20


cdef class Sampler(Scratch):
    """Fills the cells of `rows` from patterns that have `weights` and a `mean` of y.

    With `resample`, a draw is as many rows as `rows` stand for, picked by weight. Otherwise each
    pattern keeps its weight as its count, and only y is drawn.

    With `tabled`, counts come from tables where that is faster, and from quicker random numbers.
    The law is the same, but not the sample that a seed gives.
    """

    cdef CellRows rows
    cdef Py_ssize_t patterns
    cdef int64_t nobs
    cdef int64_t* cells
    cdef bint resample, tabled, drawn_once
    cdef list arrays
    cdef const double* weights
    cdef const double* mean
    cdef double* share  # of each pattern among itself and those after it
    cdef Slot* slots  # to draw one row's cell
    cdef CountTables tables
    cdef binomial_t binomial

    def __init__(self, CellRows rows not None, weights, mean, bint resample, bint tabled):
        self.rows, self.patterns, self.cells = rows, rows.patterns, rows.cells
        self.nobs, self.resample, self.tabled = <int64_t>rows.nobs, resample, tabled
        self.arrays = []
        self.weights = borrow(weights, self.patterns, self.arrays)
        self.mean = borrow(mean, self.patterns, self.arrays)
        if resample:
            self.prepare_resampling(tabled)
        elif tabled and self.patterns < self.nobs:
            self.prepare_binomials()

    cdef bint one_valued(self) noexcept nogil:
        return self.rows.events % self.nobs == 0

    cdef int prepare_resampling(self, bint tabled) except -1:
        cdef Py_ssize_t i, slots = 0, size = 2 * self.patterns
        cdef cnp.ndarray array = new_vector(size), queue = np.empty(size, np.intp)
        cdef double* chances = address(array)  # of the cells, times their number
        cdef double total = 0, chance, largest = 0, root = sqrt(self.nobs)
        for i in range(self.patterns):
            total += self.weights[i]
        # See draw_counts. The margin balances the rows to top up against the attempts to repeat.
        cdef double each = (self.nobs - fmin(2, 0.5 * sqrt(size / root)) * root) / size
        for i in range(size):
            chance = self.mean[i // 2] if i % 2 else 1 - self.mean[i // 2]
            chances[i] = size * chance * self.weights[i // 2] / total
            slots += most_slots(fmax(each * chances[i], 0))
            largest = fmax(largest, each * chances[i])
        if tabled and each > 1.5 and slots <= MOST_SLOTS and root < ROWS_PER_PATTERN * size:
            self.tables = CountTables(size, slots, largest)
            for i in range(size):
                self.tables.add_poisson(each * chances[i])
        elif self.nobs >= ROWS_PER_PATTERN * self.patterns:
            return self.prepare_shares()
        self.slots = <Slot*>self.allocate(size * sizeof(Slot))
        level_out(self.slots, chances, size, <Py_ssize_t*>cnp.PyArray_DATA(queue))
        return 0

    cdef int prepare_binomials(self) except -1:
        """A table for the count of each pattern's rarer outcome."""
        cdef Py_ssize_t j, slots = 0
        cdef double variance, largest = 0
        for j in range(self.patterns):
            variance = self.weights[j] * self.mean[j] * (1 - self.mean[j])
            slots, largest = slots + most_slots(variance), fmax(largest, variance)
        if slots <= MOST_SLOTS:
            self.tables = CountTables(self.patterns, slots, largest * 1.001)
            for j in range(self.patterns):
                self.tables.add_binomial(self.weights[j], fmin(self.mean[j], 1 - self.mean[j]))
        return 0

    cdef int prepare_shares(self) except -1:
        cdef Py_ssize_t j
        cdef double rest = 0
        self.share = self.doubles(self.patterns)
        for j in reversed(range(self.patterns)):
            rest += self.weights[j]
            self.share[j] = self.weights[j] / rest
        return 0

    cdef void draw(self, bitgen_t* rng) noexcept nogil:
        if self.rows.single and self.drawn_once:
            self.draw_outcomes(rng)
        else:
            self.draw_cells(rng)

    cdef void draw_cells(self, bitgen_t* rng) noexcept nogil:
        if self.tables is not None and self.resample:
            self.draw_counts(rng)
        elif self.tables is not None:
            self.draw_events(rng)
        elif self.slots != NULL:
            memset(self.cells, 0, 2 * self.patterns * sizeof(int64_t))
            self.add_rows(self.nobs, rng)
        else:
            self.draw_patterns(rng)
        self.rows.renew()
        self.drawn_once = True

    cdef void draw_outcomes(self, bitgen_t* rng) noexcept nogil:
        """The same draws as `draw_patterns`, into rows that are already in place."""
        cdef Py_ssize_t j
        cdef int64_t event, events = 0
        for j in range(self.patterns):
            event = rng.next_double(rng.state) < self.mean[j]
            self.rows.y[j] = event
            events += event
        self.rows.events = events

    cdef void draw_counts(self, bitgen_t* rng) noexcept nogil:
        """Given their total, independent Poisson counts are multinomial. So draw some whose total
        is a little short, and top them up with single rows."""
        cdef int64_t total = self.tables.draw(self.cells, rng)
        while total > self.nobs:
            total = self.tables.draw(self.cells, rng)
        self.add_rows(self.nobs - total, rng)

    cdef void draw_events(self, bitgen_t* rng) noexcept nogil:
        cdef Py_ssize_t j
        cdef int64_t rarer
        cdef bint flipped
        self.tables.draw(self.cells, rng)
        for j in reversed(range(self.patterns)):
            rarer, flipped = self.cells[j], self.mean[j] > 0.5
            self.cells[2 * j + 1 - flipped] = rarer
            self.cells[2 * j + flipped] = <int64_t>self.weights[j] - rarer

    cdef void add_rows(self, int64_t left, bitgen_t* rng) noexcept nogil:
        """In batches, one step at a time, so that the rows' cache misses overlap."""
        cdef Py_ssize_t j, count, size = 2 * self.patterns
        cdef uint64_t[256] drawn
        cdef const Slot* slots = self.slots
        cdef int64_t* cells = self.cells
        while left > 0 and not self.rows.stopped:
            count = min(left, 256)
            left -= count
            (fill_quickly if self.tabled else fill_random)(drawn, count, rng)
            for j in range(count):
                drawn[j] = pick(slots, size, drawn[j])
            for j in range(count):
                cells[drawn[j]] += 1

    cdef void draw_patterns(self, bitgen_t* rng) noexcept nogil:
        """A multinomial, as one binomial after another; then a binomial for y."""
        cdef Py_ssize_t j
        cdef int64_t count, events, left = self.nobs
        for j in range(self.patterns):
            if self.resample:
                count = random_binomial(rng, self.share[j], left, &self.binomial)
                left -= count
            else:
                count = <int64_t>self.weights[j]
            if count == 1:
                events = rng.next_double(rng.state) < self.mean[j]
            else:
                events = random_binomial(rng, self.mean[j], count, &self.binomial)
            self.cells[2 * j], self.cells[2 * j + 1] = count - events, events


cdef class RowSampler(Sampler):
    """For a y of many values, which gives every row of the sample a draw of its own.

    The family draws it, from its pattern's predictors `eta` and its mean.
    """

    cdef const gimt_family* family
    cdef int m
    cdef double power
    cdef const double* eta
    cdef const double* centre
    cdef const double* trials

    def __init__(self, SeparateRows rows not None, weights, mean, bint resample, bint tabled,
                 trials, int family, double power, eta):
        # With a binary mean of 0, the even cells count the patterns.
        super().__init__(rows, weights, np.zeros(len(mean)), resample, tabled and resample)
        self.family, self.m, self.power = families[family], eta.shape[1], power
        self.eta = borrow(eta, self.patterns * self.m, self.arrays)
        self.centre = borrow(mean, self.patterns, self.arrays)
        self.trials = borrow(trials, self.patterns, self.arrays)
        if self.family.prepare != NULL:
            self.prepare()

    cdef int prepare(self) except -1:
        cdef Py_ssize_t j
        cdef double* prepared = self.doubles(self.patterns * self.m)
        cdef gimt_row row
        for j in range(self.patterns):
            row = self.row_of(j)
            self.family.prepare(prepared + j * self.m, &row)
        self.eta = prepared
        return 0

    cdef inline gimt_row row_of(self, Py_ssize_t j) noexcept nogil:
        cdef double trials = 1 if self.trials == NULL else self.trials[j]
        return gimt_row(self.eta + j * self.m, self.m, 0, trials, self.centre[j], self.power)

    cdef bint one_valued(self) noexcept nogil:
        return False  # the fit finds that out

    cdef void draw(self, bitgen_t* rng) noexcept nogil:
        cdef Py_ssize_t i
        cdef gimt_row row
        if self.resample or not self.drawn_once:
            self.draw_cells(rng)
        for i in range(self.nobs):
            if self.rows.stopped:
                return
            row = self.row_of(self.rows.picked[i])
            self.rows.y[i] = self.family.draw(rng, &row)

    cdef void draw_patterns(self, bitgen_t* rng) noexcept nogil:
        cdef Py_ssize_t j
        if self.resample:
            Sampler.draw_patterns(self, rng)
        else:  # without a draw, so that a replicate does not depend on those before it
            for j in range(self.patterns):
                self.cells[2 * j] = <int64_t>self.weights[j]


def draw_counts(bit_generator, Py_ssize_t resamples, Py_ssize_t n):
    """How often each resample has each of n rows. The draws are those of `Generator.integers`."""
    cdef bitgen_t* rng = unwrap(bit_generator)
    cdef cnp.ndarray counts = new_matrix(resamples, n)
    cdef double* out = address(counts)
    cdef Py_ssize_t i, _
    with nogil:
        for i in range(resamples):
            for _ in range(n):
                out[i * n + random_bounded_uint64(rng, 0, n - 1, 0, False)] += 1
    return counts
