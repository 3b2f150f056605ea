# One score test for each square and each product of two of the user's columns.

# A term whose variance is below this share of its second moment follows from the model's
# columns. Those above it keep five digits or more.
cdef double IN_THE_MODEL = 1e-10


cdef class TermScores(Stage):
    """`statistic` holds the largest chi-square, and as its df the number of terms tested.

    `columns` are the numbers of the model's columns that are not constant. A frozen model is fitted
    again first, or else a mere shift or rescaling of its coefficients would show up as a term.
    """

    cdef readonly Statistic statistic
    cdef int k, factors, count
    cdef int* columns
    cdef Estimate refit
    cdef Newton newton
    cdef gimt_products_layout at
    cdef double* sums
    cdef double* project
    cdef double* lengths  # what each column was divided by
    cdef double* mean  # of (y - p) q
    cdef double* variance  # 0 for a term that is not tested
    cdef double* factor
    cdef double* inverse
    cdef double* work

    def __init__(self, int k, columns):
        cdef int j
        self.statistic, self.k, self.factors = Statistic(), k, len(columns)
        self.count = self.factors * (self.factors + 1) // 2
        self.refit, self.newton = Estimate(k), Newton(k)
        self.columns = <int*>self.allocate(self.factors * sizeof(int))
        for j in range(self.factors):
            self.columns[j] = columns[j]
        self.at = gimt_layout_products(k, self.factors)
        self.sums = self.doubles(self.at.size)
        self.project, self.lengths = self.doubles(self.factors * k), self.doubles(self.factors)
        self.mean, self.variance = self.doubles(self.count), self.doubles(self.count)
        self.factor, self.inverse = self.doubles(k * k), self.doubles(k * k)
        self.work = self.doubles(2 * k)

    def moments(self):
        """Each term's mean and variance in the order of vech, and the columns' divisors."""
        return (
            to_vector(self.mean, self.count),
            to_vector(self.variance, self.count),
            to_vector(self.lengths, self.factors),
        )

    cdef void choose_factors(self, Estimate fit) noexcept nogil:
        """The columns as combinations of z, of length 1, and centred if the model allows."""
        cdef int j, k = self.k
        cdef double* row
        for j in range(self.factors):
            row = self.project + j * k
            apply_transposed(row, fit.colour, fit.to_user + self.columns[j] * k, fit.start[1], k)
            if fit.carrier[0] >= 0:
                row[0] = 0  # z[0] is constant, so this centres on the rows that carry weight
            self.lengths[j] = sqrt(dot(row, row, k))
            rescale(row, 1 / self.lengths[j], k)

    def run_on(self, Rows rows not None, Estimate fit not None):
        Stage.run_on(self, rows, fit)
        if fit.frozen:
            self.same_rows = fit.fits(rows)

    cdef int run(self, Rows rows, Estimate fit) except -1 nogil:
        if not fit.frozen:
            return self.score(rows, fit)
        self.refit.assign(fit)
        self.refit.frozen = False
        self.statistic.status = self.newton.run(rows, self.refit, False)
        return self.score(rows, self.refit) if self.statistic.status == OK else 0

    cdef int score(self, Rows rows, Estimate fit) except -1 nogil:
        cdef int i, tested = 0, k = self.k
        cdef double square, largest = 0
        cdef double* score = self.work + k
        cdef gimt_pass request = fit.request(GIMT_PRODUCTS)
        self.choose_factors(fit)
        request.factors, request.project = self.factors, self.project
        rows.mean(&request, self.sums)
        self.same_rows = fit.has_gradient(self.sums + self.at.score)
        self.statistic.status = SINGULAR
        if not all_finite(self.sums, self.at.size):
            return 0
        fit.fill_held(self.sums + self.at.information)
        if factorise(self.factor, self.inverse, self.sums + self.at.information, k) == INFINITY:
            return 0

        apply(score, self.inverse, self.sums + self.at.score, k, k)
        for i in range(self.count):
            apply(self.work, self.inverse, self.sums + self.at.tg + i * k, k, k)
            square = self.sums[self.at.square + i]
            self.mean[i] = dot(self.work, score, k) - self.sums[self.at.mean + i]
            self.variance[i] = square - dot(self.work, self.work, k)
            if self.variance[i] > IN_THE_MODEL * (1 / self.sums[self.at.mass] + square):
                largest = fmax(largest, self.mean[i] * self.mean[i] / self.variance[i])
                tested += 1
            else:
                self.variance[i] = 0
        self.statistic.value, self.statistic.df = fit.nobs * largest, tested
        self.statistic.status = OK if tested else NO_VARIANCE
        return 0
