# The evidence in a monitor's sums against its model.
#
# Since exp(x - x^2 / 6) <= 1 + x + x^2 / 3, exp(b'S - b'Vb / 2) is a supermartingale for any
# vector b, where S and V are the score and the variance of a pass for drift. So is its mean
# over a normal b of precision P, whose logarithm is
#
#     S'(V + P)^-1 S / 2 - (log det(V + P) - log det P) / 2
#
# and so is any weighted mean of such terms. By Ville's inequality, the chance that it ever
# reaches 1 / alpha is at most alpha.

from libc.math cimport exp, log1p, log2

# V's diagonal is raised by this share, which outweighs the rounding of any number of rows: V + P
# then always has a factor. A larger V can only lower the evidence.
cdef double VARIANCE_MARGIN = 1e-10


cdef inline double share_from(double period) noexcept nogil:
    """The weight of all the restarts from this period on. The whole history has one half."""
    return 1 if period == 0 else 0.5 / log2(period + 1)


cdef inline double share_between(double first, double last) noexcept nogil:
    """The weight of the restarts in these periods, in a form that does not cancel."""
    if first == 0:
        return 1 - share_from(last + 1)
    return share_from(last + 1) * log1p((last + 1 - first) / (first + 1)) / log(first + 1)


cdef inline double log_add(double a, double b) noexcept nogil:
    return fmax(a, b) + log1p(exp(-fabs(a - b)))


cdef class Evidence(Scratch):
    """A weighted mean over drifts: one along each of the `contrasts`, whose size has the given
    precision; and with the rest of the weight, one in any direction, of precision `prior`.
    """

    cdef int probes, count
    cdef double rest, prior_log_det
    cdef double* prior
    cdef double* contrasts
    cdef double* precisions
    cdef double* weights

    def __init__(self, prior, contrasts, precisions, weights):
        cdef int d = len(prior), count = len(contrasts)
        self.probes, self.count, self.rest = d, count, 1 - sum(weights)
        self.prior = self.doubles((d + count) * d + 2 * count)
        self.contrasts = self.prior + d * d
        self.precisions = self.contrasts + count * d
        self.weights = self.precisions + count
        load(self.prior, prior, d * d)
        load(self.contrasts, contrasts, count * d)
        load(self.precisions, precisions, count)
        load(self.weights, weights, count)
        cdef cnp.ndarray factor = new_matrix(d, d)
        if not cholesky(address(factor), self.prior, d):
            raise ValueError("the prior must be positive definite")
        self.prior_log_det = log_det(address(factor), d)

    cdef double against(self, const double* sums, double* scores, double* work) except? -1 nogil:
        """The log evidence of some sums, and each contrast's z. work holds (2 d + count) d."""
        cdef int j, d = self.probes
        cdef gimt_drift_layout at = gimt_layout_drift(d // 2)
        cdef double* variance = work
        cdef double* factor = work + d * d
        cdef double* mixed = factor + d * d
        cdef double s, v, total, precision
        copy(variance, sums + at.variance, d * d)
        mirror_lower(variance, d)
        for j in range(d):
            variance[j * d + j] *= 1 + VARIANCE_MARGIN
        product(mixed, self.contrasts, variance, self.count, d, d)

        for j in range(d * d):
            variance[j] += self.prior[j]
        if not cholesky(factor, variance, d):
            raise ValueError("the variance must be positive semidefinite")
        copy(work, sums + at.score, d)
        solve_lower(work, factor, d, d)
        total = log(self.rest) + (dot(work, work, d) - log_det(factor, d) + self.prior_log_det) / 2

        for j in range(self.count):
            s = dot(self.contrasts + j * d, sums + at.score, d)
            v = fmax(dot(self.contrasts + j * d, mixed + j * d, d), 0)
            precision = self.precisions[j]
            scores[j] = s / sqrt(v) if v else 0
            total = log_add(
                total, log(self.weights[j]) + (s * s / (v + precision) - log1p(v / precision)) / 2
            )
        return total

    def weigh(self, spans):
        """The log evidence, over a restart in every period; then the span from which on the rows
        give the most of it, and their z along each contrast.

        A restart inside a span can no longer be told apart, and counts as 0.
        """
        cdef int d = self.probes
        cdef Py_ssize_t i, j, best = 0, count = len(spans)
        cdef Py_ssize_t size = SPAN_SUMS + gimt_layout_drift(d // 2).size
        cdef cnp.ndarray values = as_doubles(spans, count * size)
        cdef cnp.ndarray best_scores = new_vector(self.count)
        cdef Scratch scratch = Scratch()
        cdef double* later = scratch.doubles(size + self.count + (2 * d + self.count) * <size_t>d)
        cdef double* scores = later + size
        cdef const double* span = address(values) + count * size
        cdef double term, opened, most = -INFINITY
        # The restarts that have seen no row yet have the evidence 1.
        cdef double total = log(share_from(span[LAST_PERIOD - size] + 1 if count else 0))
        for i in range(count - 1, -1, -1):
            span -= size
            for j in range(SPAN_SUMS, size):
                later[j] += span[j]
            opened = span[LAST_PERIOD - size] + 1 if i else 0
            term = self.against(later + SPAN_SUMS, scores, scores + self.count)
            term += log(share_between(opened, span[FIRST_PERIOD]))
            total = log_add(total, term)
            if term > most:
                most, best = term, i
                copy(address(best_scores), scores, self.count)
        return total, best, best_scores
