# One test: W = n s' inv(Sigma) s, on as many degrees of freedom as Sigma has rank.

# A pivot within this factor of the noise floor has fewer than nine good digits.
cdef double MARGINAL = 1e6


cdef class Wald(Scratch):
    """The statistic for `size` components of a hypothesis function.

    They are the components of a `Dispersion`, or the rows of `contrast` times those.
    """

    cdef readonly int size, df, status
    cdef readonly double statistic
    cdef readonly double weakest  # the smallest variance among the directions tested
    cdef bint linear  # s is the mean of the rows' shares, so that the pass supplies it
    cdef bint marginal
    cdef double* value  # s, unless linear
    cdef double* contrast
    cdef double* factor  # Sigma = factor factor', its rows in pivot order
    cdef double* normal  # s = factor normal
    cdef double* unit
    cdef double* s
    cdef double* work
    cdef int* order

    def __init__(self, int size, int contrast_width=0, bint linear=False):
        self.size, self.linear = size, linear
        self.factor = self.doubles(<size_t>size * (size + 6 + 2 * contrast_width))
        self.value = self.factor + size * size
        self.normal = self.value + size
        self.unit = self.normal + size
        self.s = self.unit + size
        self.work = self.s + size
        if contrast_width:
            self.contrast = self.work + size * (2 + contrast_width)
        self.order = <int*>self.allocate(size * sizeof(int))

    def discrepancy(self):
        return to_vector(self.value, self.size)

    cdef void gather(self, Dispersion of) noexcept nogil:
        """Sigma into `factor`, s into `s`, and the noise's standard deviation into `unit`."""
        cdef int i, j, size = self.size, count = of.count
        if self.contrast == NULL:
            copy(self.factor, of.sigma, size * size)
            for i in range(size):
                self.s[i] = of.mean[i] if self.linear else self.value[i] - of.shift[i]
                self.unit[i] = sqrt(of.noise[i])
            return
        congruence(self.factor, self.contrast, of.sigma, size, count, self.work)
        for i in range(size):
            self.s[i] = self.value[i] - dot(self.contrast + i * count, of.shift, count)
            self.unit[i] = 0
            for j in range(count):
                self.unit[i] += fabs(self.contrast[i * count + j]) * sqrt(of.noise[j])

    cdef void solve(self, Dispersion of, double nobs) noexcept nogil:
        cdef int i, j, rank, size = self.size
        cdef double* row
        cdef double pivot
        self.gather(of)

        # In units of the noise, a direction is null when its variance is below 1. Judged
        # against its own variance, pure rounding noise would pass for a test.
        for i in range(size):
            self.normal[i] = 1 / self.unit[i]
            for j in range(i + 1):
                self.factor[i * size + j] *= self.normal[i] * self.normal[j]
        rank = self.df = pivoted_cholesky(self.factor, self.order, size, 1, self.work)
        self.status, self.marginal = OK, False
        if rank == 0:
            self.status = NO_VARIANCE
            return
        pivot = self.factor[(rank - 1) * (size + 1)]
        self.marginal = pivot * pivot < MARGINAL
        self.weakest = (pivot * self.unit[self.order[rank - 1]]) ** 2

        for i in range(size):
            row = self.factor + i * size
            rescale(row, self.unit[self.order[i]], min(i + 1, rank))
            clear(row + i + 1, size - i - 1)
            self.normal[i] = self.s[self.order[i]]
        if rank < size and not self.linear:
            # Curvature takes s slightly out of the range of Sigma: project it back.
            least_squares(self.normal, self.factor, size, rank, size, self.work)
        else:
            solve_lower(self.normal, self.factor, rank, size)
            for i in range(rank, size):
                # A null direction of a mean holds less than one unit of noise.
                pivot = self.normal[i] - dot(self.factor + i * size, self.normal, rank)
                if fabs(pivot) > 100 * self.unit[self.order[i]]:
                    self.status = OUT_OF_RANGE
        if self.linear and of.centred and nobs <= size:
            self.status = OUT_OF_RANGE
        self.statistic = nobs * dot(self.normal, self.normal, rank)
