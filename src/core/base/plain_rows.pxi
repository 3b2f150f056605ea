# Rows that can be read as they stand: an array, or one row of plain numbers.

from cpython.float cimport PyFloat_AsDouble

# Handing the GIL over costs more than working on so few values, once other threads wait for it.
cdef Py_ssize_t FEW_VALUES = 4096


cdef class PlainRows:
    """Matches the columns of X to `names` if `by_name`, and by their position if `ordered`.

    A row by name may leave out the one called `constant`.
    """

    cdef tuple names
    cdef object constant
    cdef bint by_name, ordered
    cdef int width

    def __init__(self, tuple names not None, *, bint by_name, bint ordered, constant=None):
        self.names, self.constant, self.width = names, constant, len(names)
        self.by_name, self.ordered = by_name, ordered

    cdef gimt_column* new_room(self) except NULL:
        """For a constant and then the columns, with a row's values after them."""
        cdef void* room = malloc((self.width + 1) * (sizeof(gimt_column) + sizeof(double)))
        if room == NULL:
            raise MemoryError()
        return <gimt_column*>room

    cdef bint view(self, gimt_column* room, X, Py_ssize_t n) except -1:
        """False for all else, whether it is wrong or only needs more work."""
        cdef int j
        cdef double* values = <double*>(room + self.width + 1)
        room[0] = repeated(&ONE)
        if type(X) is cnp.ndarray:
            return self.ordered and view_matrix(room + 1, X, n, self.width)
        cdef bint named = type(X) is dict
        if n != 1 or not (self.by_name if named else self.ordered and type(X) in (list, tuple)):
            return False
        if not named and len(X) == 1 and type(X[0]) is list:
            X = X[0]
        if not named and len(X) != self.width:
            return False
        for j in range(self.width):
            name = self.names[j]
            value = (<dict>X).get(name, 1 if name == self.constant else None) if named else X[j]
            if not self.ordered and name == self.constant:  # a formula's own, not the caller's
                value = 1
            if named and type(value) is list and len(<list>value) == 1:
                value = (<list>value)[0]
            if not read_number(values + j, value):
                return False
            room[1 + j] = repeated(values + j)
        return True


cdef bint view_offset(gimt_column* out, double* number, offset, Py_ssize_t n) except -1:
    """`number` is room for an offset that is one, or None."""
    number[0], out[0] = 0, repeated(number)
    return offset is None or view_vector(out, offset, n) or (n == 1 and read_number(number, offset))


cdef bint read_number(double* out, value) except -1:
    if not isinstance(value, (float, int)) and type(value) not in NUMPY_NUMBERS:
        return False
    try:
        out[0] = PyFloat_AsDouble(value)
    except OverflowError:
        return False
    return True


cdef frozenset NUMPY_NUMBERS = frozenset([dtype.type for dtype in DTYPES])


cdef bint view_axis(gimt_column* out, cnp.ndarray array, int axis) except -1:
    """The array's first line along an axis, if the kernels read its type."""
    dtype = DTYPES.get(<object>cnp.PyArray_DESCR(array))
    if dtype is None:
        return False
    out[0] = gimt_column(cnp.PyArray_BYTES(array), cnp.PyArray_STRIDE(array, axis), dtype)
    return True


cdef bint view_vector(gimt_column* out, values, Py_ssize_t n) except -1:
    if type(values) is not cnp.ndarray or cnp.PyArray_NDIM(values) != 1:
        return False
    return cnp.PyArray_DIM(values, 0) == n and view_axis(out, values, 0)


cdef bint view_matrix(gimt_column* out, cnp.ndarray X, Py_ssize_t n, int width) except -1:
    """A vector is the one row, or the one column."""
    cdef int j, last = cnp.PyArray_NDIM(X) - 1
    if last == 1:
        fits = cnp.PyArray_DIM(X, 0) == n and cnp.PyArray_DIM(X, 1) == width
    else:
        fits = last == 0 and (n == 1 or width == 1) and cnp.PyArray_DIM(X, 0) == n * width
    if not (fits and width and view_axis(out, X, 0)):
        return False
    for j in range(1, width):
        out[j] = out[0]
        out[j].data += j * cnp.PyArray_STRIDE(X, last)
    return True
