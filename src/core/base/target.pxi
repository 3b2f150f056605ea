# The builds of the C code, and the choice among them.

import os

cdef extern from "kernels.h" nogil:
    enum:
        GIMT_SMALL

    ctypedef struct gimt_algebra:
        void (*product)(double*, const double*, const double*, int, int, int,
                        bint, bint) noexcept nogil
        void (*apply_transposed)(double*, const double*, const double*, int, int) noexcept nogil
        void (*rescale)(double*, double, size_t) noexcept nogil
        bint (*all_finite)(const double*, size_t) noexcept nogil
        bint (*cholesky)(double*, const double*, int) noexcept nogil
        void (*invert_lower)(double*, const double*, int) noexcept nogil
        double (*factorise)(double*, double*, const double*, int) noexcept nogil
        int (*pivoted_cholesky)(double*, int*, const double*, const double*, int) noexcept nogil
        bint (*orthogonalise)(double*, int, int) noexcept nogil
        bint (*resolve)(double*, double*, const double*, int) noexcept nogil

    ctypedef struct gimt_target:
        const char* name
        int (*sum)(const gimt_rows*, const gimt_pass*, double*) noexcept nogil
        int (*write)(const gimt_rows*, const gimt_pass*, double*) noexcept nogil
        int (*predict)(const gimt_rows*, const gimt_line*, double*) noexcept nogil
        const gimt_algebra* algebra
        int64_t (*load_cells)(gimt_cells*) noexcept nogil
        int (*sum_cells)(gimt_cells*, const gimt_pass*, double*) noexcept nogil

    const gimt_target* gimt_supported_target(int)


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
cdef const gimt_algebra* algebra = kernels.algebra
