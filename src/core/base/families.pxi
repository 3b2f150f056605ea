# The families of src/families, for Python and for the rest of the core.

from cpython.pycapsule cimport PyCapsule_GetPointer
from numpy.random cimport bitgen_t
from scipy.special cimport cython_special

cdef extern from "kernels.h" nogil:
    enum:
        GIMT_UNORDERED, GIMT_POSITIVE, GIMT_WITH_EDGE, GIMT_SHARE, GIMT_THRESHOLDS
        GIMT_SYMMETRIC, GIMT_LINEAR_IN_Y, GIMT_LEAST_SQUARES, GIMT_LOG_ODDS
        GIMT_EXTRA_ZEROS, GIMT_HAS_POWER, GIMT_FACTORED

    ctypedef struct gimt_shape:
        const char* name
        const char* title
        int range
        const char* limit
        const char* at_edge

    ctypedef struct gimt_row:
        const double* eta
        int m
        double y, trials, mean, power

    ctypedef struct gimt_moments:
        double mean, variance, trials, power, zero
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
        void (*prepare)(double*, const gimt_row*) noexcept nogil
        const void* node
        const void* probabilities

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


cdef public double gimt_betaincc(double a, double b, double x) noexcept nogil:
    return cython_special.betaincc(a, b, x)


cdef public double gimt_ndtri(double p) noexcept nogil:
    return cython_special.ndtri(p)


cdef object text(const char* words):
    return None if words == NULL else words.decode()


def describe_families():
    """What Python needs to know of each family. A pass names one by its place in this list."""
    cdef const gimt_family* family
    cdef gimt_shape shape
    cdef int j
    described, ranges = [], ("positive", "edge", "share", "thresholds")
    supports = "binary count real ordered unordered positive nonnegative fraction".split()
    while families[len(described)] != NULL:
        family, shapes = families[len(described)], []
        for j in range(2):
            shape = family.shapes[j]
            if shape.name != NULL:
                name, title = text(shape.name), text(shape.title)
                edge = text(shape.limit), text(shape.at_edge)
                shapes.append((name, title, ranges[shape.range], *edge))
        described.append({
            "number": len(described),
            "name": text(family.name),
            "alias": text(family.alias),
            "title": text(family.title),
            "summary": text(family.summary),
            "wider": text(family.wider),
            "support": supports[family.support],
            "shapes": shapes,
            "has_constant": family.constant != NULL,
            "has_nodes": family.node != NULL,
            "log_odds": family.traits & GIMT_LOG_ODDS != 0,
            "symmetric": family.traits & GIMT_SYMMETRIC != 0,
            "linear_in_y": family.traits & GIMT_LINEAR_IN_Y != 0,
            "least_squares": family.traits & GIMT_LEAST_SQUARES != 0,
            "extra_zeros": family.traits & GIMT_EXTRA_ZEROS != 0,
            "has_power": family.traits & GIMT_HAS_POWER != 0,
        })
    return described


FAMILIES = {family["name"]: family["number"] for family in describe_families()}


cdef bitgen_t* unwrap(bit_generator) except NULL:
    return <bitgen_t*>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")


def describe_rows(int number, double power, str what, const double[:, ::1] eta, const double[:] y,
                  const double[:] trials, bit_generator=None):
    """Two numbers for each row: its "moments" or its "tails"; or first of the two, its loss's
    "constant" or a "draw". None stands for a y or trials of 1."""
    cdef const gimt_family* family = families[number]
    cdef double[:, ::1] out = np.zeros((len(eta), 2))
    cdef bint constant = what == "constant", tails = what == "tails"
    cdef bint has_y = y is not None, has_trials = trials is not None
    cdef bitgen_t* rng = unwrap(bit_generator) if what == "draw" else NULL
    cdef double[GIMT_MOST_PREDICTORS] prepared
    cdef gimt_row row
    cdef Py_ssize_t i
    with nogil:
        for i in range(eta.shape[0]):
            row = gimt_row(&eta[i, 0], eta.shape[1], y[i] if has_y else 1,
                           trials[i] if has_trials else 1, 0, power)
            if not constant:
                family.moments(&out[i, 0], &row)
            elif family.constant != NULL:
                out[i, 0] = family.constant(&row)
            row.mean = out[i, 0]
            if tails:
                family.tails(&out[i, 0], &row)
            elif rng != NULL:
                if family.prepare != NULL:
                    family.prepare(prepared, &row)
                    row.eta = prepared
                out[i, 0] = family.draw(rng, &row)
    return out.base


def match_moments(int number, double power, int m, const double[:, ::1] mean,
                  const double[:] variance, const double[:] trials, const double[:] zero):
    """For each row, the m predictors at which y has the moments of a `gimt_moments`."""
    cdef double[:, ::1] eta = np.zeros((len(mean), m))
    cdef gimt_moments of
    cdef Py_ssize_t i
    for i in range(len(mean)):
        of = gimt_moments(mean[i, 0], variance[i], trials[i], power, zero[i], &mean[i, 0])
        families[number].start(&eta[i, 0], m, of)
    return eta.base
