# The ingredients of the criteria for subsets in a normal regression with p responses.
#
# With Sigma = L L', a row's residuals are L u. Its scores, in the basis where A = I, are each
# u[a] times the whitened columns, and then vech(u u' - I) with the squares over sqrt(2).
# Below, G is inv(mean(x x')), and F and C stand for n times themselves: C1 ignores the factor.

from libc.math cimport M_PI, M_SQRT2


cdef class LinearSubsets(Subsets):
    """Only `robust` criteria read the rows. `empirical` takes each row's own influence."""

    cdef bint robust, empirical
    cdef int p, pairs
    cdef double* lower  # L
    cdef double* sigma
    cdef double* mixing  # takes the scores for Sigma to one entry of e e' - Sigma
    cdef double* centre
    cdef double* ones
    cdef double* matrix
    cdef double* opg
    cdef double* work

    def __init__(self, bint robust, bint empirical, *shared):
        super().__init__(*shared)
        cdef int j, k = self.size - 1, p = k - self.columns
        self.robust, self.empirical, self.p, self.pairs = robust, empirical, p, p * (p + 1) // 2
        self.lower, self.sigma = self.doubles(p * p), self.doubles(p * p)
        if not robust:
            return
        if self.rows.k != k:
            raise ValueError("rows must hold the responses too")
        cdef size_t m = p * (self.columns if empirical else 1) + self.pairs
        self.mixing = self.doubles(self.pairs)
        self.centre, self.ones, self.matrix = self.doubles(k), self.doubles(k), self.doubles(k * k)
        self.opg, self.work = self.doubles(m * m), self.doubles(2 * m * m)
        for j in range(k):
            self.ones[j] = 1

    cdef int width(self) noexcept:
        return INGREDIENTS

    cdef int evaluate(self, double* out) except -1 nogil:
        cdef int a, b, p = self.p, q = self.depth, m = p * q + self.pairs
        cdef double inflation = 0, of_sigma = 0
        cdef double* sigma = self.sigma
        for a in range(p):
            if not self.push(self.columns + a):
                return SINGULAR_OPG
            copy(self.lower + a * p, self.factor + (q + a) * self.size + q, a + 1)
            for b in reversed(range(a + 1)):  # the variance first
                sigma[a * p + b] = dot(self.lower + a * p, self.lower + b * p, b + 1)
                of_sigma += sigma[a * p + a] * sigma[b * p + b] + sigma[a * p + b] ** 2
                inflation += sigma[b * p + b] * self.inverse[(q + a) * self.size + q + b] ** 2
        if p * inflation >= self.max_condition:
            return SINGULAR_OPG

        cdef double log_sigma = 2 * total_of(self.log_lengths + q, p)
        cdef double log_g = -2 * total_of(self.log_lengths, q)
        cdef double log_f = (q + p + 1) * log_sigma + p * (log_g + log(2))
        cdef double of_params = trace_of(sigma, p) * total_of(self.inverse_squares, q)
        out[DEVIANCE] = self.rows.nobs * (p * (log(2 * M_PI) + 1) + log_sigma)
        out[PLAIN_COMPLEXITY] = complexity(of_params + of_sigma, log_f, m)
        if not self.robust:
            return OK

        cdef int size = self.sum_scores(q)
        cdef double log_b = self.log_determinant(self.opg, size, self.work)
        if isnan(log_b):
            return SINGULAR_OPG
        if self.empirical:
            of_params = self.trace_for_params(q, size)
        out[TAKEUCHI_TRACE] = trace_of(self.opg, size) + m - size
        out[ROBUST_COMPLEXITY] = complexity(
            of_params + self.trace_for_sigma(size), log_f + log_b, m
        )
        return OK

    cdef int sum_scores(self, int q) except -1 nogil:
        """Fill `opg` with B, and return its size.

        Built from moments, B is the identity but in the direction of the columns' means. So one
        column stands for them all, and the rest are left out.
        """
        cdef int i, j, p = self.p, k = q + p, first = 0 if self.empirical else q
        cdef int split = p * q if self.empirical else p, size = split + self.pairs
        cdef double means = 0
        cdef gimt_pass request = new_pass(GIMT_RESIDUALS, self.centre, self.ones)
        self.choose_rows(self.centre)
        clear(self.matrix, (k - first) * k)
        for i in range(first, k):
            j = i > 0 and self.centred()
            copy(self.matrix + (i - first) * k + j, self.inverse + i * self.size + j, i + 1 - j)
        request.factors = p
        if self.empirical:
            request.whitener = self.matrix
        else:
            request.project = self.matrix
        self.rows.mean(&request, self.opg)
        if not self.empirical:
            for i in range(q):
                means += self.basis[i * self.size] ** 2
            for i in range(split, size):
                rescale(self.opg + i * size, sqrt(means), split)
        mirror_lower(self.opg, size)
        return size

    cdef double trace_for_params(self, int q, int size) noexcept nogil:
        """The coefficients' influence is (L u) x (inverse' z)."""
        cdef int a, b, i, j, p = self.p
        cdef double total = 0, of_l
        cdef double* of_x = self.work
        for i in range(q):
            for j in range(i + 1):
                of_x[i * q + j] = dot(
                    self.inverse + i * self.size, self.inverse + j * self.size, j + 1
                )
        mirror_lower(of_x, q)
        for a in range(p):
            for b in range(p):
                of_l = 0
                for i in range(max(a, b), p):
                    of_l += self.lower[i * p + a] * self.lower[i * p + b]
                for i in range(q):
                    total += of_l * dot(of_x + i * q, self.opg + (a * q + i) * size + b * q, q)
        return total

    cdef double trace_for_sigma(self, int size) noexcept nogil:
        cdef int a, b, c, d, i, p = self.p, pairs = self.pairs
        cdef double total = 0
        cdef const double* block = self.opg + (size - pairs) * (size + 1)
        cdef const double* one
        cdef const double* other
        for a in range(p):
            for b in range(a, p):
                one, other, i = self.lower + a * p, self.lower + b * p, 0
                for c in range(p):
                    self.mixing[i] = M_SQRT2 * one[c] * other[c]
                    for d in range(c + 1, p):
                        self.mixing[i + d - c] = one[c] * other[d] + one[d] * other[c]
                    i += p - c
                for i in range(pairs):
                    total += self.mixing[i] * dot(self.mixing, block + i * size, pairs)
        return total
