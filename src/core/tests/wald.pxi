# One test: W = n s' inv(Sigma) s, on as many degrees of freedom as Sigma has rank.

# A pivot within this factor of the noise floor has fewer than nine good digits.
cdef double MARGINAL = 1e6

# Up to this size a plain factorisation is straight code, and several times as fast.
cdef enum:
    FEW_COMPONENTS = 8


cdef class Wald(Statistic):
    """The statistic for `size` components of a hypothesis function.

    They are the components of a `Covariance`, or the rows of `contrast` times those.
    """

    cdef readonly int size
    cdef bint linear  # s is the mean of the rows' shares, so that the pass supplies it
    cdef bint marginal
    cdef public int required_df
    cdef double* given  # s; if linear, only a constant to add to the contrasts
    cdef double* contrast
    cdef double* factor  # Sigma = factor factor', its rows in pivot order
    cdef double* normal  # s = factor normal
    cdef double* sigma  # of the contrasts
    cdef double* noise
    cdef double* s
    cdef double* work
    cdef int* order

    def __init__(self, int size, int contrast_width=0, bint linear=False):
        self.size, self.linear = size, linear
        self.factor = self.doubles(<size_t>size * size)
        self.given, self.normal = self.doubles(size), self.doubles(size)
        self.noise, self.s = self.doubles(size), self.doubles(size)
        self.work = self.doubles(size * (3 + contrast_width))
        if contrast_width:
            self.contrast = self.doubles(size * contrast_width)
            self.sigma = self.doubles(size * size)
        self.order = <int*>self.allocate(size * sizeof(int))

    def discrepancy(self):
        return to_vector(self.given, self.size)

    cdef double noncentrality(self, const double* bias, int count, double nobs) noexcept:
        """The statistic's, after `solve`, if the `count` components had this bias."""
        cdef int i, row
        for i in range(self.df):
            row = self.order[i]
            if self.contrast == NULL:
                self.work[i] = bias[row]
            else:
                self.work[i] = dot(self.contrast + row * count, bias, count)
        solve_lower(self.work, self.factor, self.df, self.size)
        return nobs * dot(self.work, self.work, self.df)

    cdef const double* gather(self, Covariance of) noexcept nogil:
        """Fill `s` and `noise`, and return Sigma."""
        cdef int i, j, size = self.size, count = of.count
        cdef double total
        if self.contrast == NULL:
            copy(self.noise, of.noise, size)
            for i in range(size):
                self.s[i] = of.mean[i] if self.linear else self.given[i] - of.shift[i]
            return of.sigma
        congruence(self.sigma, self.contrast, of.sigma, size, count, self.work)
        for i in range(size):
            if self.linear:
                self.s[i] = self.given[i] + dot(self.contrast + i * count, of.mean, count)
            else:
                self.s[i] = self.given[i] - dot(self.contrast + i * count, of.shift, count)
            total = 0
            for j in range(count):
                if self.contrast[i * count + j] != 0:
                    total += fabs(self.contrast[i * count + j]) * sqrt(of.noise[j])
            self.noise[i] = total * total if total else 1  # a row of zeros is null
        return self.sigma

    cdef bint attempt(self, Covariance of, double nobs) noexcept nogil:
        """Solve. True if a more precise covariance could change the answer."""
        self.solve(of, nobs)
        return self.marginal or (self.df < self.size and of.cancelled)

    cdef void solve(self, Covariance of, double nobs) noexcept nogil:
        cdef int i, size = self.size
        cdef double rest
        cdef const double* sigma = self.gather(of)
        if size <= FEW_COMPONENTS and self.solve_plainly(sigma):
            self.conclude(of, nobs)
            return
        # A direction is null when its variance is below the noise of the terms that it came
        # from. Judged against its own variance, pure rounding would pass for a test.
        cdef int rank = pivoted_cholesky(algebra, self.factor, self.order, sigma, self.noise, size,
                                         self.work)
        self.df, self.status, self.marginal = rank, OK, False
        if rank == 0:
            self.status = NO_VARIANCE
            return
        cdef double weakest = self.factor[(rank - 1) * (size + 1)] ** 2
        self.marginal = weakest < MARGINAL * self.noise[self.order[rank - 1]]

        for i in range(size):
            self.normal[i] = self.s[self.order[i]]
        if rank < size and not self.linear:
            # Curvature takes s slightly out of the range of Sigma: project it back.
            least_squares(self.normal, self.factor, size, rank, size, self.work)
        else:
            solve_lower(self.normal, self.factor, rank, size)
            for i in range(rank, size):
                # In a null direction a mean is no larger than the noise's deviation.
                rest = self.normal[i] - dot(self.factor + i * size, self.normal, rank)
                if rest * rest > 1e4 * self.noise[self.order[i]]:
                    self.status = OUT_OF_RANGE
        self.conclude(of, nobs)

    cdef bint solve_plainly(self, const double* sigma) noexcept nogil:
        """Without pivots, if in any order they would all be far above the noise."""
        cdef int i, size = self.size
        cdef double[FEW_COMPONENTS * FEW_COMPONENTS] inverse
        cdef double inflation = factorise(self.factor, inverse, sigma, size)
        for i in range(size):
            if not sigma[i * (size + 1)] >= inflation * MARGINAL * self.noise[i]:
                return False
            self.order[i] = i
        apply(self.normal, inverse, self.s, size, size)
        self.df, self.status, self.marginal = size, OK, False
        return True

    cdef void conclude(self, Covariance of, double nobs) noexcept nogil:
        if self.linear and of.centred and nobs <= self.size:
            self.status = OUT_OF_RANGE
        self.value = nobs * dot(self.normal, self.normal, self.df)
