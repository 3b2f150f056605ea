# Scratch memory, and the passage between NumPy arrays and C pointers.

from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset


cdef class Scratch:
    """Zeroed memory that lives as long as the object that asked for it.

    A vector that starts within an allocation may be read whole.
    """

    cdef void** newest  # each allocation starts with a link to the one before

    def __dealloc__(self):
        cdef void** older
        while self.newest != NULL:
            older = <void**>self.newest[0]
            free(self.newest)
            self.newest = older

    cdef void* allocate(self, size_t size) except NULL:
        # glibc's calloc spares a large block the clearing, but passes over its cache of small ones.
        cdef size_t whole = 16 + size + 64
        cdef char* memory = <char*>(malloc(whole) if size < 1024 else calloc(1, whole))
        if memory == NULL:
            raise MemoryError()
        if size < 1024:
            memset(memory + 16, 0, whole - 16)
        (<void**>memory)[0] = self.newest
        self.newest = <void**>memory
        return memory + 16

    cdef double* doubles(self, size_t count) except NULL:
        return <double*>self.allocate(count * sizeof(double))

    cdef void** pointers(self, objects) except NULL:
        """The objects, within reach without the GIL. The caller keeps them alive."""
        cdef int i
        cdef void** out = <void**>self.allocate(len(objects) * sizeof(void*))
        for i in range(len(objects)):
            item = objects[i]
            out[i] = <void*>item
        return out


cdef inline void copy(double* out, const double* source, size_t count) noexcept nogil:
    memcpy(out, source, count * sizeof(double))


cdef inline void clear(double* out, size_t count) noexcept nogil:
    memset(out, 0, count * sizeof(double))


cdef inline double* address(cnp.ndarray array) noexcept:
    return <double*>cnp.PyArray_DATA(array)


cdef cnp.ndarray as_doubles(values, Py_ssize_t count):
    """A contiguous float64 view or copy, checked to hold `count` values."""
    cdef cnp.ndarray array = cnp.PyArray_FROM_OTF(
        values, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY
    )
    if cnp.PyArray_SIZE(array) != count:
        raise ValueError(f"expected {count} values, got {cnp.PyArray_SIZE(array)}")
    return array


cdef int load(double* out, values, Py_ssize_t count) except -1:
    cdef cnp.ndarray array = as_doubles(values, count)
    copy(out, address(array), count)
    return 0


cdef cnp.ndarray new_vector(cnp.npy_intp count):
    return cnp.PyArray_ZEROS(1, &count, cnp.NPY_DOUBLE, 0)


cdef cnp.ndarray new_matrix(cnp.npy_intp rows, cnp.npy_intp columns):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_ZEROS(2, shape, cnp.NPY_DOUBLE, 0)


cdef object to_vector(const double* values, Py_ssize_t count):
    """A copy as an array, or None for NULL."""
    if values == NULL:
        return None
    cdef cnp.ndarray out = new_vector(count)
    copy(address(out), values, count)
    return out


cdef cnp.ndarray to_matrix(const double* values, Py_ssize_t rows, Py_ssize_t columns):
    cdef cnp.ndarray out = new_matrix(rows, columns)
    copy(address(out), values, rows * columns)
    return out
