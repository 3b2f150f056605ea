# A fit with curves of its own linear predictor as further columns, for a likelihood ratio.

# How far from its supremum the statistic may stop; and the same for the mean loss, which
# rounding bounds from below.
cdef double RATIO_ERROR = 1e-8
cdef double LOSS_ERROR = 1e-20


cdef class Extension(Estimate):
    """Its columns are a fit's own, unless that is frozen, and then some curves."""

    cdef gimt_pass extended

    cdef gimt_pass request(self, gimt_kind kind) noexcept nogil:
        cdef gimt_pass request = self.extended
        request.kind, request.theta, request.whitener = kind, self.theta, self.whitener
        return request


cdef class Refit(Scratch):
    """The largest fall in the loss from adding `count` curves to a fit of `k` columns."""

    cdef int kept, count
    cdef Extension model
    cdef Newton newton
    cdef double* index
    cdef double* factor
    cdef double* inverse
    cdef double* work

    def __init__(self, int k, int count, bint frozen):
        self.kept, self.count = 0 if frozen else k, count
        cdef int width = self.kept + count
        self.model, self.newton = Extension(width), Newton(width)
        self.index, self.work = self.doubles(k), self.doubles(k + count * count)
        self.factor, self.inverse = self.doubles(count * count), self.doubles(count * count)

    cdef int run(self, Rows rows, Estimate fit, unsigned curves, Covariance of,
                 const int* components) except -1 nogil:
        """`components` are the places of `curves` in `of`. Leaves the loss in `model`."""
        cdef Py_ssize_t a, b, j, k = fit.k, kept = self.kept, count = self.count
        cdef Py_ssize_t width = kept + count
        for a in range(count):
            for b in range(count):
                self.work[a * count + b] = of.sigma[components[a] * of.count + components[b]]
        if factorise(self.factor, self.inverse, self.work, count) == INFINITY:
            return SINGULAR

        # The new columns are inv(factor) (q - K z), which keeps A = I. So the score test has
        # already supplied the gradient and the Hessian for the first step.
        cdef double* whitener = self.model.whitener
        cdef double* gradient = self.model.gradient
        cdef double* row
        clear(self.model.values, self.model.size)
        for j in range(kept):
            copy(whitener + j * width, fit.whitener + j * k, k)
        for a in range(count):
            row = whitener + (kept + a) * width
            for b in range(a + 1):
                apply_transposed(self.work, fit.whitener, of.gain + components[b] * k, k, k)
                for j in range(kept):
                    row[j] -= self.inverse[a * count + b] * self.work[j]
                row[kept + b] = self.inverse[a * count + b]
                gradient[kept + a] += row[kept + b] * of.mean[components[b]]
        copy(self.model.theta, fit.theta, kept)
        set_identity(self.model.metric, width)
        self.model.loss, self.model.family = fit.loss, fit.family

        apply_transposed(self.index, fit.whitener, fit.theta, k, k)
        self.model.extended = fit.request(GIMT_HESSIAN)
        self.model.extended.curves, self.model.extended.index = curves, self.index
        self.model.extended.alone = fit.frozen
        return self.newton.descend(rows, self.model, fmax(RATIO_ERROR / fit.nobs, LOSS_ERROR))
