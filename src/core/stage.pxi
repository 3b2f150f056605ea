# What the engine and a single call see of any test: work to run, and results to read.


cdef class Outcome(Scratch):
    """One test's latest result. `df` is 0 for a statistic with a normal reference."""

    cdef readonly int df, status
    cdef readonly double statistic


cdef class Stage(Scratch):
    """Passes over the rows of a fit, which fill in some `Outcome`s."""

    cdef readonly bint same_rows  # false if the rows changed after they were fitted

    def test(self, Rows rows not None, Estimate fit not None):
        with nogil:
            self.run(rows, fit)

    cdef int run(self, Rows rows, Estimate fit) except -1 nogil:
        raise NotImplementedError


cdef class Gradient(Stage):
    """The score test of frozen coefficients. Where A = I, it needs no pass of its own."""

    cdef readonly Outcome outcome

    def __init__(self):
        self.outcome, self.same_rows = Outcome(), True

    cdef int run(self, Rows rows, Estimate fit) except -1 nogil:
        self.outcome.statistic = fit.nobs * dot(fit.gradient, fit.gradient, fit.k)
        self.outcome.df, self.outcome.status = fit.k, OK
        return 0
