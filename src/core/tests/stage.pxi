# What the engine and a single call see of any test: work to run, and results to read.


cdef class Statistic(Scratch):
    """One test's latest result. `df` is 0 for a statistic with a normal reference."""

    cdef readonly int df, status
    cdef readonly double value


cdef class Stage(Scratch):
    """Passes over the rows of a fit, which fill in some `Statistic`s."""

    cdef readonly bint same_rows  # false if the rows changed after they were fitted

    def run_on(self, Rows rows not None, Estimate fit not None):
        with nogil:
            self.run(rows, fit)

    cdef int run(self, Rows rows, Estimate fit) except -1 nogil:
        raise NotImplementedError


cdef class Gradient(Stage):
    """The score test of frozen coefficients. Where A = I, it needs no pass of its own."""

    cdef readonly Statistic statistic

    def __init__(self):
        self.statistic, self.same_rows = Statistic(), True

    cdef int run(self, Rows rows, Estimate fit) except -1 nogil:
        self.statistic.value = fit.nobs * dot(fit.gradient, fit.gradient, fit.k)
        self.statistic.df, self.statistic.status = fit.k - fit.count_held(), OK
        return 0
