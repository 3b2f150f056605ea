"""The logarithms of the eigenvalues of A and B, with standard errors."""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._model.base import BaseModel
from .._options import Floats
from .._parallel import Workers
from .result import check_invertible
from .spec import read_spec


class Logs(NamedTuple):
    value: Floats
    stderr: Floats


def log_eigenvalues(
    model: BaseModel, standardize: bool, workers: Workers
) -> tuple[Logs, Logs, Logs]:
    """Of A, of B, and of B over A, each in ascending order of the eigenvalues."""
    k = model.estimate.k
    spectra = _core.Eigenvalues(k)
    derivative = read_spec("log_eigenspectrum", standardize=standardize).adapt(model).derivative
    group = _core.Group(spectra, derivative, _core.Inverse.BY_HESSIAN, standardize)
    model.run(group, model.rows(workers))
    check_invertible(group.status, "eigenspectra")
    a, b = np.log(spectra.values())
    sigma = group.covariance() / model.nobs  # of log a, then of -log b
    of_a, of_b = np.split(np.diag(sigma), 2)
    errors = np.sqrt(np.maximum([of_a, of_b, of_a + of_b + 2 * np.diag(sigma, k)], 0))
    return Logs(a, errors[0]), Logs(b, errors[1]), Logs(b - a, errors[2])
