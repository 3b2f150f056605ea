# What a hypothesis function supplies: its value, and its derivatives as quadratic forms.

# A matrix this near to A is equal to it: the fit's own error is a hundred times smaller.
cdef double IDENTICAL = 1e-8


cdef class Hypothesis(Scratch):
    """`count` components that share one influence pass, and the tests made from them.

    A subclass calls `declare`, and implements `linearise`.
    """

    cdef int k, count
    cdef int held  # the parameters at an edge. Each adds an eigenvalue of 1 to inv(A) B
    cdef bint by_eigenvalues  # whether it compares those of A and B in order
    cdef readonly tuple tests
    cdef void** solvers  # the same tests
    cdef int test_count

    cdef int declare(self, int k, int count, tests) except -1:
        self.k, self.count = k, count
        self.tests = tuple([<Wald?>test for test in tests])
        self.solvers, self.test_count = self.pointers(self.tests), len(self.tests)
        return 0

    cdef int linearise(self, gimt_terms* terms, const double* factor, const double* opg,
                       bint at_null) except -1 nogil:
        """Fill `terms` and each test's value, and return a `Status`.

        The user's matrices are A = factor factor' and B = factor opg factor'. With
        `at_null`, derivatives are taken at (A, A), where qB = qA.
        """
        raise NotImplementedError

    cdef void conclude(self, Covariance moments, double nobs) noexcept nogil:
        """Anything that follows the tests."""

    cdef double spread(self, Covariance moments):
        return moments.trace

    cdef tuple biases(self, Wald test, Covariance moments, double nobs):
        return 0.0, 0.0
