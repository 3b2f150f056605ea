# The geometry of a subset of the columns, from one factor that all subsets share.

from libc.math cimport NAN, isnan

cdef enum:
    DEVIANCE, PLAIN_COMPLEXITY, ROBUST_COMPLEXITY, TAKEUCHI_TRACE, INGREDIENTS


cdef class Subsets(Scratch):
    """Orthogonalises subsets of some columns, and measures each.

    Row j of `root` is column j of the data in an orthonormal basis, and coordinate 0 is its
    mean. The first `columns` rows are candidates, and responses follow. With `constant`, column
    0 is one. `rows` holds the same columns, or at least the candidates.

    A column is redundant when the earlier ones leave less than the share `redundant` of its
    spread, or less than follows from the `rounding` of each. A covariance whose condition
    number may reach `max_condition` gives the status SINGULAR_OPG, and is left to the caller.

    A subset reuses the leading columns that it shares with the one before. That changes no bit.
    """

    cdef int size, columns, depth
    cdef bint constant
    cdef double redundant, max_condition
    cdef LocalRows rows
    cdef gimt_column* every
    cdef gimt_column* chosen
    cdef double* root
    cdef double* rounding
    cdef double* spreads  # about 0, and then about the mean
    cdef int* ends  # of each row of the root, which is zero from there on
    # One entry or row for each column in the subset:
    cdef int* order
    cdef int* reach
    cdef double* basis
    cdef double* factor  # lower triangular; its product with its transpose is mean(x x')
    cdef double* inverse
    cdef double* log_lengths
    cdef double* inverse_squares
    # For each response and each of the first `ready` depths, what `reduce` had made of it by then:
    cdef double* remnants
    cdef int kept, ready  # `kept` counts the candidates in the subset

    def __init__(self, root, rounding, int columns, bint constant, LocalRows rows not None,
                 double redundant, double max_condition):
        cdef int i, j, size = len(root), width = size + 1
        self.size, self.columns, self.constant, self.rows = width, columns, constant, rows
        self.redundant, self.max_condition = redundant, max_condition
        if not 0 < columns <= rows.k <= size:
            raise ValueError("rows must hold the candidates")
        self.root = self.doubles(4 * <size_t>size * width + 5 * size)
        self.basis = self.root + size * width
        self.factor = self.basis + size * width
        self.inverse = self.factor + size * width
        self.rounding = self.inverse + size * width
        self.spreads = self.rounding + size
        self.log_lengths = self.spreads + 2 * size
        self.inverse_squares = self.log_lengths + size
        self.remnants = self.doubles(3 * <size_t>(size - columns) * (columns + 1) * width)
        self.ends = <int*>self.allocate(3 * size * sizeof(int))
        self.order, self.reach = self.ends + size, self.ends + 2 * size
        load(self.root, root, size * width)
        load(self.rounding, rounding, size)
        for j in range(size):
            for i in range(width):
                if self.root[j * width + i] != 0:
                    self.ends[j] = i + 1
            if j >= columns:
                copy(self.remnant(j, 0), self.root + j * width, width)
            for i in range(2):
                self.spreads[2 * j + i] = length_of(self.root + j * width + i, width - i)
        self.chosen = <gimt_column*>rows.rows.x
        self.every = <gimt_column*>self.allocate(rows.k * sizeof(gimt_column))
        memcpy(self.every, self.chosen, rows.k * sizeof(gimt_column))

    def measure(self, masks):
        """For each row of booleans over the candidates, its values and its `Status`."""
        cdef cnp.ndarray picked = np.ascontiguousarray(masks, bool)
        if cnp.PyArray_NDIM(picked) != 2 or cnp.PyArray_DIM(picked, 1) != self.columns:
            raise ValueError("masks must have one column for each candidate")
        cdef Py_ssize_t i, count = len(picked), width = self.width()
        cdef cnp.ndarray values = new_matrix(count, width), statuses = np.zeros(count, np.int32)
        cdef const char* mask = cnp.PyArray_BYTES(picked)
        cdef double* out = address(values)
        cdef cnp.int32_t* status = <cnp.int32_t*>cnp.PyArray_DATA(statuses)
        with nogil:
            for i in range(count):
                if self.select(mask + i * self.columns):
                    status[i] = self.evaluate(out + i * width)
                else:
                    status[i] = RANK_DEFICIENT
        return values, statuses

    cdef int width(self) noexcept:
        return (self.size - 1 - self.columns) ** 2

    cdef int evaluate(self, double* out) except -1 nogil:
        """Unless a subclass says otherwise: the mean products of the responses' residuals."""
        cdef int a, b, p = self.size - 1 - self.columns
        cdef double* left = self.basis + self.depth * self.size
        for a in range(p):
            self.project(self.columns + a, left + a * self.size)
            for b in range(a + 1):
                out[a * p + b] = dot(left + a * self.size, left + b * self.size, self.size)
        mirror_lower(out, p)
        return OK

    cdef bint select(self, const char* mask) noexcept nogil:
        """False for no columns, or for one that is redundant."""
        cdef int j, depth = 0
        for j in range(self.columns):
            if not mask[j]:
                continue
            if depth == self.depth or self.order[depth] != j:
                self.depth, self.ready = depth, min(self.ready, depth)
                if not self.push(j):
                    return False
            depth += 1
        self.depth = self.kept = depth
        self.update_remnants()
        return depth > 0

    cdef inline double* remnant(self, int response, int depth) noexcept nogil:
        """Three rows: what is left of it, its loadings, and its slopes."""
        cdef size_t number = (response - self.columns) * (self.columns + 1) + depth
        return self.remnants + 3 * number * self.size

    cdef void update_remnants(self) noexcept nogil:
        cdef int response, size = self.size
        cdef double* left
        while self.ready < self.depth:
            for response in range(self.columns, size - 1):
                left = self.remnant(response, self.ready + 1)
                copy(left, self.remnant(response, self.ready), 3 * size)
                self.reduce(self.ready, left, left + size, left + 2 * size)
            self.ready += 1

    cdef inline bint centred(self) noexcept nogil:
        return self.constant and self.depth > 0 and self.order[0] == 0

    cdef inline void reduce(self, int i, double* left, double* loadings,
                            double* slopes) noexcept nogil:
        """A step of modified Gram-Schmidt: take the subset's i-th column out of another."""
        cdef int j
        cdef const double* unit = self.basis + i * self.size
        cdef const double* row = self.inverse + i * self.size
        cdef double loading = dot(unit, left, self.reach[i])
        loadings[i], slopes[i] = loading, 0
        for j in range(self.reach[i]):
            left[j] -= loading * unit[j]
        for j in range(i + 1):
            slopes[j] -= loading * row[j]

    cdef void project(self, int column, double* left) noexcept nogil:
        """Take the subset out of a column. That fills the next row of the factor, and but for
        its scale that of the inverse."""
        cdef int i, done = 0, size = self.size
        cdef double* loadings = self.factor + self.depth * size
        cdef double* slopes = self.inverse + self.depth * size
        cdef const double* start = self.root + column * size
        if column >= self.columns:
            done, start = self.kept, self.remnant(column, self.kept)
            copy(loadings, start + size, done)
            copy(slopes, start + 2 * size, done)
        copy(left, start, size)
        for i in range(done, self.depth):
            self.reduce(i, left, loadings, slopes)

    cdef bint push(self, int column) noexcept nogil:
        """Add a column to the subset, unless it is redundant."""
        cdef int j, size = self.size, depth = self.depth
        cdef int reach = max(self.ends[column], self.reach[depth - 1] if depth else 0)
        cdef double* left = self.basis + depth * size
        cdef double* loadings = self.factor + depth * size
        cdef double* row = self.inverse + depth * size
        cdef double rounding = self.rounding[column]
        self.project(column, left)
        for j in range(depth):
            rounding += fabs(row[j]) * self.rounding[self.order[j]]
        cdef double length = length_of(left, reach)
        if not length > fmax(rounding, self.redundant * self.spreads[2 * column + self.centred()]):
            return False
        loadings[depth], row[depth] = length, 1
        rescale(row, 1 / length, depth + 1)
        rescale(left, 1 / length, reach)
        self.order[depth], self.reach[depth] = column, reach
        self.log_lengths[depth] = log(length)
        self.inverse_squares[depth] = dot(row, row, depth + 1)
        self.depth += 1
        return True

    cdef void choose_rows(self, double* centre) noexcept nogil:
        """Narrow the rows to the subset. Columns are centred where the constant allows it."""
        cdef int i
        self.rows.k = self.rows.rows.k = self.depth
        for i in range(self.depth):
            self.chosen[i] = self.every[self.order[i]]
            centre[i] = self.root[self.order[i] * self.size] if i and self.centred() else 0

    cdef double log_determinant(self, const double* opg, int m, double* work) noexcept nogil:
        """Of a whitened B, or NaN if it may be ill-conditioned. work holds 2m^2."""
        cdef double* inverse = work + m * m
        if factorise(work, inverse, opg, m) == INFINITY:
            return NAN
        if fmax(trace_of(opg, m), 1) * dot(inverse, inverse, m * m) >= self.max_condition:
            return NAN
        return log_det(work, m)


cdef inline double length_of(const double* x, int count) noexcept nogil:
    return sqrt(dot(x, x, count))


cdef inline double total_of(const double* x, int count) noexcept nogil:
    cdef int i
    cdef double total = 0
    for i in range(count):
        total += x[i]
    return total


cdef inline double trace_of(const double* a, int k) noexcept nogil:
    cdef int i
    cdef double total = 0
    for i in range(k):
        total += a[i * k + i]
    return total


cpdef double complexity(double trace, double log_determinant, int m) noexcept nogil:
    """Bozdogan's C1 of an m x m covariance matrix."""
    return 0.5 * (m * log(trace / m) - log_determinant)
