# One target's small algebra on arrays, so that tests can reach each build of it.


cdef class Algebra:
    cdef const gimt_algebra* of

    def __init__(self, str target not None):
        self.of = find_target(target).algebra

    def product(self, a, b, bint transpose_a, bint transpose_b):
        cdef int rows = a.shape[<int>transpose_a], inner = a.shape[1 - transpose_a]
        cdef int columns = b.shape[1 - transpose_b]
        if transpose_b and inner * columns > GIMT_SMALL * GIMT_SMALL:
            raise ValueError("b is too large to transpose")
        cdef cnp.ndarray left = as_doubles(a, rows * inner), right = as_doubles(b, inner * columns)
        cdef cnp.ndarray out = new_matrix(rows, columns)
        self.of.product(address(out), address(left), address(right), rows, inner, columns,
                        transpose_a, transpose_b)
        return out

    def all_finite(self, values):
        cdef cnp.ndarray a = as_doubles(values, len(values))
        return self.of.all_finite(address(a), len(values))

    def factorise(self, matrix):
        """The factor, its inverse and the variance inflation."""
        cdef int k = len(matrix)
        cdef cnp.ndarray a = as_doubles(matrix, k * k)
        cdef cnp.ndarray factor = new_matrix(k, k), inverse = new_matrix(k, k)
        return factor, inverse, self.of.factorise(address(factor), address(inverse), address(a), k)

    def pivoted_cholesky(self, matrix, floors):
        """The factor, its order and the rank."""
        cdef int k = len(matrix)
        cdef Scratch scratch = Scratch()
        cdef double* a = scratch.doubles(k * k + 4 * k)
        cdef double* floor = a + k * k
        cdef cnp.ndarray factor = new_matrix(k, k), order = np.zeros(k, np.intc)
        load(a, matrix, k * k)
        load(floor, floors, k)
        return factor, order, pivoted_cholesky(
            self.of, address(factor), <int*>cnp.PyArray_DATA(order), a, floor, k, floor + k
        )

    def orthogonalise(self, matrix):
        """The rotated rows, and whether they converged."""
        cdef cnp.ndarray a = np.array(matrix, np.float64, order="C")
        rows, columns = np.shape(a)
        if not rows <= columns <= GIMT_SMALL:
            raise ValueError("the matrix is too large, or has more rows than columns")
        return a, self.of.orthogonalise(address(a), rows, columns)

    def resolve(self, matrix, vector):
        """The eigenvalues, the vector's coordinates along their eigenvectors, and success."""
        cdef int k = len(matrix)
        cdef cnp.ndarray a = as_doubles(matrix, k * k), values = new_vector(k), x = new_vector(k)
        if k > GIMT_SMALL:
            raise ValueError("the matrix is too large")
        load(address(x), vector, k)
        return values, x, self.of.resolve(address(values), address(x), address(a), k)
