# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""The compiled core: it drives the row kernels and does the small algebra between passes.

Each folder, and each part in it, uses only those above it. Whatever runs for each fit is free of
the GIL. Matrices are row-major, and a Cholesky factor is lower triangular with zeros stored above.
"""

cimport numpy as cnp

import numpy as np

cdef extern from *:
    const char* GIMT_VERSION

cnp.import_array()
VERSION = GIMT_VERSION.decode()

include "base/status.pxi"
include "base/memory.pxi"
include "base/passes.pxi"
include "base/target.pxi"
include "base/linalg.pxi"
include "base/direct.pxi"
include "base/scan.pxi"
include "base/bins.pxi"
include "base/tail.pxi"
include "base/rows.pxi"
include "base/plain_rows.pxi"
include "base/families.pxi"
include "fit/moments.pxi"
include "fit/estimate.pxi"
include "fit/newton.pxi"
include "fit/plain.pxi"
include "fit/predict.pxi"
include "tests/stage.pxi"
include "tests/covariance.pxi"
include "tests/wald.pxi"
include "tests/hypothesis.pxi"
include "tests/spectrum.pxi"
include "tests/robust_gaic.pxi"
include "tests/classical.pxi"
include "tests/custom.pxi"
include "tests/matrix_tests.pxi"
include "tests/extension.pxi"
include "tests/curves.pxi"
include "tests/terms.pxi"
include "tests/quantiles.pxi"
include "tests/hosmer.pxi"
include "subsets/subsets.pxi"
include "subsets/linear_subsets.pxi"
include "subsets/newton_subsets.pxi"
include "simulate/tables.pxi"
include "simulate/cells.pxi"
include "simulate/sampler.pxi"
include "simulate/engine.pxi"
include "monitor/ledger.pxi"
include "monitor/evidence.pxi"
