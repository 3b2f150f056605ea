"""Wald tests on the coefficients."""

from typing import Any

import numpy as np
from scipy import linalg, special

from .._data.frames import frame_columns
from .._utils.distributions import chi_square_pvalue
from .._utils.errors import InfeasibleTestError, InputError
from .._utils.linalg import independent_rows, triangular
from .._utils.results import TestResult
from .._utils.text import listing
from .._utils.validation import Floats, check_no_overflow, finite_array, read_only
from .base import Model
from .builtin import BuiltInModel
from .covariance import SINGULAR, cluster_factor, stderr_ratio, sums_clusters, whitened_root
from .design import Design
from .few_clusters import ClusterInformation
from .information import LEAST_SHARE
from .reliability import Reliability, describe_thin, t_reference, unseen_directions, without_blind


def wald_test(
    model: Model, restrictions: Any, value: Any, kind: str, found: Reliability | None
) -> TestResult:
    estimate, names = model.estimate, model.names()
    root = whitened_root(model, kind)
    params = model.params()
    if np.isnan(params).any():
        raise InputError("This fit does not know its estimate: pass params= to from_derivatives.")
    matrix, hypothesis = _read_restrictions(restrictions, model, names)
    if held := [names[j] for j in estimate.held() if matrix[:, j].any()]:
        raise InfeasibleTestError(
            f"{listing(held)} lies at the edge of its range, where a Wald test does not hold."
        )
    target = finite_array("value", value)
    if target.shape not in ((), (len(matrix),)):
        raise InputError(
            f"value must be one number, or {len(matrix)}: one for each restriction. It has "
            f"shape {target.shape}."
        )
    # Only a restriction's direction counts, so its length must not overflow or underflow.
    sizes = np.abs(matrix).max(axis=1)
    unit = matrix / sizes[:, None]
    # In an orthonormal basis of the restrictions, a singular covariance shows as such.
    basis, upper = np.linalg.qr(estimate.inverse_factor() @ unit.T)
    _, sds, directions = np.linalg.svd(spread := root @ basis * np.sqrt(model.nobs))
    if kind.lower() == "sandwich" and found is not None:
        if model.clusters is None:
            _check_not_blind(matrix, names, found)
        unseen = unseen_directions(model) @ basis
        if len(unseen) and np.linalg.norm(unseen, 2) ** 2 > 1 - LEAST_SHARE:
            raise InfeasibleTestError(
                "These restrictions rest on too few rows or clusters for a sandwich: the fit "
                'passes through the rows that bear on them. Test others, or pass kind="hessian".'
            )
    if sds.min() ** 2 * SINGULAR < max(sds.max() ** 2, 1):
        raise InfeasibleTestError(
            f"The {kind} covariance of these {len(matrix)} restrictions is singular: they rest on "
            "too few rows or clusters. Test fewer at a time."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        discrepancy = matrix @ params - target
        gap = unit @ params - target / sizes
        whitened = linalg.solve_triangular(upper, gap, trans="T", check_finite=False)
        normal = np.sqrt(model.nobs) * (directions @ whitened) / sds
        statistic = float(normal @ normal)
    check_no_overflow("restrictions or value", np.append(discrepancy, statistic))
    pvalue = asymptotic = chi_square_pvalue(statistic, len(matrix))
    notes = model.notes()
    if (
        isinstance(model, BuiltInModel)
        and matrix[target * np.ones(len(matrix)) == 0][:, model.with_edges()].any()
    ):
        notes.append(
            "0 is the edge of this parameter's range, where a Wald test does not hold. Fit the "
            "limiting family, and compare the two by gimt.selection.vuong."
        )
    if sums_clusters(model, kind):
        f, df = _f_statistic(model, matrix, basis, spread, np.sqrt(model.nobs) * whitened, found)
        pvalue = float(special.fdtrc(len(matrix), df, f)) if df > 0 else 1.0
        notes.append(
            f"The p-value is that of F = {f:.4g} on {len(matrix)} and {df:.3g} degrees of "
            "freedom, which allows for the number and the sizes of the clusters."
            if df > 0
            else f"The clusters are too few for {len(matrix)} restrictions at once, and the "
            "p-value is 1 whatever the data. Test fewer at a time."
        )
    elif found is not None and kind.lower() in ("sandwich", "hc0", "hc1"):
        tested = matrix.any(axis=0)
        own = Reliability(found.share[tested], found.df[tested], found.blind[tested])
        notes += describe_thin(own, [names[j] for j in np.flatnonzero(tested)])
    return TestResult(
        name="wald",
        hypothesis=f"{hypothesis} {'the given value' if target.any() else 'zero'}.",
        statistic=statistic,
        df=len(matrix),
        pvalue=pvalue,
        asymptotic_pvalue=asymptotic,
        discrepancy=read_only(discrepancy),
        effect_size=float(np.abs(discrepancy).max()),
        stderr_ratio=without_blind(stderr_ratio(model), found),
        nobs=model.nobs,
        covariance=kind,
        derivative=None,
        notes=tuple(notes),
    )


def _check_not_blind(matrix: Floats, names: tuple[str, ...], found: Reliability) -> None:
    """Refuse restrictions that imply one on a coefficient with no sandwich standard error."""
    span = np.linalg.qr((matrix / np.abs(matrix).max(axis=1, keepdims=True)).T)[0]
    if (chosen := found.blind & ((span**2).sum(axis=1) > 1 - 1e-9)).any():
        raise InfeasibleTestError(
            f"{listing(names[j] for j in np.flatnonzero(chosen))} rests on too few rows for a "
            'sandwich standard error. Test the others, or pass kind="hessian".'
        )


def _f_statistic(
    model: Model,
    matrix: Floats,
    basis: Floats,
    spread: Floats,
    gap: Floats,
    found: Reliability | None,
) -> tuple[float, float]:
    """Hotelling's statistic with the sandwich's bias removed, as an F; and that F's second df.

    Along the orthonormal `basis` the estimate misses by `gap`, whose covariance is spread'spread.
    """
    assert model.clusters is not None
    q, df = len(gap), model.clusters.number - 1.0
    if found is not None and not model.length:  # a loaded fit
        return _f_of_saved(model, matrix, spread, gap, found)
    if found is not None:
        information = ClusterInformation(model)
        basis, upper = information.basis(basis)
        mean, df, blind = information.assess(basis)
        if blind:
            raise InfeasibleTestError(
                "These restrictions rest on too few rows or clusters for a sandwich, as those on "
                "dummies for the clusters do. Test others, or fewer at a time."
            )
        values, vectors = np.linalg.eigh(mean)
        shrink = (vectors * np.sqrt(np.minimum(values * cluster_factor(model), 1))) @ vectors.T
        gap = upper.T @ shrink @ linalg.solve_triangular(upper, gap, trans="T")
    normal = linalg.solve_triangular(triangular(spread), gap, trans="T")
    return float(normal @ normal) * (df - q + 1) / (df * q), df - q + 1


def _f_of_saved(
    model: Model, matrix: Floats, spread: Floats, gap: Floats, found: Reliability
) -> tuple[float, float]:
    """The corrections for few clusters were saved for each coefficient by itself."""
    if np.count_nonzero(matrix) > 1:
        raise InfeasibleTestError(
            "With so few clusters a joint test needs the rows, and a loaded fit has none. Test one "
            'coefficient at a time, or pass kind="hessian".'
        )
    _check_not_blind(matrix, model.names(), found)
    factor, df = (own[np.flatnonzero(matrix)[0]] for own in t_reference(model, found))
    return float((gap[0] / factor) ** 2 / (spread**2).sum()), float(df)


def _positions(chosen: list[Any], names: tuple[str, ...]) -> list[int]:
    if unknown := [name for name in chosen if name not in names]:
        raise InputError(
            f"No coefficient is named {listing(unknown)}; the fit has {listing(names, 20)}."
        )
    return [names.index(name) for name in chosen]


def _by_name(restrictions: Any, names: tuple[str, ...]) -> Any:
    """A frame, Series or mapping whose labels are names, as a matrix. Absent names get 0."""
    pairs = frame_columns(restrictions, "restrictions")
    if pairs is None and not hasattr(restrictions, "items"):
        return restrictions
    labelled = dict(restrictions.items() if pairs is None else pairs)
    if not any(isinstance(label, str) for label in labelled):
        return np.asarray(restrictions)
    given = finite_array("restrictions", list(labelled.values())).reshape(len(labelled), -1)
    matrix = np.zeros((given.shape[1], len(names)))
    matrix[:, _positions(list(labelled), names)] = given.T
    return matrix


def _effects(directions: Floats, design: Design) -> Floats:
    """Those that remain once the carrier is replaced by the constant itself."""
    if design.constant is None:
        return directions
    share = design.constant / design.constant[design.carrier]
    effects = directions - np.outer(share, directions[design.carrier])
    return np.asarray(np.delete(effects, design.carrier, 0))


def _read_restrictions(
    restrictions: Any, model: Model, names: tuple[str, ...]
) -> tuple[Floats, str]:
    identity = np.eye(len(names))
    if restrictions is None:
        if not isinstance(model, BuiltInModel):
            raise InputError("This model has no known constant: name the parameters to test.")
        design = model.design
        family = model.sample.family
        each = map(model.directions, range(family.m if family.unordered else 1))
        matrix = np.vstack([_effects(directions, design) for directions in each])
        if not len(matrix):
            raise InfeasibleTestError("The model has only a constant: name it to test it.")
        return matrix, "every effect but the constant is"

    if isinstance(restrictions, str):
        restrictions = [restrictions]
    restrictions = _by_name(restrictions, names)
    chosen = list(restrictions) if np.iterable(restrictions) else []
    if chosen and isinstance(chosen[0], str):
        matrix = identity[_positions(chosen, names)]
        hypothesis = (
            f"the coefficient of {'each of ' * (len(chosen) > 1)}{listing(map(str, chosen))} is"
        )
    else:
        matrix = np.atleast_2d(finite_array("restrictions", restrictions))
        hypothesis = "each given combination of the coefficients is"
    if matrix.ndim != 2 or matrix.shape[1] != len(names) or not len(matrix):
        raise InputError(
            f"restrictions must have {len(names)} columns, one for each coefficient; it has "
            f"shape {matrix.shape}."
        )
    if len(independent_rows(matrix)) < len(matrix):
        raise InputError("restrictions has a row that is zero or follows from the others.")
    return matrix, hypothesis
