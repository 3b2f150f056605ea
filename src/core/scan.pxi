# Quick answers about a column in its usual form. Python's own checks take any other, and
# word the errors.

from libc.stdint cimport uint8_t, uint64_t

ctypedef fused word:
    uint8_t
    uint64_t


cdef inline bint is_plain(cnp.ndarray array, int dtype) noexcept:
    """Contiguous, aligned and in the processor's byte order."""
    return cnp.PyArray_TYPE(array) == dtype and cnp.PyArray_ISCARRAY_RO(array)


def surely_finite(cnp.ndarray values not None):
    cdef size_t count = cnp.PyArray_SIZE(values)
    return is_plain(values, cnp.NPY_DOUBLE) and all_finite(address(values), count)


cdef Py_ssize_t mark_ones(uint8_t* out, const word* y, Py_ssize_t n, word one,
                          int bit) noexcept nogil:
    """How many there are, or -1 unless the rest are 0. `one` has that bit set."""
    cdef Py_ssize_t i
    cdef uint64_t count = 0
    cdef word mark, stray = 0
    for i in range(n):
        mark = (y[i] >> bit) & 1
        stray |= y[i] ^ (one & <word>(0 - mark))
        count += mark
        out[i] = <uint8_t>mark
    return -1 if stray else <Py_ssize_t>count


def zeros_and_ones(cnp.ndarray y not None):
    """`y == 1` for a vector that surely holds both 0 and 1 and nothing else; otherwise None."""
    cdef cnp.npy_intp ones, n = cnp.PyArray_SIZE(y)
    cdef cnp.ndarray events = cnp.PyArray_EMPTY(1, &n, cnp.NPY_BOOL, 0)
    cdef uint8_t* out = <uint8_t*>cnp.PyArray_DATA(events)
    cdef const void* data = cnp.PyArray_DATA(y)
    if is_plain(y, cnp.NPY_DOUBLE):
        ones = mark_ones[uint64_t](out, <const uint64_t*>data, n, <uint64_t>1023 << 52, 52)
    elif is_plain(y, cnp.NPY_INT64):
        ones = mark_ones[uint64_t](out, <const uint64_t*>data, n, 1, 0)
    elif is_plain(y, cnp.NPY_BOOL) or is_plain(y, cnp.NPY_INT8):
        ones = mark_ones[uint8_t](out, <const uint8_t*>data, n, 1, 0)
    else:
        return None
    return events if 0 < ones < n else None
