# Tests of columns that are curves of the linear predictor: Osius and Rojek's, the sum of
# squares, Stukel's and Pregibon's. All of them come from one pass.

# A fall in the mean loss below this is lost in rounding. The score statistic stands in for the
# likelihood ratio there, and they differ by about its square root.
cdef double RESOLVED = 1e-11


cdef class CurveStatistic(Statistic):
    """The test for adding the set `curves` to a model of `k` columns.

    With `as_z`, the statistic is the z of one curve, after `shift` is added to its total.
    With `ratio`, it is the likelihood ratio. An upper or lower curve is left out if it has
    less than `min_share` of the rows.
    """

    cdef readonly unsigned curves, tested
    cdef Wald wald
    cdef bint as_z
    cdef double shift, min_share
    cdef Refit one, two
    cdef unsigned[2] bits
    cdef int[2] places

    def __init__(self, int k, bint frozen, curves, *, bint as_z=False, double shift=0,
                 bint ratio=False, double min_share=0):
        cdef int i
        if not 1 <= len(curves) <= 2:
            raise ValueError("a test has one curve or two")
        for i, bit in enumerate(sorted([CURVES[name] for name in curves])):
            self.bits[i] = bit
            self.curves |= self.bits[i]
        self.as_z, self.shift, self.min_share = as_z, shift, min_share
        if ratio:
            self.one, self.two = Refit(k, 1, frozen), Refit(k, 2, frozen)

    def moments(self):
        """The mean of (y - p) q for each curve q, net of the fit, and their covariance."""
        cdef int size = self.wald.size
        return to_vector(self.wald.s, size), to_matrix(self.wald.sigma, size, size)

    cdef int join(self, unsigned everyone) except -1:
        cdef int i, size = gimt_curve_count(self.curves)
        self.wald = Wald(size, gimt_curve_count(everyone), True)
        for i in range(size):
            self.places[i] = gimt_curve_count(everyone & (self.bits[i] - 1))
        return 0

    cdef bint attempt(self, Covariance of, double upper, double nobs) noexcept nogil:
        """The score test, where `upper` rows have eta >= 0. Returns as `Wald.attempt` does."""
        cdef int i
        cdef bint left_out
        cdef double needed = self.min_share * nobs * (1 - 4 * EPSILON)
        for i in range(self.wald.size):
            left_out = (self.bits[i] == GIMT_UPPER and upper < needed) or (
                self.bits[i] == GIMT_LOWER and nobs - upper < needed
            )
            self.wald.contrast[i * of.count + self.places[i]] = 0 if left_out else -1
        self.wald.given[0] = self.shift / nobs
        return self.wald.attempt(of, nobs)

    cdef int conclude(self, Rows rows, Estimate fit, Covariance of) except -1 nogil:
        cdef int i, rank = self.wald.df
        self.status, self.value, self.df = self.wald.status, self.wald.value, rank
        self.tested = 0
        for i in range(rank):
            self.tested |= self.bits[self.wald.order[i]]
        if self.status == OUT_OF_RANGE:
            # A curve whose rows have no variance to speak of, yet went the wrong way.
            self.status = SINGULAR
        if self.status != OK:
            return 0
        if self.as_z:
            self.value, self.df = sqrt(fit.nobs) * self.wald.normal[0], 0
        elif self.one is not None and self.value > RESOLVED * fit.nobs:
            if rank == 2:
                self.refit(self.two, rows, fit, of, self.places)
            else:
                self.refit(self.one, rows, fit, of, self.places + self.wald.order[0])
        return 0

    cdef int refit(self, Refit refit, Rows rows, Estimate fit, Covariance of,
                   const int* places) except -1 nogil:
        self.status = refit.run(rows, fit, self.tested, of, places)
        self.value = 2 * fit.nobs * fmax(fit.loss - refit.model.loss, 0)
        return 0


cdef class Curves(Stage):
    """Runs some `CurveStatistic`s."""

    cdef readonly double upper  # the rows with eta >= 0
    cdef readonly double pearson  # the mean squared Pearson residual, if that curve is among them
    cdef unsigned curves
    cdef Covariance moments
    cdef list members
    cdef void** tests
    cdef int k, test_count

    def __init__(self, int k):
        self.k, self.members = k, []

    def add(self, CurveStatistic test not None):
        self.members.append(test)
        self.tests, self.test_count = self.pointers(self.members), len(self.members)
        self.curves |= test.curves
        for test in self.members:
            test.join(self.curves)
        self.moments = Covariance(self.k, gimt_curve_count(self.curves))

    cdef int run(self, Rows rows, Estimate fit) except -1 nogil:
        cdef int i
        cdef double* sums = self.moments.sums
        cdef gimt_pass request = fit.request(GIMT_CURVES)
        request.curves, request.variant, request.unit = self.curves, GIMT_EXPECTED, fit.eta_unit()
        cdef int status = self.moments.estimate(rows, fit, &request, BY_HESSIAN)
        self.same_rows = fit.has_gradient(sums + self.moments.at.score)
        if status != OK:
            for i in range(self.test_count):
                (<CurveStatistic>self.tests[i]).status = status
            return 0
        self.upper = rint(sums[self.moments.at.size] * fit.nobs)
        self.pearson = 1 - sums[self.moments.at.mean]
        self.moments.subtract()
        if self.attempt(fit.nobs) and not fit.frozen:
            self.moments.refine(rows, request, True)
            self.attempt(fit.nobs)
        for i in range(self.test_count):
            (<CurveStatistic>self.tests[i]).conclude(rows, fit, self.moments)
        return 0

    cdef bint attempt(self, double nobs) noexcept nogil:
        cdef int i
        cdef bint doubtful = False
        for i in range(self.test_count):
            doubtful |= (<CurveStatistic>self.tests[i]).attempt(self.moments, self.upper, nobs)
        return doubtful


cdef class Scaled(Stage):
    """Orme's second statistic: his first, over the mean squared Pearson residual.

    It runs after the stages of both.
    """

    cdef readonly Statistic statistic
    cdef Statistic first
    cdef readonly MatrixTests classical
    cdef readonly Curves curves

    def __init__(self, MatrixTests classical not None, Curves curves not None):
        self.statistic, self.first = Statistic(), classical.hypothesis.tests[0]
        self.classical, self.curves, self.same_rows = classical, curves, True

    cdef int run(self, Rows rows, Estimate fit) except -1 nogil:
        self.statistic.status, self.statistic.df = self.first.status, self.first.df
        self.statistic.value = self.first.value / self.curves.pearson
        if self.statistic.status == OK and not self.curves.pearson > 0:
            self.statistic.status = SINGULAR
        return 0
