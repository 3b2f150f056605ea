# White's test of s = S vech(A - B).
#
# The statistic depends only on the span of the rows of S. So the components are an
# orthonormal basis of that span among the products vech(z z'), which no choice of units can
# make ill-conditioned. For the full test they are those products themselves.

# Down to the largest variance over this, a product of factors keeps twelve digits.
cdef double MILD_CONDITION = 1e4


cdef void add_product(double* out, double weight, const double* left, const double* right,
                      int k) noexcept nogil:
    """Add weight (left'z)(right'z) to a combination of vech(z z').

    This is D' vec(left right'), where D is the duplication matrix.
    """
    cdef int a, b
    for a in range(k):
        out[0] += weight * left[a] * right[a]
        for b in range(a + 1, k):
            out[b - a] += weight * (left[a] * right[b] + left[b] * right[a])
        out += k - a


cdef class Classical(Hypothesis):
    """`selection` is S, with its `rank` independent rows first, or None for all terms.

    A positive `max_condition` keeps only the directions of Sigma, in the user's units,
    whose variance is at least the largest over `max_condition`. Without either, the
    components may be only some `pairs` of columns, whose products span the others.
    """

    cdef Wald test
    cdef int terms, selected
    cdef double max_condition
    cdef int* pairs
    cdef double* selection
    cdef double* forms  # each row of S vech(x x'), as a combination of vech(z z')
    cdef double* basis
    cdef double* to_user
    cdef double* work

    def __init__(self, int k, selection, int rank, double max_condition, pairs=None):
        cdef size_t terms = k * (k + 1) // 2
        cdef size_t selected = terms if selection is None else len(selection)
        cdef size_t count = terms if selection is None else rank
        if pairs is not None:
            count = len(pairs)
            self.pairs = <int*>self.allocate(2 * count * sizeof(int))
            for j in range(count):
                self.pairs[2 * j], self.pairs[2 * j + 1] = pairs[j]
        self.terms, self.selected, self.max_condition = terms, selected, max_condition
        self.test = Wald(count, 0, True)
        self.declare(k, count, [self.test])
        if selection is not None:
            self.selection = self.doubles(selected * terms)
            load(self.selection, selection, selected * terms)
            self.basis = self.doubles(count * terms)
        if selection is not None or max_condition:
            self.to_user = self.forms = self.doubles(selected * terms)
            self.work = self.doubles(2 * count * selected + 36 * selected + 6)
        if selection is not None and max_condition:
            self.to_user = self.doubles(selected * count)

    cdef void express(self, const double* factor) noexcept nogil:
        cdef int row, a, b, term = 0, k = self.k, terms = self.terms
        cdef double weight
        cdef const double* left
        cdef const double* right
        clear(self.forms, <size_t>self.selected * terms)
        for a in range(k):
            for b in range(a, k):
                left, right = factor + a * k, factor + b * k
                if self.selection == NULL:
                    add_product(self.forms + term * terms, 1, left, right, k)
                else:
                    for row in range(self.selected):
                        weight = self.selection[row * terms + term]
                        if weight != 0:
                            add_product(self.forms + row * terms, weight, left, right, k)
                term += 1

    cdef int linearise(self, gimt_terms* terms, const double* factor, const double* opg,
                       bint at_null) except -1 nogil:
        if self.forms != NULL:
            self.express(factor)
        if self.selection == NULL:
            terms.singles, terms.products, terms.pairs = True, self.count, self.pairs
            return OK
        copy(self.basis, self.forms, <size_t>self.count * self.terms)
        orthonormalise(self.basis, self.count, self.terms, self.work)
        terms.sums, terms.weights_a = self.count, self.basis
        if self.max_condition:
            product(self.to_user, self.forms, self.basis,
                    self.selected, self.terms, self.count, False, True)
        return OK

    cdef void conclude(self, Covariance moments, double nobs) noexcept nogil:
        if self.max_condition and self.test.status == OK:
            self.truncate(self.test, nobs)

    cdef void truncate(self, Wald test, double nobs) noexcept nogil:
        """In the user's units Sigma = G G' and s = G normal: keep G's leading directions."""
        cdef int i, j, rank = test.df, count = self.count, selected = self.selected
        cdef double* root = self.work
        cdef double* directions = root + count * selected
        cdef double* variances = directions + count * selected
        cdef double* s = variances + selected
        cdef double* standardized = s + selected
        cdef double largest
        cdef bint solved
        for i in range(count):
            copy(root + test.order[i] * rank, test.factor + i * count, rank)
        product(directions, root, self.to_user, rank, count, selected, True, True)
        if self.max_condition <= MILD_CONDITION and rank <= GIMT_SMALL:
            # G'G has the same variances, and the coordinates of `normal` are the standardized ones.
            largest = 0
            for i in range(rank * selected):
                largest = max(largest, fabs(directions[i]))
            rescale(directions, 1 / largest, rank * selected)
            product(root, directions, directions, rank, selected, rank, False, True)
            copy(standardized, test.normal, rank)
            solved = algebra.resolve(variances, standardized, root, rank)
        else:
            apply_transposed(s, directions, test.normal, rank, selected)
            solved = jacobi_svd(directions, variances, rank, selected, standardized)
            largest = variances[0]
            for j in range(rank):
                standardized[j] = dot(directions + j * selected, s, selected) / variances[j]
                variances[j] = (variances[j] / largest) ** 2
        if not solved:
            test.status = SINGULAR
            return
        test.value, test.df, largest = 0, 0, 0
        for j in range(rank):
            largest = fmax(largest, variances[j])
        for j in range(rank):
            if variances[j] * self.max_condition >= largest:
                test.value += nobs * standardized[j] ** 2
                test.df += 1


def differences(factor, opg):
    """vech(A - B) in the user's units, and sqrt(A[i, i] A[j, j]) for each of its entries."""
    cdef int i, j, term = 0, k = len(factor)
    cdef cnp.ndarray f = as_doubles(factor, k * k), b = as_doubles(opg, k * k)
    cdef cnp.ndarray gaps = new_vector(k * (k + 1) // 2), sizes = new_vector(k * (k + 1) // 2)
    cdef Scratch scratch = Scratch()
    cdef double* gap = scratch.doubles(2 * k * k + k)
    cdef double* root = gap + k * k
    set_identity(gap, k)
    for i in range(k * k):
        gap[i] -= address(b)[i]
    congruence(gap, address(f), gap, k, k, root + k)
    for i in range(k):
        root[i] = sqrt(dot(address(f) + i * k, address(f) + i * k, k))
    for i in range(k):
        for j in range(i, k):
            address(gaps)[term], address(sizes)[term] = gap[i * k + j], root[i] * root[j]
            term += 1
    return gaps, sizes
