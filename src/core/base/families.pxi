# The families of src/families, for Python and for the rest of the core.

from numpy.random cimport bitgen_t
from scipy.special cimport cython_special

cdef extern from "kernels.h" nogil:
    enum:
        GIMT_BINARY, GIMT_WITH_EDGE, GIMT_THRESHOLDS
        GIMT_SYMMETRIC, GIMT_LINEAR_IN_Y, GIMT_LEAST_SQUARES, GIMT_LOG_ODDS

    ctypedef struct gimt_shape:
        const char* name
        const char* title
        int range
        const char* at_edge

    ctypedef struct gimt_row:
        const double* eta
        int m
        double y, trials, mean

    ctypedef struct gimt_moments:
        double mean, variance
        const double* shares

    ctypedef struct gimt_family:
        const char* name
        const char* alias
        const char* title
        const char* summary
        const char* wider
        int support, traits
        gimt_shape shapes[2]
        double (*constant)(const gimt_row*) noexcept nogil
        void (*start)(double*, int, gimt_moments) noexcept nogil
        void (*moments)(double*, const gimt_row*) noexcept nogil
        void (*tails)(double*, const gimt_row*) noexcept nogil
        double (*draw)(bitgen_t*, const gimt_row*) noexcept nogil
        const void* node

    # Those of the baseline, so that a draw is the same to the last bit on every processor.
    const gimt_family** families "gimt_target_baseline.families"

MOST_PREDICTORS = GIMT_MOST_PREDICTORS


cdef public double gimt_gammaln(double x) noexcept nogil:
    return cython_special.gammaln(x)


cdef public double gimt_gammainc(double a, double x) noexcept nogil:
    return cython_special.gammainc(a, x)


cdef public double gimt_gammaincc(double a, double x) noexcept nogil:
    return cython_special.gammaincc(a, x)


cdef public double gimt_betainc(double a, double b, double x) noexcept nogil:
    return cython_special.betainc(a, b, x)


cdef public double gimt_ndtri(double p) noexcept nogil:
    return cython_special.ndtri(p)


cdef object text(const char* words):
    return None if words == NULL else words.decode()


def describe_families():
    """What Python needs to know of each family. A pass names one by its place in this list."""
    cdef const gimt_family* family
    cdef gimt_shape shape
    cdef int j
    described, ranges = [], ("positive", "edge", "thresholds")
    while families[len(described)] != NULL:
        family, shapes = families[len(described)], []
        for j in range(2):
            shape = family.shapes[j]
            if shape.name != NULL:
                name, title = text(shape.name), text(shape.title)
                shapes.append((name, title, ranges[shape.range], text(shape.at_edge)))
        described.append({
            "number": len(described),
            "name": text(family.name),
            "alias": text(family.alias),
            "title": text(family.title),
            "summary": text(family.summary),
            "wider": text(family.wider),
            "support": ("binary", "count", "real", "ordered")[family.support],
            "shapes": shapes,
            "has_constant": family.constant != NULL,
            "has_nodes": family.node != NULL,
            "log_odds": family.traits & GIMT_LOG_ODDS != 0,
            "symmetric": family.traits & GIMT_SYMMETRIC != 0,
            "linear_in_y": family.traits & GIMT_LINEAR_IN_Y != 0,
            "least_squares": family.traits & GIMT_LEAST_SQUARES != 0,
        })
    return described


FAMILIES = {family["name"]: family["number"] for family in describe_families()}


def describe_rows(int number, str what, const double[:, ::1] eta, const double[:] y,
                  const double[:] trials):
    """Two numbers for each row: its "moments", its "tails", or its loss's "constant" and 0."""
    cdef const gimt_family* family = families[number]
    cdef double[:, ::1] out = np.zeros((len(eta), 2))
    cdef bint constant = what == "constant", tails = what == "tails"
    cdef gimt_row row
    cdef Py_ssize_t i
    with nogil:
        for i in range(eta.shape[0]):
            row = gimt_row(&eta[i, 0], eta.shape[1], y[i], trials[i], 0)
            if not constant:
                family.moments(&out[i, 0], &row)
            elif family.constant != NULL:
                out[i, 0] = family.constant(&row)
            if tails:
                row.mean = out[i, 0]
                family.tails(&out[i, 0], &row)
    return out.base


def match_moments(int number, int m, const double[:, ::1] mean, const double[:] variance):
    """For each row, the m predictors at which y has its mean, or its shares, and its variance."""
    cdef double[:, ::1] eta = np.zeros((len(mean), m))
    cdef Py_ssize_t i
    for i in range(len(mean)):
        families[number].start(&eta[i, 0], m, gimt_moments(mean[i, 0], variance[i], &mean[i, 0]))
    return eta.base
