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
#
# Estimated coefficients give every row a drift of their own, of covariance C = R'R. The evidence is
# then the ratio of the mean over both drifts to that over this one alone. With S0 and V0 the sums
# of all rows, and G = R'(I + R V0 R')^-1 R, that is the same formula in S - V G S0 and V - V G V.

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
    `error` is R, or None for exact coefficients.
    """

    cdef int probes, count
    cdef double rest, prior_log_det
    cdef double* prior
    cdef double* contrasts
    cdef double* precisions
    cdef double* weights
    cdef double* error

    def __init__(self, prior, contrasts, precisions, weights, error):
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
        if error is not None:
            self.error = self.doubles(d * d)
            load(self.error, error, d * d)
        cdef cnp.ndarray factor = new_matrix(d, d)
        if not cholesky(address(factor), self.prior, d):
            raise ValueError("the prior must be positive definite")
        self.prior_log_det = log_det(address(factor), d)

    cdef void read_variance(self, double* out, const double* sums) noexcept nogil:
        cdef int j, d = self.probes
        copy(out, sums + gimt_layout_drift(d // 2).variance, d * d)
        mirror_lower(out, d)
        for j in range(d):
            out[j * d + j] *= 1 + VARIANCE_MARGIN

    cdef int learn_error(self, double* out, const double* sums, double* work) except -1 nogil:
        """From the sums of all rows, write H and then H S0, where G = H'H. work holds 2 d^2."""
        cdef int j, d = self.probes
        cdef double* factor = work + d * d
        self.read_variance(work, sums)
        congruence(work, self.error, work, d, d, factor)
        for j in range(d):
            work[j * d + j] += 1
        if not cholesky(factor, work, d):
            raise ValueError("the variance must be positive semidefinite")
        invert_lower(work, factor, d)
        product(out, work, self.error, d, d, d)
        apply(out + d * d, out, sums + gimt_layout_drift(d // 2).score, d, d)
        return 0

    cdef double against(self, const double* sums, const double* learnt, double* scores,
                        double* work) except? -1 nogil:
        """The log evidence of some sums, and each contrast's z. work holds (3 d + count + 1) d."""
        cdef int j, d = self.probes
        cdef double* variance = work
        cdef double* factor = work + d * d
        cdef double* score = factor + d * d
        cdef double* mixed = score + d
        cdef double s, v, total, precision
        self.read_variance(variance, sums)
        copy(score, sums + gimt_layout_drift(d // 2).score, d)
        if self.error != NULL:
            product(factor, learnt, variance, d, d, d)
            apply_transposed(mixed, factor, learnt + d * d, d, d)
            for j in range(d):
                score[j] -= mixed[j]
            product(mixed, factor, factor, d, d, d, True, False)
            for j in range(d * d):
                variance[j] -= mixed[j]
        product(mixed, self.contrasts, variance, self.count, d, d)

        for j in range(d * d):
            variance[j] += self.prior[j]
        if not cholesky(factor, variance, d):
            raise ValueError("the variance must be positive semidefinite")
        copy(work, score, d)
        solve_lower(work, factor, d, d)
        total = log(self.rest) + (dot(work, work, d) - log_det(factor, d) + self.prior_log_det) / 2

        for j in range(self.count):
            s = dot(self.contrasts + j * d, score, d)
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
        cdef size_t room = (4 * d + self.count + 2) * <size_t>d
        cdef double* later = scratch.doubles(size + self.count + room)
        cdef double* scores = later + size
        cdef double* learnt = scores + self.count
        cdef double* work = learnt + d * d + d
        cdef const double* span = address(values) + count * size
        cdef double term, opened, most = -INFINITY
        # The restarts that have seen no row yet have the evidence 1.
        cdef double total = log(share_from(span[LAST_PERIOD - size] + 1 if count else 0))
        if self.error != NULL:
            load(later, values.reshape(count, size).sum(axis=0), size)
            self.learn_error(learnt, later + SPAN_SUMS, work)
            clear(later, size)
        for i in range(count - 1, -1, -1):
            span -= size
            for j in range(SPAN_SUMS, size):
                later[j] += span[j]
            opened = span[LAST_PERIOD - size] + 1 if i else 0
            term = self.against(later + SPAN_SUMS, learnt, scores, work)
            term += log(share_between(opened, span[FIRST_PERIOD]))
            total = log_add(total, term)
            if term > most:
                most, best = term, i
                copy(address(best_scores), scores, self.count)
        return total, best, best_scores
