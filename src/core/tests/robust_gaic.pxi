# s = log(tr(inv(A) B) / k). Where A = I and B = L L', the forms of -s are
# qA = |L'z|^2 / tr B and qB = |z|^2 / tr B.


cdef class RobustGaic(Hypothesis):
    cdef Wald test
    cdef double* identity
    cdef double* root
    cdef double* transposed_root
    cdef double* weights

    def __init__(self, int k):
        self.test = Wald(1, 1)
        self.test.contrast[0] = -1
        self.declare(k, 1, [self.test])
        self.identity, self.weights = self.doubles(k * k), self.doubles(k)
        self.root, self.transposed_root = self.doubles(k * k), self.doubles(k * k)
        set_identity(self.identity, k)

    cdef int linearise(self, gimt_terms* terms, const double* factor, const double* opg,
                       bint at_null) except -1 nogil:
        cdef int j, k = self.k
        cdef double trace = -self.held
        if not cholesky(self.root, opg, k):
            return SINGULAR_OPG
        product(self.transposed_root, self.root, self.identity, k, k, k, True, False)
        for j in range(k):
            trace += opg[j * k + j]
        self.test.given[0] = log(trace / (k - self.held))
        for j in range(k):
            self.weights[j] = 1.0 / (k - self.held) if at_null else 1 / trace
        terms.sums = 1
        terms.project_a, terms.weights_a = self.identity, self.weights
        if not at_null:
            terms.project_a = self.transposed_root
            terms.project_b, terms.weights_b = self.identity, self.weights
        return OK
