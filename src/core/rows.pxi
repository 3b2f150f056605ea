# The rows of a problem, and the one thing that can be asked of them: a pass's sums.

import os

cdef extern from "kernels.h" nogil:
    ctypedef enum gimt_dtype:
        GIMT_FLOAT64, GIMT_FLOAT32, GIMT_INT64, GIMT_INT32, GIMT_INT16, GIMT_INT8, GIMT_UINT8

    ctypedef enum gimt_family:
        GIMT_LOGIT

    ctypedef enum gimt_kind:
        GIMT_MOMENTS, GIMT_GRADIENT, GIMT_HESSIAN, GIMT_OPG, GIMT_MARGINS, GIMT_INFLUENCE

    ctypedef enum gimt_variant:
        GIMT_ANALYTIC, GIMT_LANCASTER_CHESHER, GIMT_EXPECTED

    ctypedef struct gimt_column:
        const char* data
        Py_ssize_t stride
        gimt_dtype dtype

    ctypedef struct gimt_rows:
        Py_ssize_t n
        int k
        const gimt_column* x
        gimt_column y, weights, offset

    ctypedef struct gimt_terms:
        int singles, sums
        const double* project_a
        const double* project_b
        const double* weights_a
        const double* weights_b

    ctypedef struct gimt_pass:
        gimt_kind kind
        gimt_family family
        const double* centre
        const double* scale
        const double* whitener
        const double* theta
        gimt_variant variant
        gimt_terms terms
        const double* adjustment

    ctypedef struct gimt_influence_layout:
        size_t score, mean, tt, tg, slope, information, spread, size

    ctypedef struct gimt_target:
        const char* name
        int (*sum)(const gimt_rows*, const gimt_pass*, double*) noexcept nogil

    int gimt_width(const gimt_terms*, int)
    int gimt_components(const gimt_terms*, int)
    gimt_influence_layout gimt_layout(size_t, size_t)
    size_t gimt_pass_size(const gimt_pass*, int)
    const gimt_target* gimt_supported_target(int)

FAMILIES = {"logit": GIMT_LOGIT}
KINDS = {
    "moments": GIMT_MOMENTS,
    "gradient": GIMT_GRADIENT,
    "hessian": GIMT_HESSIAN,
    "opg": GIMT_OPG,
    "margins": GIMT_MARGINS,
    "influence": GIMT_INFLUENCE,
}
VARIANTS = {
    "analytic": GIMT_ANALYTIC,
    "lancaster-chesher": GIMT_LANCASTER_CHESHER,
    "expected": GIMT_EXPECTED,
}
DTYPES = {
    np.dtype(np.float64): GIMT_FLOAT64,
    np.dtype(np.float32): GIMT_FLOAT32,
    np.dtype(np.int64): GIMT_INT64,
    np.dtype(np.int32): GIMT_INT32,
    np.dtype(np.int16): GIMT_INT16,
    np.dtype(np.int8): GIMT_INT8,
    np.dtype(np.uint8): GIMT_UINT8,
    np.dtype(np.bool_): GIMT_UINT8,
}


def targets():
    """The builds of the kernels that this processor can run, fastest first."""
    names = []
    while gimt_supported_target(len(names)) != NULL:
        names.append(gimt_supported_target(len(names)).name.decode())
    return names


cdef const gimt_target* find_target(str name) except NULL:
    names = targets()
    if name not in names:
        raise ImportError(
            f"GIMT_SIMD={name!r} is not a vector target that gimt can run on this "
            f"processor. Unset it, or choose from: {', '.join(names)}."
        )
    return gimt_supported_target(names.index(name))


TARGET = os.environ.get("GIMT_SIMD", "").strip().lower() or targets()[0]
cdef const gimt_target* kernels = find_target(TARGET)
cdef double ZERO = 0
cdef double ONE = 1


cdef class Rows(Scratch):
    """`k` columns over rows whose weights add up to `nobs`."""

    cdef readonly int k
    cdef readonly double nobs

    cdef int sum(self, const gimt_pass* request, double* out) except -1 nogil:
        raise NotImplementedError

    cdef int mean(self, const gimt_pass* request, double* out) except -1 nogil:
        self.sum(request, out)
        rescale(out, 1 / self.nobs, gimt_pass_size(request, self.k))
        return 0


cdef class LocalRows(Rows):
    """Rows in this process's memory, read in place. A column of None is the constant 1."""

    cdef gimt_rows rows
    cdef const gimt_target* target
    cdef object arrays  # keeps alive what `rows` points into

    def __init__(self, columns, y, weights, offset, double nobs, str target=None):
        cdef int j
        self.k = self.rows.k = len(columns)
        self.nobs = nobs
        self.rows.n = len(y)
        self.target = kernels if target is None else find_target(target)
        self.arrays = (tuple(columns), y, weights, offset)
        cdef gimt_column* x = <gimt_column*>self.allocate(self.k * sizeof(gimt_column))
        for j in range(self.k):
            self.view(x + j, columns[j], &ONE)
        self.rows.x = x
        self.view(&self.rows.y, y, &ZERO)
        self.view(&self.rows.weights, weights, &ONE)
        self.view(&self.rows.offset, offset, &ZERO)

    cdef int view(self, gimt_column* out, cnp.ndarray array, double* default) except -1:
        if array is None:
            out.data, out.stride, out.dtype = <char*>default, 0, GIMT_FLOAT64
            return 0
        if cnp.PyArray_NDIM(array) != 1 or cnp.PyArray_DIM(array, 0) != self.rows.n:
            raise ValueError("each column must have one value a row")
        out.data = cnp.PyArray_BYTES(array)
        out.stride = cnp.PyArray_STRIDE(array, 0)
        out.dtype = DTYPES[(<object>array).dtype]
        return 0

    cdef int sum(self, const gimt_pass* request, double* out) except -1 nogil:
        if self.target.sum(&self.rows, request, out) != 0:
            out_of_memory()
        return 0

    def add_up(self, dict request):
        """The sums of one pass, given as `describe_pass` writes it."""
        cdef gimt_pass parsed
        cdef list arrays = []
        parse_pass(&parsed, request, self.k, arrays)
        cdef cnp.ndarray out = new_vector(gimt_pass_size(&parsed, self.k))
        cdef double* sums = address(out)
        with nogil:
            self.sum(&parsed, sums)
        return out


cdef int out_of_memory() except -1 with gil:
    raise MemoryError()


cdef class ChunkedRows(Rows):
    """Rows that Python splits up: `add_up(request)` returns the total over the chunks."""

    cdef readonly object add_up

    def __init__(self, int k, double nobs, add_up):
        self.k, self.nobs, self.add_up = k, nobs, add_up

    cdef int sum(self, const gimt_pass* request, double* out) except -1 nogil:
        with gil:
            total = self.add_up(describe_pass(request, self.k))
            load(out, total, gimt_pass_size(request, self.k))
        return 0


cdef gimt_pass new_pass(gimt_kind kind, const double* centre,
                        const double* scale) noexcept nogil:
    cdef gimt_pass request
    memset(&request, 0, sizeof(gimt_pass))
    request.kind, request.centre, request.scale = kind, centre, scale
    return request


cdef dict describe_pass(const gimt_pass* request, int k):
    """A pass as plain values, which can be sent to another process."""
    cdef const gimt_terms* terms = &request.terms
    cdef Py_ssize_t weights = terms.sums * gimt_width(terms, k)
    return {
        "kind": request.kind,
        "family": request.family,
        "variant": request.variant,
        "singles": terms.singles,
        "sums": terms.sums,
        "centre": to_vector(request.centre, k),
        "scale": to_vector(request.scale, k),
        "whitener": to_vector(request.whitener, k * k),
        "theta": to_vector(request.theta, k),
        "project_a": to_vector(terms.project_a, k * k),
        "project_b": to_vector(terms.project_b, k * k),
        "weights_a": to_vector(terms.weights_a, weights),
        "weights_b": to_vector(terms.weights_b, weights),
        "adjustment": to_vector(request.adjustment, gimt_components(terms, k) * k),
    }


cdef const double* borrow(values, Py_ssize_t count, list arrays) except? NULL:
    if values is None:
        return NULL
    arrays.append(as_doubles(values, count))
    return address(arrays[len(arrays) - 1])


cdef int parse_pass(gimt_pass* out, dict request, int k, list arrays) except -1:
    """The inverse of `describe_pass`. `out` points into what is added to `arrays`."""
    cdef gimt_terms* terms = &out.terms
    get = request.get
    out.kind = request["kind"]
    out.family = get("family", 0)
    out.variant = get("variant", 0)
    terms.singles = get("singles", 0)
    terms.sums = get("sums", 0)
    out.centre = borrow(request["centre"], k, arrays)
    out.scale = borrow(request["scale"], k, arrays)
    out.whitener = borrow(get("whitener"), k * k, arrays)
    out.theta = borrow(get("theta"), k, arrays)
    terms.project_a = borrow(get("project_a"), k * k, arrays)
    terms.project_b = borrow(get("project_b"), k * k, arrays)
    cdef Py_ssize_t weights = terms.sums * gimt_width(terms, k)
    terms.weights_a = borrow(get("weights_a"), weights, arrays)
    terms.weights_b = borrow(get("weights_b"), weights, arrays)
    out.adjustment = borrow(get("adjustment"), gimt_components(terms, k) * k, arrays)
    return 0
