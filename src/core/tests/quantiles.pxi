# Splitting weighted rows at the quantiles of eta, in time linear in their number.

from libc.stdlib cimport qsort

# Linear predictors this close, relative to 1 + |eta|, are tied. The fit's own error is ten
# times smaller, and would otherwise split rows whose probabilities are equal.
cdef double TIED = 1e-9
TIE_MARGIN = TIED

cdef enum:
    MOST_BINS = 4096

ctypedef struct Candidate:
    double eta, weight


cdef int by_eta(const void* a, const void* b) noexcept nogil:
    cdef double first = (<const Candidate*>a).eta, second = (<const Candidate*>b).eta
    return (first > second) - (first < second)


cdef class Quantiles(Scratch):
    """`groups` - 1 cuts. A histogram finds the bins that hold one, and only those are sorted."""

    cdef int groups, bins
    cdef double low, density
    cdef double* cuts  # a row belongs to the first group whose cut it does not exceed
    cdef double* before  # the weight below each bin
    cdef int* wanted
    cdef int* first  # the lowest group that each bin reaches
    cdef Candidate* candidates
    cdef Py_ssize_t room

    def __init__(self, int groups):
        self.groups = groups
        self.cuts = self.doubles(groups)
        self.before = self.doubles(MOST_BINS + 1)
        self.wanted = <int*>self.allocate(2 * MOST_BINS * sizeof(int))
        self.first = self.wanted + MOST_BINS

    cdef inline int bin_of(self, double eta) noexcept nogil:
        cdef double place = (eta - self.low) * self.density
        return <int>place if place < self.bins - 1 else self.bins - 1

    cdef inline int group_of(self, double eta) noexcept nogil:
        cdef int group = self.first[self.bin_of(eta)]
        while eta > self.cuts[group]:
            group += 1
        return group

    cdef inline double rank(self, int cut, double nobs) noexcept nogil:
        """Counting from 0, the last row at or below the quantile interpolated at (n - 1) q."""
        return <double>(<int64_t>(nobs - 1) * (cut + 1) // self.groups)

    cdef int find(self, const gimt_fitted* rows, Py_ssize_t n, double nobs) except -1 nogil:
        """Every eta must be finite."""
        cdef int cut, b
        cdef Py_ssize_t i = 0, count
        cdef double seen = 0
        self.count_bins(rows, n)
        count = self.gather(rows, n, nobs)
        qsort(self.candidates, count, sizeof(Candidate), by_eta)
        b = -1
        for cut in range(self.groups - 1):
            while i < count and (i == 0 or seen <= self.rank(cut, nobs)):
                if self.bin_of(self.candidates[i].eta) != b:
                    b = self.bin_of(self.candidates[i].eta)
                    seen = self.before[b]
                seen += self.candidates[i].weight
                i += 1
            self.cuts[cut] = self.candidates[i - 1].eta
            self.cuts[cut] += TIED * (1 + fabs(self.cuts[cut]))
        self.cuts[self.groups - 1] = INFINITY

        cut = 0
        for b in range(self.bins):
            while cut < self.groups - 1 and self.bin_of(self.cuts[cut]) < b:
                cut += 1
            self.first[b] = cut
        return 0

    cdef void count_bins(self, const gimt_fitted* rows, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i
        cdef double low = INFINITY, high = -INFINITY
        for i in range(n):
            low = rows[i].eta if rows[i].eta < low else low
            high = rows[i].eta if rows[i].eta > high else high
        self.bins = <int>min(n, <Py_ssize_t>MOST_BINS)
        self.low, self.density = low, self.bins / (high - low + TIED)
        clear(self.before, self.bins + 1)
        for i in range(n):
            self.before[self.bin_of(rows[i].eta) + 1] += fabs(rows[i].count)
        for i in range(self.bins):
            self.before[i + 1] += self.before[i]

    cdef Py_ssize_t gather(self, const gimt_fitted* rows, Py_ssize_t n,
                           double nobs) except -1 nogil:
        """Copy out the rows of each bin that holds a cut, and return their number."""
        cdef int cut, b = 0
        cdef Py_ssize_t i, count = 0
        if n > self.room:  # pages that are never written cost nothing
            with gil:
                self.candidates = <Candidate*>self.allocate(2 * n * sizeof(Candidate))
            self.room = 2 * n
        memset(self.wanted, 0, self.bins * sizeof(int))
        for cut in range(self.groups - 1):
            while b < self.bins - 1 and self.before[b + 1] <= self.rank(cut, nobs):
                b += 1
            self.wanted[b] = True
        for i in range(n):
            if self.wanted[self.bin_of(rows[i].eta)]:
                self.candidates[count].eta = rows[i].eta
                self.candidates[count].weight = fabs(rows[i].count)
                count += 1
        return count
