"""The covariance of the coefficients, and Wald tests on them."""

from typing import Any

import numpy as np
from scipy import linalg, special

from .. import _core
from .._errors import InfeasibleTestError, InputError, check_choice
from .._linalg import independent_rows
from .._options import Floats, finite_array, read_only
from .._result import TestResult
from .._text import listing
from .model import Model

KINDS = ("sandwich", "hessian", "opg")


def whitened_root(estimate: _core.Estimate, kind: str) -> Floats:
    """R such that R'R is the covariance of the parameters in the basis where A = I."""
    check_choice("kind", kind, KINDS)
    if estimate.frozen:
        raise InfeasibleTestError(
            "The coefficients were given by params, not estimated from these rows, so they "
            "have no standard errors. Fit without params to estimate them."
        )
    root = np.eye(estimate.k)
    if kind != "hessian":
        lower, inflation = _core.factor_moments(estimate.whitened_opg())
        if inflation == np.inf:
            raise InfeasibleTestError("The scores' outer product is singular: use kind='hessian'.")
        root = lower.T if kind == "sandwich" else linalg.solve_triangular(lower, root, lower=True)
    return np.asarray(root / np.sqrt(estimate.nobs))


def wald_test(model: Model, restrictions: Any, value: Any, kind: str) -> TestResult:
    estimate, names = model.estimate, model.design.names(model.sample)
    root = whitened_root(estimate, kind)
    params = estimate.params()
    matrix, hypothesis = _read_restrictions(restrictions, model, names)
    target = finite_array("value", value)
    if target.shape not in ((), (len(matrix),)):
        raise InputError(
            f"value must be one number, or {len(matrix)}: one for each restriction. It has "
            f"shape {target.shape}."
        )
    discrepancy = matrix @ params - target
    upper = np.linalg.qr(root @ estimate.inverse_factor() @ matrix.T, mode="r")
    normal = linalg.solve_triangular(upper, discrepancy, trans="T")
    statistic = float(normal @ normal)
    pvalue = float(special.chdtrc(len(matrix), statistic))
    return TestResult(
        name="wald",
        hypothesis=f"{hypothesis} {'the given value' if target.any() else 'zero'}.",
        statistic=statistic,
        df=len(matrix),
        pvalue=pvalue,
        asymptotic_pvalue=pvalue,
        discrepancy=read_only(discrepancy),
        effect_size=float(np.abs(discrepancy).max()),
        stderr_ratio=read_only(estimate.stderr_ratio()),
        nobs=model.sample.nobs,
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
    identity, design = np.eye(len(names)), model.design
    if restrictions is None:
        matrix = identity
        if design.constant is not None:
            # The effects that remain once the carrier is replaced by the constant itself.
            share = design.constant / design.constant[design.carrier]
            matrix = np.delete(
                identity - np.outer(share, identity[design.carrier]), design.carrier, 0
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
