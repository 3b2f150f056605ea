"""The covariance of the coefficients, and Wald tests on them."""

from typing import Any

import numpy as np
from scipy import linalg

from .. import _core
from .._data.runs import row_gram, slices
from .._utils.distributions import chi_square_pvalue
from .._utils.errors import InfeasibleTestError, InputError
from .._utils.linalg import independent_rows, root_of
from .._utils.results import TestResult
from .._utils.text import listing
from .._utils.validation import Floats, check_choice, check_no_overflow, finite_array, read_only
from .base import Model
from .builtin import BuiltInModel

KINDS = ("sandwich", "hessian", "opg", "hc0", "hc1", "hc3", "cluster")

# A variance this many times below the Hessian's, or another of its own, is rounding error.
_SINGULAR = 1e14


def whitened_root(model: Model, kind: str) -> Floats:
    """R such that R'R is the covariance of the parameters in the basis where A = I."""
    kind = check_choice("kind", kind.lower() if isinstance(kind, str) else kind, KINDS)
    estimate, n = model.estimate, model.nobs
    if estimate.frozen:
        raise InfeasibleTestError(
            "The coefficients were given by params, not estimated from these rows, so they "
            "have no standard errors. Fit without params to estimate them."
        )
    if kind == "cluster" and model.clusters is None:
        raise InputError('kind="cluster" needs the clusters: pass groups= to gimt.fit.')
    root = np.eye(estimate.k)
    if kind == "opg":
        lower, inflation = _core.factor_moments(estimate.whitened_opg())
        if inflation > _SINGULAR or lower.diagonal().min() ** 2 * _SINGULAR < 1:
            raise InfeasibleTestError("The scores' outer product is singular: use kind='hessian'.")
        root = linalg.solve_triangular(lower, root, lower=True)
    elif kind != "hessian":
        root = root_of(_meat(model, kind))  # which may well be singular
    return np.asarray(root / np.sqrt(n))


def _meat(model: Model, kind: str) -> Floats:
    estimate, n, k = model.estimate, model.nobs, model.estimate.k
    # The small-sample factors count the coefficients of X, as is usual for least squares.
    free = n - (len(model.design.columns) if isinstance(model, BuiltInModel) else k)
    if isinstance(model, BuiltInModel) and (kind == "hc3" or model.clusters):
        model.check_rows(None)
    if kind == "hc3":
        return row_gram(model.deletions, slices(model.length, k**2), model.weights) / n
    if kind in ("sandwich", "cluster") and (clusters := model.clusters):
        return mean_opg(model) * clusters.number / (clusters.number - 1) * (n - 1) / free
    return estimate.whitened_opg() * (n / free if kind == "hc1" else 1)


def mean_opg(model: Model) -> Floats:
    """B where A = I, from the sums of any clusters."""
    estimate, k = model.estimate, model.estimate.k
    if model.clusters is None:
        return estimate.whitened_opg()
    request = estimate.describe("scores")
    gram = model.clusters.gram(lambda rows: model.by_row(request, rows)[:, :k], np.zeros(k))
    gram[estimate.held(), estimate.held()] = model.nobs  # as in the core
    return gram / model.nobs


def stderr_ratio(model: Model) -> Floats:
    """Each coefficient's sandwich standard error over its Hessian one."""
    ratio = model.estimate.stderr_ratio()
    if model.clusters is not None:
        inverse = model.estimate.inverse_factor()
        sandwich = np.maximum((inverse * (_meat(model, "cluster") @ inverse)).sum(axis=0), 0)
        ratio = np.sqrt(sandwich / (inverse * inverse).sum(axis=0))
    for j in model.estimate.held():
        ratio[j] = np.nan
    return read_only(ratio)


def wald_test(model: Model, restrictions: Any, value: Any, kind: str) -> TestResult:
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
    _, sds, directions = np.linalg.svd(root @ basis * np.sqrt(model.nobs))
    if sds.min() ** 2 * _SINGULAR < max(sds.max() ** 2, 1):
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
    pvalue = chi_square_pvalue(statistic, len(matrix))
    return TestResult(
        name="wald",
        hypothesis=f"{hypothesis} {'the given value' if target.any() else 'zero'}.",
        statistic=statistic,
        df=len(matrix),
        pvalue=pvalue,
        asymptotic_pvalue=pvalue,
        discrepancy=read_only(discrepancy),
        effect_size=float(np.abs(discrepancy).max()),
        stderr_ratio=stderr_ratio(model),
        nobs=model.nobs,
        covariance=kind,
        derivative=None,
        notes=tuple(model.notes()),
    )


def _positions(chosen: list[Any], names: tuple[str, ...]) -> list[int]:
    if unknown := [name for name in chosen if name not in names]:
        raise InputError(
            f"No coefficient is named {listing(unknown)}; the fit has {listing(names, 20)}."
        )
    return [names.index(name) for name in chosen]


def _by_name(restrictions: Any, names: tuple[str, ...]) -> Any:
    """A frame, Series or mapping whose labels are names, as a matrix. Absent names get 0."""
    if hasattr(restrictions, "to_dict") and not hasattr(restrictions, "iloc"):
        restrictions = restrictions.to_dict()  # a Polars frame
    if not hasattr(restrictions, "items"):
        return restrictions
    labelled = dict(restrictions.items())
    if not any(isinstance(label, str) for label in labelled):
        return np.asarray(restrictions)
    given = finite_array("restrictions", list(labelled.values())).reshape(len(labelled), -1)
    matrix = np.zeros((given.shape[1], len(names)))
    matrix[:, _positions(list(labelled), names)] = given.T
    return matrix


def _read_restrictions(
    restrictions: Any, model: Model, names: tuple[str, ...]
) -> tuple[Floats, str]:
    identity = np.eye(len(names))
    if restrictions is None:
        if not isinstance(model, BuiltInModel):
            raise InputError("This model has no known constant: name the parameters to test.")
        design = model.design
        matrix = identity[: len(design.columns)]
        if design.constant is not None:
            # The effects that remain once the carrier is replaced by the constant itself.
            share = design.constant / design.constant[design.carrier]
            matrix = np.delete(
                matrix - np.outer(share, identity[design.carrier]), design.carrier, 0
            )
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
