# Small dense algebra on row-major matrices, which LAPACK sees as their transposes.
#
# What runs for each replicate is in `algebra`, up to the size where BLAS and LAPACK win.
# algebra.h describes those functions.

from libc.math cimport INFINITY, fabs, fmax, fmin, isfinite, log, rint, sqrt
from scipy.linalg.cython_blas cimport dgemm
from scipy.linalg.cython_lapack cimport dgels, dgeqrf, dgesvj, dorgqr, dpstrf


cdef inline double dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(count):
        total += a[i] * b[i]
    return total


cdef inline void rescale(double* a, double factor, size_t count) noexcept nogil:
    algebra.rescale(a, factor, count)


cdef inline bint all_finite(const double* a, size_t count) noexcept nogil:
    return algebra.all_finite(a, count)


cdef void set_identity(double* a, int k) noexcept nogil:
    cdef int i
    clear(a, k * k)
    for i in range(k):
        a[i * k + i] = 1


cdef void mirror_lower(double* a, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(k):
        for j in range(i):
            a[j * k + i] = a[i * k + j]


cdef void apply(double* out, const double* a, const double* x,
                int rows, int columns) noexcept nogil:
    """out = a x."""
    cdef int i
    for i in range(rows):
        out[i] = dot(a + i * columns, x, columns)


cdef inline void apply_transposed(double* out, const double* a, const double* x,
                                  int rows, int columns) noexcept nogil:
    """out = a' x."""
    algebra.apply_transposed(out, a, x, rows, columns)


cdef void product(double* out, const double* a, const double* b,
                  int rows, int inner, int columns,
                  bint transpose_a=False, bint transpose_b=False) noexcept nogil:
    """out = a b, where a is rows x inner and b is inner x columns after transposing."""
    cdef double one = 1, zero = 0
    cdef char op_a = b"T" if transpose_a else b"N"
    cdef char op_b = b"T" if transpose_b else b"N"
    cdef int lda = rows if transpose_a else inner
    cdef int ldb = inner if transpose_b else columns
    if <size_t>inner * columns <= 256 and rows <= GIMT_SMALL:
        algebra.product(out, a, b, rows, inner, columns, transpose_a, transpose_b)
        return
    dgemm(&op_b, &op_a, &columns, &rows, &inner, &one, <double*>b, &ldb,
          <double*>a, &lda, &zero, out, &columns)


cdef void congruence(double* out, const double* a, const double* middle,
                     int rows, int k, double* work) noexcept nogil:
    """out = a middle a', where a and work are rows x k. `out` may be `middle`."""
    product(work, a, middle, rows, k, k)
    product(out, work, a, rows, k, rows, False, True)


cdef inline bint cholesky(double* factor, const double* a, int k) noexcept nogil:
    return algebra.cholesky(factor, a, k)


cdef double log_det(const double* factor, int k) noexcept nogil:
    """Of the matrix that has this Cholesky factor."""
    cdef int j
    cdef double total = 0
    for j in range(k):
        total += 2 * log(factor[j * k + j])
    return total


cdef inline void invert_lower(double* inverse, const double* factor, int k) noexcept nogil:
    algebra.invert_lower(inverse, factor, k)


cdef inline double factorise(double* factor, double* inverse, const double* a,
                             int k) noexcept nogil:
    return algebra.factorise(factor, inverse, a, k)


cdef int pivoted_cholesky(const gimt_algebra* small, double* factor, int* order, const double* a,
                          const double* floor, int k, double* work) noexcept nogil:
    """Of any size. a and floor are `Scratch` memory, and work holds 3k."""
    if k <= GIMT_SMALL:
        return small.pivoted_cholesky(factor, order, a, floor, k)
    cdef Py_ssize_t i, j
    cdef int rank = 0, info = 0
    cdef double one = 1, most = 0
    cdef double* unit = work + 2 * k
    for i in range(k):
        order[i], unit[i] = i + 1, sqrt(floor[i])
        for j in range(i + 1):
            factor[i * k + j] = a[i * k + j] / (unit[i] * unit[j])
        most = fmax(most, factor[i * k + i])
    if most > 1:  # LAPACK takes its first pivot whatever the tolerance
        dpstrf(b"U", &k, factor, &k, order, &rank, &one, work, &info)
    for i in range(k):
        order[i] -= 1
        j = min(i + 1, rank)
        rescale(factor + i * k, unit[order[i]], j)
        clear(factor + i * k + j, k - j)
    return rank


cdef void solve_lower(double* x, const double* factor, int count, int ld) noexcept nogil:
    """Overwrite x with inv(factor) x."""
    cdef int i
    for i in range(count):
        x[i] = (x[i] - dot(factor + i * ld, x, i)) / factor[i * ld + i]


cdef bint jacobi_svd(double* a, double* values, int rows, int columns,
                     double* work) noexcept nogil:
    """Rotate the rows of a into its right singular vectors, largest value first.

    Small values keep their relative accuracy however the rows are scaled. Needs
    rows <= columns; work holds rows + columns + 6.
    """
    cdef int i, j, info = 0, one = 1, size = rows + columns + 6
    cdef double unused = 0
    if columns > GIMT_SMALL:
        dgesvj(b"G", b"U", b"N", &columns, &rows, a, &columns, values, &one, &unused, &one,
               work, &size, &info)
        rescale(values, work[0], rows)
        return info == 0

    if not algebra.orthogonalise(a, rows, columns):
        return False
    for i in range(rows):
        values[i] = sqrt(dot(a + i * columns, a + i * columns, columns))
        rescale(a + i * columns, 1 / values[i], columns)
    for i in range(rows):
        for j in range(i + 1, rows):
            if values[j] > values[i]:
                values[i], values[j] = values[j], values[i]
                copy(work, a + i * columns, columns)
                copy(a + i * columns, a + j * columns, columns)
                copy(a + j * columns, work, columns)
    return True


cdef void orthonormalise(double* a, int rows, int columns, double* work) noexcept nogil:
    """Replace the rows of a by an orthonormal basis of their span. work holds 33 rows."""
    cdef int info = 0, size = 32 * rows
    dgeqrf(&columns, &rows, a, &columns, work, work + rows, &size, &info)
    dorgqr(&columns, &rows, &rows, a, &columns, work, work + rows, &size, &info)


cdef void least_squares(double* b, double* a, int rows, int columns, int ld,
                        double* work) noexcept nogil:
    """Put the x that minimises |a x - b| first in b. Destroys a; work holds 2 rows."""
    cdef int info = 0, one = 1, size = 2 * rows
    dgels(b"T", &columns, &rows, &one, a, &ld, b, &rows, work, &size, &info)
