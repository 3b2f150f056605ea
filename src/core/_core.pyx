# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""The compiled core: it drives the row kernels and does the small algebra between passes.

Each part uses only those above it. Whatever runs for each fit is free of the GIL. Matrices
are row-major, and a Cholesky factor is lower triangular with zeros stored above.
"""

cimport numpy as cnp

import numpy as np

cdef extern from *:
    const char* GIMT_VERSION

cnp.import_array()
VERSION = GIMT_VERSION.decode()

include "status.pxi"
include "memory.pxi"
include "passes.pxi"
include "target.pxi"
include "linalg.pxi"
include "direct.pxi"
include "scan.pxi"
include "tail.pxi"
include "rows.pxi"
include "moments.pxi"
include "estimate.pxi"
include "newton.pxi"
include "stage.pxi"
include "dispersion.pxi"
include "wald.pxi"
include "hypothesis.pxi"
include "spectrum.pxi"
include "robust_gaic.pxi"
include "classical.pxi"
include "custom.pxi"
include "group.pxi"
include "extension.pxi"
include "curves.pxi"
include "terms.pxi"
include "quantiles.pxi"
include "hosmer.pxi"
include "subsets.pxi"
include "linear_subsets.pxi"
include "index_subsets.pxi"
include "sampler.pxi"
include "engine.pxi"
include "ledger.pxi"
include "evidence.pxi"
