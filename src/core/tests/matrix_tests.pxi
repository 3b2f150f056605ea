# Running the tests of one hypothesis function on a fit.


cdef class MatrixTests(Stage):
    """A hypothesis function with one choice of covariance. Its tests hold the results."""

    cdef readonly Hypothesis hypothesis
    cdef readonly int status
    cdef Covariance moments
    cdef gimt_variant variant
    cdef Inverse inverse
    cdef bint standardize
    cdef double* factor

    def __init__(self, Hypothesis hypothesis not None, str covariance, str derivative,
                 bint standardize):
        cdef int k = hypothesis.k
        self.hypothesis = hypothesis
        self.moments = Covariance(k, hypothesis.count)
        self.variant = GIMT_EXPECTED if covariance == "expected" else VARIANTS[derivative]
        self.inverse = {"opg": BY_OPG, "sandwich": BY_SANDWICH}.get(covariance, BY_HESSIAN)
        self.standardize = standardize
        self.factor = self.doubles(3 * k + 3 * k * k)

    def spread(self):
        """The total variance of the influence values. Few rows carry them where it is large."""
        return self.hypothesis.spread(self.moments)

    def biases(self, Wald test not None, double nobs):
        """The noncentralities that ties and curvature give a test, even in a true model."""
        return self.hypothesis.biases(test, self.moments, nobs)

    def covariance(self):
        """Sigma of the hypothesis's components, from the latest run."""
        return to_matrix(self.moments.sigma, self.moments.count, self.moments.count)

    cdef int run(self, Rows rows, Estimate fit) except -1 nogil:
        cdef int i, status, k = fit.k, count = self.moments.count
        cdef bint linear, few, refine
        cdef gimt_pass request = fit.request(GIMT_INFLUENCE)
        # Where B = A, tied eigenvalues must not get different eigenvectors on the two sides.
        cdef bint at_null = self.variant == GIMT_EXPECTED or is_identity(fit.opg, k)
        request.variant = self.variant
        self.same_rows = True
        fit.user_factor(self.factor, rows, self.standardize, self.factor + k * k)
        self.hypothesis.held = fit.count_held()
        if self.hypothesis.by_eigenvalues:
            set_held_apart(self.factor, fit)
        status = self.hypothesis.linearise(&request.terms, self.factor, fit.opg, at_null)
        # Over few rows and many components, a second pass costs less than finding out that it is
        # needed. The first then has only to find K.
        few = not fit.frozen and count > 2 * k and rows.fewer_than(4 * count)
        refine = few or rows.units != 0
        request.spared = known_sums(rows, fit, &request.terms) | few * GIMT_OFF_DIAGONAL
        if status == OK:
            status = self.moments.estimate(rows, fit, &request, self.inverse)
            self.same_rows = fit.has_gradient(self.moments.sums + self.moments.at.score)
        self.status = status
        if status != OK:
            for i in range(self.hypothesis.test_count):
                (<Wald>self.hypothesis.solvers[i]).status = status
            return 0
        if not refine:
            self.moments.subtract()
            refine = self.solve(fit.nobs) and not fit.frozen
        if refine:
            linear = self.hypothesis.test_count and (<Wald>self.hypothesis.solvers[0]).linear
            self.moments.refine(rows, request, linear)
            self.solve(fit.nobs)
        for i in range(self.hypothesis.test_count):
            check_rank(<Wald>self.hypothesis.solvers[i], rows.units, fit, self.variant)
        self.hypothesis.conclude(self.moments, fit.nobs)
        return 0

    cdef bint solve(self, double nobs) noexcept nogil:
        """Solve each test. True if a more precise covariance could change an answer."""
        cdef int i
        cdef bint doubtful = False
        for i in range(self.hypothesis.test_count):
            doubtful |= (<Wald>self.hypothesis.solvers[i]).attempt(self.moments, nobs)
        return doubtful


cdef void check_rank(Wald test, double units, Estimate fit, gimt_variant variant) noexcept nogil:
    # With several predictors, a direction that is too weak to compute need not be null. An outlier
    # can move it far, and the test of the other directions holds all the same.
    if test.status == OUT_OF_RANGE and variant == GIMT_EXPECTED and fit.m > 1:
        test.status = OK
    # The terms of a held parameter are null, and do not count against a test that wants them all.
    if test.status == OK and test.df < test.required_df and not fit.count_held():
        test.status = RANK_DEFICIENT
    if 0 < units <= test.df + 1:  # they may then be what limits the rank
        test.status = OUT_OF_RANGE


cdef void set_held_apart(double* factor, Estimate fit) noexcept nogil:
    """Make each held parameter's eigenvalue far the largest in both A and B, so that the others
    pair up as they would without it."""
    cdef int j, k = fit.k
    for j in range(fit.start[1], k):
        if fit.is_held(j):
            factor[j * k + j] = 1e10 * sqrt(dot(factor, factor, k * k))


cdef bint is_identity(const double* a, int k) noexcept nogil:
    cdef int i, j
    for i in range(k):
        for j in range(i + 1):
            if fabs(a[i * k + j] - (i == j)) > IDENTICAL:
                return False
    return True
