"""Which columns enter the model, and a well-conditioned basis to compute in.

The rank of X is decided here, once, in a way that no change of units can affect.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .. import _core
from .._data.chunks import kernel_rows
from .._data.columns import unused_name
from .._data.sample import LARGEST, SMALLEST, Sample
from .._errors import InputError
from .._options import Floats
from .._parallel import Workers

# Below this variance inflation, one pass shows beyond doubt that no column is redundant.
_CLEARLY_INDEPENDENT = 1e6

# A column is redundant when the earlier ones leave less than this share of its standard
# deviation unexplained. Its coefficient would keep too few digits to be of use.
_REDUNDANT = 1e-7


class Design(NamedTuple):
    """The model's columns, as numbers of the columns of X, where None is an added constant.

    The kernels see `working`: (x - centre) / sd, whose second moments have the Cholesky
    factor `factor`. If the model spans a constant, the first working column is 1. It stands
    in for the model's column number `carrier`, and the model's columns times `constant` are 1.
    """

    columns: list[int | None]
    working: list[int | None]
    centre: Floats
    sd: Floats
    factor: Floats
    carrier: int = -1
    constant: Floats | None = None
    aliases: dict[int, Floats] | None = None  # each dropped column, from the model's columns
    with_y: Floats | None = None  # the working columns' means when multiplied by y

    def names(self, sample: Sample) -> tuple[str, ...]:
        added = unused_name("const", sample.names)
        return tuple([added if j is None else sample.names[j] for j in self.columns])

    def start(self, family: str) -> _core.Estimate:
        estimate = _core.Estimate(len(self.columns))
        estimate.set_basis(family, self.centre, self.sd, self.factor, self.carrier, self.constant)
        return estimate


class _Moments(NamedTuple):
    """Of the constant and then each column of X."""

    centre: Floats
    sd: Floats
    correlation: Floats
    with_y: Floats


def choose_design(
    sample: Sample, pilot: Sample | None, intercept: bool, always_add: bool, workers: Workers
) -> Design:
    """With `always_add`, the constant is added even if X spans one."""
    # Columns that are independent in some rows are independent in all.
    if pilot is not None:
        design = _evident_design(sample, _moments(pilot, workers), intercept, always_add)
        if design is not None and _carrier_is_constant(sample, design):
            return design
    moments = _moments(sample, workers)
    design = _evident_design(sample, moments, intercept, always_add)
    return design or _careful_design(sample, moments, intercept, always_add, workers)


def _moments(sample: Sample, workers: Workers) -> _Moments:
    row = 0 if sample.weights is None else int(sample.weights.argmax())
    rows = kernel_rows(sample, [None, *range(len(sample.columns))], workers)
    return _Moments(*_core.describe_columns(rows, [column[row] for column in sample.columns]))


def _is_constant(sample: Sample, j: int, value: float) -> bool:
    return bool((sample.counted(sample.columns[j]) == value).all())


def _carrier_is_constant(sample: Sample, design: Design) -> bool:
    j = design.columns[design.carrier]
    return j is None or _is_constant(sample, j, sample.counted(sample.columns[j])[0])


def _rounding(sample: Sample) -> list[float]:
    """The relative error of each column's values, with room for a few operations."""
    return [6e-8 if column.dtype == np.float32 else 2e-15 for column in sample.columns]


def _evident_design(
    sample: Sample, moments: _Moments, intercept: bool, always_add: bool
) -> Design | None:
    """The usual case, at little cost: well-separated columns, one of which may be constant."""
    centre, sd, correlation, with_y = moments
    width = len(sample.columns)
    flat = []
    for j, (mean, spread, rounding) in enumerate(
        zip(centre.tolist()[1:], sd.tolist()[1:], _rounding(sample), strict=True)
    ):
        if spread == 0 and SMALLEST < abs(mean) < LARGEST:
            flat.append(j)
        elif not max(SMALLEST, 1e4 * width * rounding * abs(mean)) < spread < LARGEST:
            return None

    working: list[int | None] = [None, *range(width)]
    if not flat and intercept:
        columns, carrier, value = working, 0, 1.0
    elif len(flat) == 1 and not always_add:
        columns, carrier, value = working[1:], flat[0], centre[flat[0] + 1]
        del working[carrier + 1]
        keep = np.array([0 if j is None else j + 1 for j in working])
        centre, sd, with_y = centre[keep], sd[keep], with_y[keep]
        correlation = correlation.take(keep, 0).take(keep, 1)
    else:
        return None
    factor, inflation = _core.factor_moments(correlation)
    if not inflation < _CLEARLY_INDEPENDENT:
        return None
    constant = np.zeros(len(columns))
    constant[carrier] = 1 / value
    return Design(columns, working, centre, sd, factor, carrier, constant, with_y=with_y)


def _careful_design(
    sample: Sample, moments: _Moments, intercept: bool, always_add: bool, workers: Workers
) -> Design:
    _check_range(sample, moments)
    centre, sd = moments.centre, moments.sd
    root = _accurate_root(sample, moments, workers)
    kept, relations = _find_relations(root, moments, np.array([0, *_rounding(sample)]))

    # The first relation that needs the constant shows that X spans one.
    spanning = None if always_add else next((j for j, r in relations.items() if r[0]), None)
    constant = np.zeros(len(centre))
    if spanning is not None:
        relation = relations.pop(spanning)
        constant[1:] = -relation[1:] / relation[0]
        constant[spanning] = 1 / relation[0]
        model = sorted([*kept[1:], spanning])
    elif intercept:
        constant[0] = 1
        model = kept
    else:
        model = kept[1:]
    if not model:
        raise InputError("X has no column that is not zero, and intercept=False.")

    numbers: list[int | None] = [None, *range(len(sample.columns))]
    columns = [numbers[j] for j in model]
    aliases = {}
    for j, relation in relations.items():
        level, relation[0] = relation[0], 0
        aliases[j - 1] = (relation + level * constant)[model]
    if spanning is None and not intercept:
        size = np.hypot(centre[model], sd[model])
        uncentred = np.outer(centre[model], root[0]) + sd[model, None] * root[model]
        factor = _triangular(uncentred / size[:, None])
        return Design(columns, columns, np.zeros(len(model)), size, factor, aliases=aliases)
    return Design(
        columns,
        [numbers[j] for j in kept],
        centre[kept],
        sd[kept],
        _triangular(root[kept]),
        model.index(spanning or 0),
        constant[model],
        aliases,
    )


def _check_range(sample: Sample, moments: _Moments) -> None:
    for j, (mean, spread) in enumerate(zip(moments.centre[1:], moments.sd[1:], strict=True)):
        if spread == 0:
            usable = (mean == 0 or abs(mean) > SMALLEST) and _is_constant(sample, j, mean)
        else:
            usable = SMALLEST <= spread <= LARGEST
        if not (usable and abs(mean) <= LARGEST):
            sample.refuse_values()


def _accurate_root(sample: Sample, moments: _Moments, workers: Workers) -> Floats:
    """Each standardized column as a row of coordinates in an orthonormal basis.

    Correlations alone resolve a relation to eight digits. A second pass, over the columns
    as those correlations whiten them, resolves it to thirteen.
    """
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
    values, vectors = np.linalg.eigh(sums[3 * k :].reshape(k, k) / sample.nobs, UPLO="L")
    root: Floats = rough @ (vectors * np.sqrt(np.maximum(values, 0)))
    return root


def _find_relations(
    root: Floats, moments: _Moments, rounding: Floats
) -> tuple[list[int], dict[int, Floats]]:
    """The independent columns, and each other one as a combination of those before it."""
    centre, sd = moments.centre, moments.sd
    k = len(centre)
    error = rounding * np.hypot(centre, sd)
    kept: list[int] = []
    relations = {}
    orthonormal, recipes = np.zeros((k, k)), np.zeros((k, k))  # orthonormal = recipes @ root
    for j in range(k):
        basis, residual, loadings = orthonormal[: len(kept)], root[j], np.zeros(len(kept))
        for _ in range(2):  # twice, to stay orthogonal
            correction = basis @ residual
            residual, loadings = residual - correction @ basis, loadings + correction
        standard = loadings @ recipes[: len(kept)]
        slopes = np.zeros(k)
        slopes[kept] = standard[kept] * sd[j] / sd[kept]
        length = float(np.linalg.norm(residual))
        tolerance = max(_REDUNDANT * sd[j], error[j] + np.abs(slopes) @ error)
        if length * sd[j] > tolerance:
            standard[j] = -1
            orthonormal[len(kept)], recipes[len(kept)] = residual / length, -standard / length
            kept.append(j)
            continue
        slopes[np.abs(slopes) * sd <= tolerance] = 0
        level = centre[j] - slopes @ centre
        # The slopes are known to about _REDUNDANT, and so is the level that they imply.
        uncertain = tolerance + _REDUNDANT * (np.abs(slopes) @ np.abs(centre))
        slopes[0] = level if abs(level) > uncertain else 0
        relations[j] = slopes
    return kept, relations


def _triangular(root: Floats) -> Floats:
    """The Cholesky factor of root @ root.T, without forming it."""
    lower = linalg.qr(root.T, mode="economic")[1].T
    return np.asarray(lower * np.sign(np.diag(lower)), dtype=np.float64)
