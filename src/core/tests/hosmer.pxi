# Hosmer and Lemeshow's test: observed against expected counts, in groups of like probability.

# The statistic of a saturated model is the square of the fit's own error, a row.
cdef double SATURATED = 1e-16

ctypedef struct Tally:
    double events, others, expected_events, expected_others


cdef class HosmerLemeshow(Stage):
    cdef readonly Statistic statistic
    cdef int groups
    cdef Quantiles quantiles
    cdef Tally* tallies
    cdef gimt_fitted* fitted
    cdef Py_ssize_t room
    cdef double* theta
    cdef int k

    def __init__(self, int groups):
        self.statistic, self.groups, self.quantiles = Statistic(), groups, Quantiles(groups)
        self.tallies = <Tally*>self.allocate(groups * sizeof(Tally))

    def run_on(self, Rows rows not None, Estimate fit not None):
        self.same_rows = fit.fits(rows)
        if self.same_rows:
            Stage.run_on(self, rows, fit)

    def table(self):
        """For each group, empty or not: its events and others, then the same as expected."""
        return to_matrix(<double*>self.tallies, self.groups, 4)

    cdef int run(self, Rows rows, Estimate fit) except -1 nogil:
        cdef Py_ssize_t i, n = rows.length()
        cdef gimt_pass request
        cdef gimt_fitted* row
        cdef Tally* tally
        cdef double weight
        if n > self.room:  # a simulation's samples differ in their numbers of patterns
            self.room = n + n // 8
            with gil:
                self.fitted = <gimt_fitted*>self.allocate(self.room * sizeof(gimt_fitted))
        if fit.k > self.k:
            self.k = fit.k
            with gil:
                self.theta = self.doubles(fit.k)
        request = fit.fitted_request(self.theta)
        rows.write(&request, <double*>self.fitted)
        self.quantiles.find(self.fitted, n, fit.nobs)
        memset(self.tallies, 0, self.groups * sizeof(Tally))
        for i in range(n):
            row = self.fitted + i
            tally, weight = self.tallies + self.quantiles.group_of(row.eta), fabs(row.count)
            tally.events += 0.5 * (weight + row.count)
            tally.others += 0.5 * (weight - row.count)
            tally.expected_events += weight * row.p
            tally.expected_others += weight * row.q
        self.conclude(fit)
        return 0

    cdef void conclude(self, Estimate fit) noexcept nogil:
        cdef int g, filled = 0
        cdef double gap, statistic = 0
        cdef Tally* tally
        for g in range(self.groups):
            tally = self.tallies + g
            if tally.events + tally.others == 0:
                continue
            if tally.expected_events < tally.expected_others:  # the smaller has more digits
                gap = tally.events - tally.expected_events
            else:
                gap = tally.others - tally.expected_others
            statistic += gap * gap * (1 / tally.expected_events + 1 / tally.expected_others)
            filled += 1
        self.statistic.value, self.statistic.df = statistic, filled - (0 if fit.frozen else 2)
        self.statistic.status = OK
        if self.statistic.df < 1 or (
            not fit.frozen and filled <= fit.k and statistic < SATURATED * fit.nobs
        ):
            self.statistic.status = NO_VARIANCE
