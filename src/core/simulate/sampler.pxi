# Drawing a sample from patterns: how often each distinct row came up, and with which y.

from numpy.random.c_distributions cimport binomial_t, random_binomial, random_bounded_uint64

# Two binomial draws for a pattern cost about as much as this many draws of single rows.
cdef double ROWS_PER_PATTERN = 32


cdef class Sampler(Scratch):
    """Draws from patterns that have columns `x`, `weights`, and a `mean` of y.

    With `resample`, a draw is `nobs` rows picked by weight. Otherwise each pattern keeps its
    weight as its count, and only y is drawn. Cell 2j counts pattern j with y = 0, and cell
    2j + 1 with y = 1. `rows` then holds the cells that are not empty, with counts as weights.
    A pattern's `trials` are for the subclass below.
    """

    cdef LocalRows rows
    cdef Py_ssize_t patterns
    cdef int64_t nobs, events
    cdef bint resample, gathered_once
    cdef bint single  # whether every draw has each pattern once
    cdef list arrays
    cdef const double* weights
    cdef const double* mean
    cdef int width  # the columns to gather: those of x that are not constant, the offset and trials
    cdef const double** sources
    cdef double** gathered
    cdef double* y
    cdef double* counts
    cdef int64_t* cells
    cdef Py_ssize_t* filled
    cdef double* share  # of each pattern among itself and those after it
    cdef double* keep  # Walker's table: cell i stands for alias[i] with chance 1 - keep[i]
    cdef Py_ssize_t* alias
    cdef binomial_t binomial

    def __init__(self, x, offset, weights, mean, int64_t nobs, bint resample, trials=None):
        cdef Py_ssize_t patterns = len(mean), most = self.most_rows(patterns, nobs)
        self.patterns, self.nobs, self.resample = patterns, nobs, resample
        self.arrays, self.single = [], not resample and np.all(np.equal(weights, 1))
        self.weights = borrow(weights, patterns, self.arrays)
        self.mean = borrow(mean, patterns, self.arrays)
        self.cells = <int64_t*>self.allocate(2 * patterns * sizeof(int64_t))
        self.filled = <Py_ssize_t*>self.allocate((most + 1) * sizeof(Py_ssize_t))
        self.sources = <const double**>self.allocate((len(x) + 2) * sizeof(double*))
        self.gathered = <double**>self.allocate((len(x) + 2) * sizeof(double*))
        buffers = []
        for source in (*x, offset, trials):
            buffers.append(None if source is None else new_vector(most))
            if source is not None:
                self.sources[self.width] = borrow(source, patterns, self.arrays)
                self.gathered[self.width] = address(buffers[len(buffers) - 1])
                self.width += 1
        y, counts = new_vector(most), new_vector(most)
        self.y, self.counts = address(y), address(counts)
        self.rows = LocalRows(buffers[:len(x)], y, counts, buffers[len(x)], nobs, None,
                              buffers[len(x) + 1])
        if self.single:
            self.rows.view(&self.rows.rows.weights, None, &ONE)
        if resample and nobs >= ROWS_PER_PATTERN * patterns:
            self.prepare_shares()
        elif resample:
            self.prepare_aliases()

    cdef Py_ssize_t most_rows(self, Py_ssize_t patterns, int64_t nobs) noexcept:
        return min(2 * patterns, nobs)

    cdef bint one_valued(self) noexcept nogil:
        return self.events % self.nobs == 0

    cdef int prepare_shares(self) except -1:
        cdef Py_ssize_t j
        cdef double rest = 0
        self.share = self.doubles(self.patterns)
        for j in reversed(range(self.patterns)):
            rest += self.weights[j]
            self.share[j] = self.weights[j] / rest
        return 0

    cdef int prepare_aliases(self) except -1:
        """Level the cells' chances to 1 each, topping up every light cell from a heavy one."""
        cdef Py_ssize_t i, light, heavy, size = 2 * self.patterns, lights = 0, heavies = size
        cdef Py_ssize_t* queue = <Py_ssize_t*>self.allocate(size * sizeof(Py_ssize_t))
        cdef double total = 0, chance
        self.keep = self.doubles(size)
        self.alias = <Py_ssize_t*>self.allocate(size * sizeof(Py_ssize_t))
        for i in range(self.patterns):
            total += self.weights[i]
        for i in range(size):  # light cells stack up from the front, heavy ones from the back
            chance = self.mean[i // 2] if i % 2 else 1 - self.mean[i // 2]
            self.keep[i], self.alias[i] = size * chance * self.weights[i // 2] / total, i
            if self.keep[i] < 1:
                queue[lights] = i
                lights += 1
            else:
                heavies -= 1
                queue[heavies] = i
        while lights > 0 and heavies < size:
            lights -= 1
            light, heavy = queue[lights], queue[heavies]
            self.alias[light] = heavy
            self.keep[heavy] -= 1 - self.keep[light]
            if self.keep[heavy] < 1:
                heavies += 1
                queue[lights] = heavy
                lights += 1
        return 0

    cdef void draw(self, bitgen_t* rng) noexcept nogil:
        if self.single and self.gathered_once:
            self.draw_outcomes(rng)
            return
        if self.alias != NULL:
            self.draw_rows(rng)
        else:
            self.draw_patterns(rng)
        self.gather()
        self.gathered_once = True

    cdef void draw_outcomes(self, bitgen_t* rng) noexcept nogil:
        """The same draws as `draw_patterns`, into rows that are already in place."""
        cdef Py_ssize_t j
        cdef int64_t event, events = 0
        for j in range(self.patterns):
            event = rng.next_double(rng.state) < self.mean[j]
            self.y[j] = event
            events += event
        self.events = events

    cdef void draw_rows(self, bitgen_t* rng) noexcept nogil:
        """In batches, one step at a time, so that the rows' cache misses overlap."""
        cdef Py_ssize_t i, j, count, size = 2 * self.patterns
        cdef int64_t other, left = self.nobs
        cdef double[256] u
        cdef Py_ssize_t[256] picked
        memset(self.cells, 0, size * sizeof(int64_t))
        while left > 0:
            count = min(left, 256)
            left -= count
            for j in range(count):
                u[j] = rng.next_double(rng.state) * size
            for j in range(count):
                i = <Py_ssize_t>u[j]
                other = u[j] - i >= self.keep[i]  # by arithmetic: no branch could predict it
                picked[j] = i + other * (self.alias[i] - i)
            for j in range(count):
                self.cells[picked[j]] += 1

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

    cdef void gather(self) noexcept nogil:
        cdef Py_ssize_t i, n = 0
        cdef Py_ssize_t* filled = self.filled
        for i in range(2 * self.patterns):
            filled[n] = i
            n += self.cells[i] > 0
        self.events = 0
        for i in range(n):
            self.y[i], self.counts[i] = filled[i] & 1, self.cells[filled[i]]
            self.events += (filled[i] & 1) * self.cells[filled[i]]
        self.gather_columns(n)

    cdef void gather_columns(self, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i
        cdef Py_ssize_t* filled = self.filled
        cdef const double* source
        cdef double* out
        cdef int column
        for column in range(self.width):
            source, out = self.sources[column], self.gathered[column]
            for i in range(n):
                out[i] = source[filled[i] >> 1]
        self.rows.rows.n = n

    def last_rows(self):
        """The latest draw: each row's pattern, its y, and its count."""
        cdef Py_ssize_t i, n = self.rows.rows.n
        patterns = np.array([self.filled[i] >> 1 for i in range(n)], dtype=np.intp)
        return patterns, to_vector(self.y, n), to_vector(self.counts, n).astype(np.intp)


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

    def __init__(self, x, offset, weights, mean, int64_t nobs, bint resample, trials, int family,
                 double power, eta):
        # With a binary mean of 0, the even cells count the patterns.
        super().__init__(x, offset, weights, np.zeros(len(mean)), nobs, resample, trials)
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

    cdef Py_ssize_t most_rows(self, Py_ssize_t patterns, int64_t nobs) noexcept:
        return nobs

    cdef bint one_valued(self) noexcept nogil:
        return False  # the fit finds that out

    cdef void draw(self, bitgen_t* rng) noexcept nogil:
        cdef Py_ssize_t i
        cdef gimt_row row
        if self.resample or not self.gathered_once:
            Sampler.draw(self, rng)
        for i in range(self.nobs):
            row = self.row_of(self.filled[i] >> 1)
            self.y[i] = self.family.draw(rng, &row)

    cdef void draw_patterns(self, bitgen_t* rng) noexcept nogil:
        cdef Py_ssize_t j
        if self.resample:
            Sampler.draw_patterns(self, rng)
        else:  # without a draw, so that a replicate does not depend on those before it
            for j in range(self.patterns):
                self.cells[2 * j] = <int64_t>self.weights[j]

    cdef void gather(self) noexcept nogil:
        cdef Py_ssize_t cell, n = 0
        cdef int64_t _
        for cell in range(2 * self.patterns):
            for _ in range(self.cells[cell]):
                self.filled[n], self.counts[n] = cell, 1
                n += 1
        self.gather_columns(n)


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
