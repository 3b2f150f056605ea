# The five tests on the eigenvalues a[j] of A and b[j] of B, both in ascending order.
#
# With eigenvectors e[j] and f[j], d log a[j] = e[j]' dA e[j] / a[j]. So the components are
# log(a[j] / b[j]), with qA = (e[j]'x)^2 / a[j] and qB = (f[j]'x)^2 / b[j], and for the trace
# one more, log(tr inv(B) / tr inv(A)), whose forms are weighted sums of those.

cdef enum:
    EIGENSPECTRUM, DETERMINANT, TRACE, GENERALIZED_VARIANCE, GAIC

SPECTRUM_TESTS = {
    "log_eigenspectrum": EIGENSPECTRUM,
    "log_determinant": DETERMINANT,
    "log_trace": TRACE,
    "log_generalized_variance": GENERALIZED_VARIANCE,
    "log_gaic": GAIC,
}


cdef struct Eigenpairs:
    double* values
    double* project  # row j times z is e[j]'x / sqrt(values[j])
    double* trace_shares  # each eigenvalue's share of the inverse's trace
    double inverse_trace


cdef class Spectrum(Hypothesis):
    cdef bint at_null
    cdef readonly object names
    cdef int* kinds
    cdef Eigenpairs a, b
    cdef double log_determinant
    cdef double* root
    cdef double* inverse_root
    cdef double* work

    def __init__(self, int k, names):
        cdef int i, count = k
        self.names, self.by_eigenvalues = names, True
        kinds = [SPECTRUM_TESTS[name] for name in names]
        if TRACE in kinds or GENERALIZED_VARIANCE in kinds:
            count += 1
        sizes = {EIGENSPECTRUM: k, GENERALIZED_VARIANCE: 2}
        self.declare(k, count, [Wald(sizes.get(kind, 1), count) for kind in kinds])
        self.kinds = <int*>self.allocate(len(kinds) * sizeof(int))
        for i in range(len(kinds)):
            self.kinds[i] = kinds[i]
        self.a, self.b = self.new_eigenpairs(), self.new_eigenpairs()
        self.root, self.inverse_root = self.doubles(k * k), self.doubles(k * k)
        self.work = self.doubles(k * k + 3 * k + 6)

    cdef Eigenpairs new_eigenpairs(self) except *:
        cdef int k = self.k
        return Eigenpairs(self.doubles(k), self.doubles(k * k), self.doubles(k), 0)

    cdef bint decompose(self, Eigenpairs* out, const double* whitener) noexcept nogil:
        """The eigenpairs of G G', where `work` holds G and x = G whitener z."""
        cdef int j, k = self.k
        cdef double* vectors = self.work
        cdef double* singular = vectors + k * k
        if not jacobi_svd(vectors, singular, k, k, singular + k):
            return False
        out.inverse_trace = 0
        for j in range(k):
            out.values[j] = singular[k - 1 - j] ** 2
            out.inverse_trace += 1 / out.values[j]
            if whitener == NULL:
                copy(out.project + j * k, vectors + (k - 1 - j) * k, k)
            else:
                apply_transposed(out.project + j * k, whitener, vectors + (k - 1 - j) * k, k, k)
        for j in range(k):
            out.trace_shares[j] = 1 / out.values[j] / out.inverse_trace
        return isfinite(out.inverse_trace)

    cdef int linearise(self, gimt_terms* terms, const double* factor, const double* opg,
                       bint at_null) except -1 nogil:
        cdef int i, k = self.k
        if factorise(self.root, self.inverse_root, opg, k) > ILL_CONDITIONED:
            return SINGULAR_OPG
        copy(self.work, factor, k * k)
        if not self.decompose(&self.a, NULL):
            return SINGULAR
        # Any rotation of F will do. With its rows already orthogonal, B takes fewer sweeps.
        product(self.work, self.a.project, self.root, k, k, k)
        for i in range(k):
            rescale(self.work + i * k, sqrt(self.a.values[i]), k)
        if not self.decompose(&self.b, self.inverse_root):
            return SINGULAR_OPG
        # From the whitened B, so that the units of the columns cannot touch it.
        self.log_determinant = 0
        for i in range(k):
            self.log_determinant += 2 * log(self.root[i * k + i])

        self.at_null = at_null
        terms.singles, terms.sums = True, self.count - k
        terms.project_a, terms.weights_a = self.a.project, self.a.trace_shares
        if not at_null:
            terms.project_b, terms.weights_b = self.b.project, self.b.trace_shares
        for i in range(self.test_count):
            self.define(<Wald>self.solvers[i], self.kinds[i], at_null)
        return OK

    cdef void define(self, Wald test, int kind, bint at_null) noexcept nogil:
        """Write one test's s, and its derivatives with respect to the components."""
        cdef int j, k = self.k, count = self.count
        cdef double* a = self.a.values
        cdef double* b = self.b.values
        cdef double total = 0
        if kind == EIGENSPECTRUM:
            for j in range(k):
                test.given[j] = log(b[j] / a[j])
                test.contrast[j * count + j] = -1
        if kind == DETERMINANT or kind == GENERALIZED_VARIANCE:
            test.given[0] = self.log_determinant
            for j in range(k):
                test.contrast[j] = -1
        if kind == TRACE or kind == GENERALIZED_VARIANCE:
            j = test.size - 1
            test.given[j] = log(self.a.inverse_trace / self.b.inverse_trace)
            test.contrast[j * count + k] = -1
        if kind == GAIC:
            for j in range(k - self.held):
                total += b[j] / a[j]
            test.given[0] = log(total / (k - self.held))
            for j in range(k):
                test.contrast[j] = -1.0 / (k - self.held) if at_null else -b[j] / a[j] / total

    cdef double spread(self, Covariance moments):
        """Where eigenvalues tie, A and B get other eigenvectors. For normal columns that adds
        4 sin^2 of their angle to a variance, which says nothing of the rows, and is left out."""
        cdef int j, k = self.k
        cdef double variance, added = 0, total = 0
        cdef const double* f
        for j in range(k):
            variance, f = moments.sigma[j * (self.count + 1)], self.b.project + j * k
            if not self.at_null:
                added = 4 * (1 - dot(self.a.project + j * k, f, k) ** 2 / dot(f, f, k))
            total += variance - fmin(added, 0.5 * variance)
        return total

    cdef tuple biases(self, Wald test, Covariance moments, double nobs):
        """To second order, an error d in the entry (j, m) of B - A moves log b[j] by about
        d^2 (1 / gap - 1/2), where gap = log(b[j] / b[m]). From far above that tends to 0, and from
        far below to -d^2. The mean of d^2 is that of the j-th and m-th shares' product, over n."""
        cdef int j, m, k = self.k, count = self.count
        cdef double* bias = self.work
        cdef double* logs = bias + k + 1
        cdef double square, gap, other, repulsion, total, ties = 0, trace = 0
        for j in range(k):
            logs[j], logs[k + j] = log(self.a.values[j]), log(self.b.values[j])
        for j in range(k):
            bias[j] = repulsion = total = 0
            for m in range(k):
                square = fabs(moments.second[max(j, m) * count + min(j, m)]) / nobs
                gap, other = logs[j] - logs[m], logs[k + j] - logs[k + m]
                gap = gap if fabs(gap) > fabs(other) else other
                if fabs(gap) < 1 and square > 0:  # no shift passes the error's own size
                    repulsion += square * gap / (gap * gap + square)
                bias[j] -= square * (0.5 if fabs(gap) < 1 else gap < 0)
                total += square * (1 - 0.5 * self.a.trace_shares[j] * (m == j))
            bias[j] += repulsion
            trace -= self.a.trace_shares[j] * total
            if moments.sigma[j * (count + 1)] > moments.noise[j]:
                ties += nobs * repulsion * repulsion / moments.sigma[j * (count + 1)]
        bias[k] = trace
        return ties, test.noncentrality(bias, count, nobs)


cdef class ScoreSpectrum(Spectrum):
    """The score form: e[j]'(B - A)e[j] / a[j], which is log(b[j] / a[j]) to first order.

    It is a classical test whose selection follows A's eigenvectors, and needs none of B's.
    """

    def __init__(self, int k):
        super().__init__(k, [])
        self.declare(k, k, [Wald(k, 0, True)])
        self.at_null = True

    cdef int linearise(self, gimt_terms* terms, const double* factor, const double* opg,
                       bint at_null) except -1 nogil:
        cdef int j, k = self.k
        cdef double* discrepancy = (<Wald>self.solvers[0]).given
        copy(self.work, factor, k * k)
        if not self.decompose(&self.a, NULL):
            return SINGULAR
        product(self.work, self.a.project, opg, k, k, k)
        for j in range(k):
            discrepancy[j] = dot(self.work + j * k, self.a.project + j * k, k) - 1
        terms.singles, terms.project_a = True, self.a.project
        return OK

    cdef tuple biases(self, Wald test, Covariance moments, double nobs):
        """Ties do harm only where A depends on y. Its error, A less the expected information, then
        turns the eigenvectors toward that of B - A. This takes the two to be fully correlated."""
        cdef int j, m, k = self.k
        cdef double* expected = self.root
        cdef double* bias = self.inverse_root
        cdef double error, sd, gap
        congruence(expected, self.a.project, moments.sums + moments.at.information, k, k, self.work)
        for j in range(k):
            bias[j] = 0
            for m in range(k):
                sd = sqrt(fabs(moments.second[max(j, m) * k + min(j, m)]) / nobs)
                error = fmin(fabs(expected[j * k + m]), 3 * sd)  # any more is a wrong model's
                gap = log(self.a.values[j] / self.a.values[m])
                if m != j and fabs(gap) < 1 and error > IDENTICAL:
                    bias[j] += 2 * error * sd * gap / (gap * gap + 4 * error * error)
        return test.noncentrality(bias, k, nobs), 0.0


cdef class Eigenvalues(Spectrum):
    """No test: its 2k components are each log a[j], and then each -log b[j]."""

    cdef double* picks

    def __init__(self, int k):
        super().__init__(k, [])
        self.count = 2 * k
        self.picks = self.doubles(3 * k * k)  # 0, I, 0: A reads the last two, B the first two
        set_identity(self.picks + k * k, k)

    cdef int linearise(self, gimt_terms* terms, const double* factor, const double* opg,
                       bint at_null) except -1 nogil:
        cdef int status = Spectrum.linearise(self, terms, factor, opg, False)
        terms.singles, terms.sums = False, self.count
        terms.weights_a, terms.weights_b = self.picks + self.k * self.k, self.picks
        return status

    def values(self):
        return to_vector(self.a.values, self.k), to_vector(self.b.values, self.k)
