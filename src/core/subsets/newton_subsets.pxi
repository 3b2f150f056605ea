# The ingredients of the criteria for subsets in a family with one predictor.


cdef class NewtonSubsets(Subsets):
    """Fits each subset by Newton's method.

    Each response of the root is a guess at the linear predictor less the offset. A fit starts
    from the first one's projection on the subset, and if that fails from the next one's.
    """

    cdef Estimate fit
    cdef Newton newton
    cdef bint robust
    cdef double* work

    def __init__(self, int family, bint bernoulli, bint robust, *shared):
        super().__init__(*shared)
        self.fit, self.newton, self.robust = Estimate(self.columns), Newton(self.columns), robust
        self.fit.family, self.fit.bernoulli = family, bernoulli
        self.work = self.doubles(3 * <size_t>self.columns * self.columns)

    cdef int width(self) noexcept:
        return INGREDIENTS

    cdef int evaluate(self, double* out) except -1 nogil:
        cdef int guess, status = NOT_CONVERGED
        for guess in range(self.columns, self.size - 1):
            self.start(guess)
            status = self.newton.run(self.rows, self.fit, False)
            if status == OK:
                return self.read_off(out)
            if status == SEPARATED:
                break
        return status

    cdef void start(self, int guess) noexcept nogil:
        cdef int i, j, k = self.depth
        cdef bint centred = self.centred()
        self.newton.lay_out(k)
        self.fit.lay_out(k)
        cdef double* theta = self.fit.theta
        cdef double* metric = self.fit.metric
        clear(self.fit.values, self.fit.size)
        self.choose_rows(self.fit.centre)
        for i in range(k):
            self.fit.scale[i] = 1 / self.spreads[2 * self.order[i] + (centred and i > 0)]
            for j in range(centred and i > 0, i + 1):
                metric[i * k + j] = self.factor[i * self.size + j] * self.fit.scale[i]
        self.fit.carrier[0] = 0 if centred else -1
        if centred:  # which may be negative
            self.fit.from_user[0] = self.fit.scale[0] = 1 / self.root[0]
            metric[0] = self.basis[0]

        self.project(guess, self.basis + k * self.size)
        copy(theta, self.factor + k * self.size, k)
        for i in reversed(range(k)):
            theta[i] /= metric[i * k + i]
            for j in range(i):
                theta[j] -= metric[i * k + j] * theta[i]
        self.fit.adopt_basis(self.work)

    cdef int read_off(self, double* out) noexcept nogil:
        """With M = whitener from_user, n F = M'M and n C = M' B M. C1 ignores the factor n."""
        cdef int j, k = self.depth
        cdef double* m = self.work
        cdef double* mixed = self.work + k * k
        cdef double log_f = 0, log_b
        product(m, self.fit.whitener, self.fit.from_user, k, k, k)
        for j in range(k):
            log_f += 2 * log(fabs(self.fit.whitener[j * k + j] * self.fit.scale[j]))
        out[DEVIANCE] = 2 * self.fit.nobs * self.fit.loss
        out[PLAIN_COMPLEXITY] = complexity(dot(m, m, k * k), log_f, k)
        out[TAKEUCHI_TRACE] = trace_of(self.fit.opg, k)
        if not self.robust:
            return OK
        log_b = self.log_determinant(self.fit.opg, k, mixed)
        if isnan(log_b):
            return SINGULAR_OPG
        product(mixed, self.fit.opg, m, k, k, k)
        out[ROBUST_COMPLEXITY] = complexity(dot(m, mixed, k * k), log_f + log_b, k)
        return OK
