"""The linear relations among the constant and the columns of X.

The rank of X is decided here, once, in a way that no change of units can affect. Columns are
numbered with the constant as 0.
"""

import operator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .. import _core
from .._data.rows import kernel_rows
from .._data.sample import LARGEST, SMALLEST, Sample
from .._utils.linalg import project_out, root_of
from .._utils.parallel import Workers
from .._utils.validation import Floats

# A column is redundant when the earlier ones leave less than this share of its standard
# deviation unexplained. Its coefficient would keep too few digits to be of use.
REDUNDANT = 1e-7

# What two passes can resolve, with a margin of 100.
_RESOLVED = 1e-11

DOUBLE_ROUNDING = 2e-15


class Moments(NamedTuple):
    centre: Floats
    sd: Floats
    correlation: Floats
    with_y: Floats


class Relations(NamedTuple):
    root: Floats  # each standardized column as a row of coordinates in an orthonormal basis
    kept: list[int]
    relations: dict[int, Floats]  # each other column, as a combination of those before it


def column_moments(sample: Sample, workers: Workers) -> Moments:
    rows = kernel_rows(sample, [None, *range(len(sample.columns))], workers)
    return Moments(*_core.describe_columns(rows, sample.on_heaviest(_typical_row, workers)))


def _typical_row(part: Sample) -> list[Any]:
    row = 0 if part.weights is None else int(part.weights.argmax())
    return [column[row] for column in part.columns]


def rounding_errors(sample: Sample) -> list[float]:
    """The relative error of each column's values, with room for a few operations."""
    return [6e-8 if x.dtype.type is np.float32 else DOUBLE_ROUNDING for x in sample.columns]


def find_relations(sample: Sample, moments: Moments, workers: Workers) -> Relations:
    """Gram-Schmidt, in the order of the columns."""
    _check_range(sample, moments, workers)
    root, centre, sd = _accurate_root(sample, moments, workers), moments.centre, moments.sd
    k = len(centre)
    error = np.array([0, *rounding_errors(sample)]) * np.hypot(centre, sd)
    kept: list[int] = []
    relations = {}
    orthonormal, recipes = np.zeros((k, k)), np.zeros((k, k))  # orthonormal = recipes @ root
    for j in range(k):
        residual, loadings = project_out(root[j], orthonormal[: len(kept)])
        standard = loadings @ recipes[: len(kept)]
        slopes = np.zeros(k)
        slopes[kept] = standard[kept] * sd[j] / sd[kept]
        length = float(np.linalg.norm(residual))
        rounding = max(_RESOLVED * sd[j], error[j] + np.abs(slopes) @ error)
        if length * sd[j] > rounding and (
            length > REDUNDANT or _fails_mostly(sample, j, slopes, workers)
        ):
            standard[j] = -1
            orthonormal[len(kept)], recipes[len(kept)] = residual / length, -standard / length
            kept.append(j)
            continue
        tolerance = max(REDUNDANT * sd[j], rounding)
        slopes[np.abs(slopes) * sd <= tolerance] = 0
        level = centre[j] - slopes @ centre
        slopes[0] = level if abs(level) > tolerance else 0
        relations[j] = slopes
    return Relations(root, kept, relations)


def _fails_mostly(sample: Sample, j: int, slopes: Floats, workers: Workers) -> bool:
    """Whether a relation fails in ordinary rows, and seemed to hold only because a few extreme
    ones, such as a code of 999999999 in several columns, swamp the standard deviations."""
    thin = partial(_thinned_relation, j, slopes, max(len(sample.y) // 10_000, 1))
    target, residual = np.hstack(sample.map_reduce(thin, operator.add, workers))
    spread, miss = (np.ptp(np.quantile(values, [0.1, 0.9])) for values in (target, residual))
    return bool(miss > 1e-3 * spread > 0)


def _thinned_relation(j: int, slopes: Floats, step: int, part: Sample) -> list[Floats]:
    target = part.counted(part.columns[j - 1])[::step].astype(np.float64)
    residual = target.copy()
    for i in np.flatnonzero(slopes[1:]):
        residual -= slopes[i + 1] * part.counted(part.columns[i])[::step]
    return [np.array([target, residual])]


def _check_range(sample: Sample, moments: Moments, workers: Workers) -> None:
    flat = [sample.columns[j] for j in np.flatnonzero(moments.sd[1:] == 0)]
    ranges = iter(sample.ranges(flat, workers) if flat else ())
    for mean, spread in zip(moments.centre[1:], moments.sd[1:], strict=True):
        if spread == 0:
            usable = (next(ranges) == mean).all() and (mean == 0 or abs(mean) > SMALLEST)
        else:
            usable = SMALLEST <= spread <= LARGEST
        if not (usable and abs(mean) <= LARGEST):
            sample.refuse_values()


def _accurate_root(sample: Sample, moments: Moments, workers: Workers) -> Floats:
    """Correlations alone resolve a relation to eight digits. A second pass, over the columns
    as those correlations whiten them, resolves it to thirteen."""
    k = len(moments.centre)
    ridge = 1e-10  # far above the rounding in the correlations, so that they factor
    rough = linalg.cholesky(moments.correlation + ridge * np.eye(k), lower=True)
    request = {
        "kind": _core.KINDS["moments"],
        "centre": moments.centre,
        "scale": 1 / np.where(moments.sd > 0, moments.sd, 1),
        "whitener": np.tril(linalg.solve_triangular(rough, np.eye(k), lower=True)),
    }
    sums = kernel_rows(sample, [None, *range(k - 1)], workers).add_up(request)
    return np.asarray(rough @ root_of(sums[3 * k :].reshape(k, k) / sample.nobs).T)
