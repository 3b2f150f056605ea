# The covariance of a hypothesis function, from the sums of an influence pass.
#
# Row i moves s by u = t - mean(t) - K g, where t is its share of s and g its score.
# K = D M carries the effect of estimating theta: D = mean(dt/dtheta'), and M stands for
# the inverse of A. Sigma = mean(u u'). All is in the basis where A = I.

cdef enum Inverse:
    BY_HESSIAN   # M = inv(A)
    BY_OPG       # M = inv(B)
    BY_SANDWICH  # M = inv(A) B inv(A)

# A variance is rounding noise below this share of the second moments that it is a
# difference of. The noise itself is near 1e-15; the margin covers thousands of terms.
cdef double NOISE_IN_SUMS = 1e-12

# Where the difference is taken row by row, noise enters squared. What is left is the
# estimate's own error, CONVERGED squared, with the same margin.
cdef double NOISE_IN_ROWS = 1e-17

# The expected covariance of a linear hypothesis has not even that, but only the rounding of z.
cdef double NOISE_IN_Z = 1e-26

# Parts that were factored from moments stay as noisy as those. At this floor a direction keeps four
# digits. A gamma has one whose variance falls as the cube of its dispersion.
cdef double NOISE_IN_FACTORS = 1e-11

# The mean of a whitener's squared rows, up to which a logit's A is the identity to 1e-14.
cdef double MILD_WHITENER = 30


cdef class Covariance(Scratch):
    """Sigma for `count` components, each scaled so that its terms are of order 1."""

    cdef int k, count
    cdef bint centred  # whether Sigma comes from sample moments, about their mean
    cdef bint cancelled  # whether a component loses three digits or more to subtracting K g
    cdef gimt_influence_layout at
    cdef double* sums
    cdef double* sigma
    cdef double* noise  # the variance below which each component is null
    cdef double* gain  # K
    cdef double* shift  # K mean(g): how far s lies from its value at the exact optimum
    cdef double* mean  # mean(t) - shift
    cdef double* second  # mean(t t'); kept only for up to k + 1 components
    cdef double trace  # of that
    cdef double* mixed
    cdef double* work

    def __init__(self, int k, int count):
        self.k, self.count = k, count
        self.at = gimt_layout(k, count)
        self.sums = self.doubles(self.at.size + 1)  # a pass over curves has one more
        self.sigma = self.sums + self.at.tt
        self.noise, self.shift = self.doubles(count), self.doubles(count)
        self.mean, self.gain = self.doubles(count), self.doubles(count * k)
        if count <= k + 1:
            self.second = self.doubles(count * count)
        self.mixed = self.doubles(count * k)
        self.work = self.doubles(<size_t>count * count + 2 * k * k)

    cdef int estimate(self, Rows rows, Estimate fit, const gimt_pass* request,
                      Inverse inverse) except -1 nogil:
        """Take the pass, and find K. Sigma then comes from `subtract` or `refine`."""
        cdef Py_ssize_t i, k = self.k, count = self.count
        cdef bint expected = request.variant == GIMT_EXPECTED
        cdef double* tg = self.sums + self.at.tg
        cdef double* gg = self.sums + self.at.information if expected else fit.opg
        cdef double* gain = self.gain
        cdef double* mixed = self.mixed
        cdef double* sigma = self.sigma
        cdef double variance
        self.centred = not expected
        rows.mean(request, self.sums)
        if request.spared & GIMT_SECOND_MOMENTS:
            self.take_from_fit(fit, &request.terms)
        if not all_finite(self.sums, self.at.size):
            return NOT_FINITE
        if expected:
            mirror_lower(gg, k)
            fit.fill_held(gg)

        if fit.frozen:
            clear(gain, count * k)
        elif expected and request.spared & GIMT_SECOND_MOMENTS:
            copy(gain, tg, count * k)
        elif expected:
            if not self.divide(tg, gg):
                return SINGULAR
        elif inverse == BY_OPG:
            if not self.divide(self.sums + self.at.slope, gg):
                return SINGULAR_OPG
        elif inverse == BY_SANDWICH:
            product(gain, self.sums + self.at.slope, gg, count, k, k)
        else:
            copy(gain, self.sums + self.at.slope, count * k)

        # mean((t - K g)(t - K g)') = tt - W - W', where W = (tg - K gg / 2) K'
        product(mixed, gain, gg, count, k, k)
        for i in range(count):
            self.noise[i] = NOISE_IN_SUMS * (
                1 + sigma[i * count + i] + dot(mixed + i * k, gain + i * k, k)
            )
        for i in range(count * k):
            mixed[i] = tg[i] - 0.5 * mixed[i]
        self.find_mean()
        self.cancelled, self.trace = False, 0
        for i in range(count):
            self.trace += sigma[i * count + i]
            variance = sigma[i * count + i] - 2 * dot(mixed + i * k, gain + i * k, k)
            variance -= self.centred * self.mean[i] * self.mean[i]
            if variance != 0 or self.noise[i] != NOISE_IN_SUMS:  # or it was zero in every row
                self.cancelled |= variance < 1e-3 * self.noise[i] / NOISE_IN_SUMS
        if self.second != NULL:
            copy(self.second, sigma, count * count)
        return OK

    cdef void take_from_fit(self, Estimate fit, const gimt_terms* terms) noexcept nogil:
        """The sums that `known_sums` spared the pass."""
        cdef int j, a = 0, b = 0, k = self.k
        set_identity(self.sums + self.at.information, k)
        for j in range(self.count):
            if terms.pairs != NULL:
                a, b = terms.pairs[2 * j], terms.pairs[2 * j + 1]
            self.sums[self.at.mean + j] = (a == b) - fit.opg[a * k + b]
            b += 1
            if b == k:
                a = b = a + 1

    cdef void subtract(self) noexcept nogil:
        cdef Py_ssize_t i, j, count = self.count
        cdef double* sigma = self.sigma
        cdef double* work = self.work
        product(work, self.mixed, self.gain, count, self.k, count, False, True)
        for i in range(count):
            for j in range(i + 1):
                sigma[i * count + j] -= work[i * count + j] + work[j * count + i]
        self.centre()

    cdef bint divide(self, const double* numerator, const double* matrix) noexcept nogil:
        """K = numerator inv(matrix)."""
        cdef int k = self.k
        cdef double* inverse = self.work + k * k
        if factorise(self.work, inverse, matrix, k) > ILL_CONDITIONED:
            return False
        product(self.work, inverse, inverse, k, k, k, True, False)
        product(self.gain, numerator, self.work, self.count, k, k)
        return True

    cdef void find_mean(self) noexcept nogil:
        cdef Py_ssize_t i
        apply(self.shift, self.gain, self.sums + self.at.score, self.count, self.k)
        for i in range(self.count):
            self.mean[i] = self.sums[self.at.mean + i] - self.shift[i]

    cdef void centre(self) noexcept nogil:
        cdef Py_ssize_t i, j, count = self.count
        cdef double* sigma = self.sigma
        cdef double* mean = self.mean
        for i in range(count if self.centred else 0):
            for j in range(i + 1):
                sigma[i * count + j] -= mean[i] * mean[j]
        mirror_lower(sigma, count)

    cdef int refine(self, Rows rows, gimt_pass request, bint linear) except -1 nogil:
        """Sum again with K g subtracted in each row, which resolves far smaller variances.

        A logit with weak effects needs it: the variance of one direction of the classical
        test falls with the eighth power of the slopes.
        """
        cdef int i, k = self.k
        cdef double floor = NOISE_IN_ROWS
        if linear and not self.centred:  # whitening magnifies the rounding of each column
            floor = fmin(floor, NOISE_IN_Z * (k + dot(request.whitener, request.whitener, k * k)))
        if not self.centred and families[request.family].traits & GIMT_FACTORED:
            floor = NOISE_IN_FACTORS
        floor = fmax(floor, rows.noise)
        request.adjustment, request.spared = self.gain, 0
        copy(self.work, self.sums + self.at.information, k * k)  # which this pass leaves out
        rows.mean(&request, self.sums)
        copy(self.sums + self.at.information, self.work, k * k)
        for i in range(self.count):
            self.noise[i] *= floor / NOISE_IN_SUMS
            self.noise[i] += NOISE_IN_SUMS * self.sigma[i * self.count + i]
        self.find_mean()
        self.centre()
        return 0


cdef unsigned known_sums(Rows rows, Estimate fit, const gimt_terms* terms) noexcept nogil:
    """For the bare products the mean of t is vech(A - B), and a logit's information is A."""
    if terms.project_a != NULL or terms.sums or rows.units:
        return 0
    if not (fit.bernoulli and fit.has_trait(GIMT_LOG_ODDS)):
        return 0
    cdef bint mild = dot(fit.whitener, fit.whitener, fit.k * fit.k) < MILD_WHITENER * fit.k
    return GIMT_SECOND_MOMENTS if mild else 0
