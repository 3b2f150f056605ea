# The kernels' interface, and a pass as plain values that can be sent to another process.

from libc.stdint cimport int64_t

cdef extern from "cells/cells.h" nogil:  # which includes kernels.h
    ctypedef enum gimt_dtype:
        GIMT_FLOAT64, GIMT_FLOAT32, GIMT_INT64, GIMT_INT32, GIMT_INT16, GIMT_INT8, GIMT_UINT8

    enum:
        GIMT_MOST_PREDICTORS, GIMT_NODES, GIMT_OFF_DIAGONAL, GIMT_SECOND_MOMENTS

    cpdef enum gimt_kind:
        GIMT_MOMENTS, GIMT_GRADIENT, GIMT_HESSIAN, GIMT_OPG, GIMT_MARGINS, GIMT_INFLUENCE,
        GIMT_CURVES, GIMT_PRODUCTS, GIMT_DRIFT, GIMT_RESIDUALS, GIMT_LOSSES, GIMT_FITTED,
        GIMT_SCORES, GIMT_ROOTS, GIMT_DERIVATIVES

    cpdef enum gimt_curve:
        GIMT_PEARSON, GIMT_BRIER, GIMT_UPPER, GIMT_LOWER, GIMT_SQUARE

    cpdef enum gimt_variant:
        GIMT_ANALYTIC, GIMT_LANCASTER_CHESHER, GIMT_EXPECTED

    ctypedef struct gimt_column:
        const char* data
        Py_ssize_t stride
        gimt_dtype dtype

    ctypedef struct gimt_store:
        double* memory
        int filled

    ctypedef struct gimt_rows:
        Py_ssize_t n
        int k
        const gimt_column* x
        gimt_column y, weights, offset, trials
        const Py_ssize_t* picked
        gimt_store* store
        const int* stop

    ctypedef struct gimt_cells:
        gimt_rows patterns, nodes
        Py_ssize_t total
        Py_ssize_t* picked
        const int64_t* counts
        const double* offset
        const Py_ssize_t* ends
        const double* shares
        bint sparse
        const double* centre
        const double* scale
        const double* whitener
        const double* colour
        double* memory

    ctypedef struct gimt_terms:
        int singles, sums
        const double* project_a
        const double* project_b
        const double* weights_a
        const double* weights_b
        int products
        const int* pairs

    ctypedef struct gimt_pass:
        gimt_kind kind
        int family, m
        double power
        unsigned linked
        int start[GIMT_MOST_PREDICTORS]
        const double* centre
        const double* scale
        const double* whitener
        const double* theta
        double level
        gimt_variant variant
        gimt_terms terms
        const double* adjustment
        unsigned spared, curves
        const double* index
        int alone, factors
        const double* project
        double limit, unit, linear, curved, heaviest, observed

    ctypedef struct gimt_line:
        const double* slopes
        double intercept
        int family

    ctypedef struct gimt_influence_layout:
        size_t score, mean, tt, tg, slope, information, size

    ctypedef struct gimt_products_layout:
        size_t score, information, mean, square, tg, mass, size

    ctypedef struct gimt_drift_layout:
        size_t nobs, events, expected, score, variance, size

    ctypedef struct gimt_fitted:
        double eta, count, p, q

    size_t gimt_store_size(Py_ssize_t, int)
    size_t gimt_cells_size(const gimt_cells*, Py_ssize_t)
    bint gimt_sums_cells(const gimt_cells*, const gimt_pass*)
    int gimt_width(const gimt_terms*, int)
    int gimt_row_size(const gimt_pass*, int)
    int gimt_curve_count(unsigned)
    int gimt_columns(const gimt_pass*, int)
    int gimt_adjusted(const gimt_pass*, int)
    gimt_products_layout gimt_layout_products(size_t, size_t)
    gimt_drift_layout gimt_layout_drift(size_t)
    gimt_influence_layout gimt_layout(size_t, size_t)
    size_t gimt_pass_size(const gimt_pass*, int)


cdef dict by_name(members):
    return {m.name.removeprefix("GIMT_").lower().replace("_", "-"): m.value for m in members}


KINDS, CURVES, VARIANTS = by_name(gimt_kind), by_name(gimt_curve), by_name(gimt_variant)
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


def influence_layout(size_t k, size_t count):
    """Where each sum of an influence pass starts, by its name."""
    return gimt_layout(k, count)


cdef gimt_pass new_pass(gimt_kind kind, const double* centre,
                        const double* scale) noexcept nogil:
    cdef gimt_pass request
    memset(&request, 0, sizeof(gimt_pass))
    request.kind, request.centre, request.scale = kind, centre, scale
    request.m, request.unit = 1, 1
    return request


cdef dict describe_pass(const gimt_pass* request, int k):
    cdef int width = gimt_columns(request, k)
    cdef const gimt_terms* terms = &request.terms
    cdef Py_ssize_t weights = terms.sums * gimt_width(terms, k)
    if terms.pairs != NULL:
        raise ValueError("a pass over some of the products runs only on local rows")
    return {
        "kind": request.kind,
        "family": request.family,
        "power": request.power,
        "linked": request.linked,
        "starts": [request.start[r] for r in range(request.m)],
        "unit": request.unit,
        "variant": request.variant,
        "level": request.level,
        "singles": terms.singles,
        "sums": terms.sums,
        "centre": to_vector(request.centre, k),
        "scale": to_vector(request.scale, k),
        "whitener": to_vector(request.whitener, width * width),
        "theta": to_vector(request.theta, width),
        "project_a": to_vector(terms.project_a, k * k),
        "project_b": to_vector(terms.project_b, k * k),
        "weights_a": to_vector(terms.weights_a, weights),
        "weights_b": to_vector(terms.weights_b, weights),
        "adjustment": to_vector(request.adjustment, gimt_adjusted(request, k) * k),
        "spared": request.spared,
        "curves": request.curves,
        "index": to_vector(request.index, k),
        "alone": request.alone,
        "factors": request.factors,
        "project": to_vector(request.project, request.factors * k),
        "limit": request.limit,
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
    starts = get("starts", [0])
    out.family, out.m, out.unit = get("family", 0), len(starts), get("unit", 1)
    out.power, out.linked = get("power", 0), get("linked", 0)
    for r in range(out.m):
        out.start[r] = starts[r]
    out.variant, out.level, out.spared = get("variant", 0), get("level", 0), get("spared", 0)
    terms.products, terms.pairs = 0, NULL
    terms.singles = get("singles", 0)
    terms.sums = get("sums", 0)
    out.curves, out.alone, out.factors = get("curves", 0), get("alone", 0), get("factors", 0)
    cdef int width = gimt_columns(out, k)
    out.centre = borrow(request["centre"], k, arrays)
    out.scale = borrow(request["scale"], k, arrays)
    out.whitener = borrow(get("whitener"), width * width, arrays)
    out.theta = borrow(get("theta"), width, arrays)
    terms.project_a = borrow(get("project_a"), k * k, arrays)
    terms.project_b = borrow(get("project_b"), k * k, arrays)
    cdef Py_ssize_t weights = terms.sums * gimt_width(terms, k)
    terms.weights_a = borrow(get("weights_a"), weights, arrays)
    terms.weights_b = borrow(get("weights_b"), weights, arrays)
    out.adjustment = borrow(get("adjustment"), gimt_adjusted(out, k) * k, arrays)
    out.index = borrow(get("index"), k, arrays)
    out.project = borrow(get("project"), out.factors * k, arrays)
    out.limit, out.linear, out.curved = get("limit", 0), get("linear", 0), get("curved", 0)
    out.heaviest, out.observed = get("heaviest", 0), get("observed", 0)
    return 0
