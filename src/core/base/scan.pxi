# Quick ways with columns in their usual form. Python's own checks take any other, and word
# the errors.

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


cpdef zeros_and_ones(cnp.ndarray y):
    """`y == 1` and its total, for a vector that surely holds both 0 and 1 and nothing else."""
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
    return (events, ones) if 0 < ones < n else None


def copy_columns(list columns not None):
    """Where they make up a C-ordered matrix, that is copied in one piece."""
    cdef Py_ssize_t j, k = len(columns)
    if k < 2 or not side_by_side(columns):
        return [np.array(column) for column in columns]
    cdef cnp.ndarray matrix = new_empty(len(columns[0]), k)
    memcpy(address(matrix), cnp.PyArray_DATA(columns[0]), cnp.PyArray_SIZE(matrix) * sizeof(double))
    return [matrix[:, j] for j in range(k)]


cdef cnp.ndarray new_empty(cnp.npy_intp rows, cnp.npy_intp columns):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)


cdef bint side_by_side(list columns) except -1:
    cdef Py_ssize_t j, k = len(columns), size = sizeof(double)
    cdef cnp.ndarray column, first = columns[0]
    for j in range(k):
        column = columns[j]
        if not (
            cnp.PyArray_TYPE(column) == cnp.NPY_DOUBLE and cnp.PyArray_ISNOTSWAPPED(column)
            and cnp.PyArray_NDIM(column) == 1 and len(column) == len(first)
            and cnp.PyArray_STRIDE(column, 0) == k * size
            and cnp.PyArray_BYTES(column) - cnp.PyArray_BYTES(first) == j * size
        ):
            return False
    return True
