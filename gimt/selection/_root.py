"""The cross-products of some columns, held as a triangular root that loses no digits."""

from collections.abc import Sequence

import numpy as np

from .._data.columns import Column
from .._data.runs import slices
from .._data.sample import Sample, total
from .._model.rank import rounding_errors
from .._utils.linalg import triangular
from .._utils.validation import Floats


def shared_root(columns: Sequence[Column | None], sample: Sample) -> Floats:
    """Each column as a row of coordinates in an orthonormal basis whose first member is 1.

    So coordinate 0 is the column's mean, and a constant has no other. None is the constant 1.
    """
    weights, width = sample.weights, len(columns) + 1
    varying = [j for j, column in enumerate(columns) if column is not None]
    given = [column for column in columns if column is not None]
    row = 0 if weights is None else int(weights.argmax())
    centres = np.array([_mean(column, float(column[row]), sample) for column in given])
    upper = np.zeros((len(given) + 1, len(given) + 1))
    for rows in slices(len(sample.y), width):
        block = np.array([np.ones(len(sample.y[rows])), *(column[rows] for column in given)])
        block[1:] -= centres[:, None]
        if weights is not None:
            block *= np.sqrt(weights[rows], dtype=np.float64)
        upper = triangular(np.hstack([upper.T, block]).T)
    root = np.zeros((len(columns), width))
    root[:, 0] = 1
    root[varying, : len(upper)] = upper.T[1:] / np.sqrt(sample.nobs)
    root[varying, 0] += centres
    return root


def _mean(column: Column, typical: float, sample: Sample) -> float:
    """Taken about one of the values, so that it is exact for a constant."""
    departures = np.subtract(column, typical, dtype=np.float64)
    return typical + total(departures, sample.weights) / sample.nobs


def rounding_of(columns: Sequence[Column | None], root: Floats, sample: Sample) -> Floats:
    """The error that each column's values carry."""
    errors = [0 if c is None else rounding_errors(sample.only([c]))[0] for c in columns]
    return np.asarray(np.linalg.norm(root, axis=1) * errors)
