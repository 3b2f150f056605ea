# Small dense algebra on row-major matrices, which LAPACK sees as their transposes.

from libc.math cimport INFINITY, fabs, fmax, fmin, isfinite, log, sqrt
from scipy.linalg.cython_blas cimport dgemm
from scipy.linalg.cython_lapack cimport (
    dgels,
    dgeqrf,
    dgesvj,
    dorgqr,
    dpotrf,
    dpstrf,
    dtrtri,
)


cdef inline double dot(const double* a, const double* b, int count) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(count):
        total += a[i] * b[i]
    return total


cdef inline void rescale(double* a, double factor, size_t count) noexcept nogil:
    cdef size_t i
    for i in range(count):
        a[i] *= factor


cdef bint all_finite(const double* a, size_t count) noexcept nogil:
    cdef size_t i
    for i in range(count):
        if not isfinite(a[i]):
            return False
    return True


cdef void set_identity(double* a, int k) noexcept nogil:
    cdef int i
    clear(a, k * k)
    for i in range(k):
        a[i * k + i] = 1


cdef void mirror_lower(double* a, int k) noexcept nogil:
    cdef int i, j
    for i in range(k):
        for j in range(i):
            a[j * k + i] = a[i * k + j]


cdef void apply(double* out, const double* a, const double* x,
                int rows, int columns) noexcept nogil:
    """out = a x."""
    cdef int i
    for i in range(rows):
        out[i] = dot(a + i * columns, x, columns)


cdef void apply_transposed(double* out, const double* a, const double* x,
                           int rows, int columns) noexcept nogil:
    """out = a' x."""
    cdef int i, j
    clear(out, columns)
    for i in range(rows):
        for j in range(columns):
            out[j] += a[i * columns + j] * x[i]


cdef void product(double* out, const double* a, const double* b,
                  int rows, int inner, int columns,
                  bint transpose_a=False, bint transpose_b=False) noexcept nogil:
    """out = a b, where a is rows x inner and b is inner x columns after transposing."""
    cdef double one = 1, zero = 0
    cdef char op_a = b"T" if transpose_a else b"N"
    cdef char op_b = b"T" if transpose_b else b"N"
    cdef int lda = rows if transpose_a else inner
    cdef int ldb = inner if transpose_b else columns
    dgemm(&op_b, &op_a, &columns, &rows, &inner, &one, <double*>b, &ldb,
          <double*>a, &lda, &zero, out, &columns)


cdef void congruence(double* out, const double* a, const double* middle,
                     int rows, int k, double* work) noexcept nogil:
    """out = a middle a', where a and work are rows x k. `out` may be `middle`."""
    product(work, a, middle, rows, k, k)
    product(out, work, a, rows, k, rows, False, True)


cdef bint cholesky(double* factor, const double* a, int k) noexcept nogil:
    """Factor the lower triangle of a. False unless it is positive definite."""
    cdef int i, info = 0
    clear(factor, k * k)
    for i in range(k):
        copy(factor + i * k, a + i * k, i + 1)
    dpotrf(b"U", &k, factor, &k, &info)
    return info == 0


cdef void invert_lower(double* inverse, const double* factor, int k) noexcept nogil:
    cdef int info = 0
    copy(inverse, factor, k * k)
    dtrtri(b"U", b"N", &k, inverse, &k, &info)


cdef double factorise(double* factor, double* inverse, const double* a,
                      int k) noexcept nogil:
    """The Cholesky factor of a, and its inverse.

    Returns the largest variance inflation factor, a[j, j] inv(a)[j, j], or infinity.
    Rounding errors grow by about that much, whatever the scales of the columns.
    """
    cdef int i, j
    cdef double total, largest = 0
    if not cholesky(factor, a, k):
        return INFINITY
    invert_lower(inverse, factor, k)
    for j in range(k):
        total = 0
        for i in range(j, k):
            total += inverse[i * k + j] * inverse[i * k + j]
        if not isfinite(total):
            return INFINITY
        largest = fmax(largest, total * a[j * k + j])
    return largest


cdef void solve_lower(double* x, const double* factor, int count, int ld) noexcept nogil:
    """Overwrite x with inv(factor) x."""
    cdef int i
    for i in range(count):
        x[i] = (x[i] - dot(factor + i * ld, x, i)) / factor[i * ld + i]


cdef int pivoted_cholesky(double* a, int* order, int k, double smallest,
                          double* work) noexcept nogil:
    """Factor a in place, largest pivot first, while pivots exceed `smallest`.

    Returns the rank. Row i of the factor belongs to row order[i] of a. work holds 2k.
    """
    cdef int i, rank = 0, info = 0
    dpstrf(b"U", &k, a, &k, order, &rank, &smallest, work, &info)
    for i in range(k):
        order[i] -= 1
    # LAPACK takes the first pivot whatever its size.
    return rank if rank > 0 and a[0] * a[0] > smallest else 0


cdef bint jacobi_svd(double* a, double* values, int rows, int columns,
                     double* work) noexcept nogil:
    """Rotate the rows of a into its right singular vectors, largest value first.

    Small values keep their relative accuracy however the rows are scaled. Needs
    rows <= columns; work holds rows + columns + 6.
    """
    cdef int info = 0, one = 1, size = rows + columns + 6
    cdef double unused = 0
    dgesvj(b"G", b"U", b"N", &columns, &rows, a, &columns, values, &one, &unused, &one,
           work, &size, &info)
    rescale(values, work[0], rows)
    return info == 0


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
