"""Running tests on a fit or on data, and reading off their results."""

from collections.abc import Mapping
from typing import Any

from scipy import special

from .. import _core
from .._errors import InfeasibleTestError, InputError
from .._model.fit import Fit
from .._model.model import FitOptions, Model, fit_model
from .._options import Floats, read_only
from .._parallel import Workers, check_workers
from .._result import TestResult
from . import selection
from .notes import method_notes, reference_notes
from .plan import Planned, make_plan
from .spec import CLASSICAL, HYPOTHESES, Spec


def run_tests(
    X: Any, y: Any, specs: Mapping[str, Spec], options: Mapping[str, Any]
) -> dict[str, TestResult]:
    options = dict(options)
    workers = check_workers(options.pop("workers", None))
    model = _model(X, y, specs, workers, options)
    rows = model.rows(workers)
    plan = make_plan(specs, model.estimate, rows)
    for group in plan.groups:
        group.test(rows, model.estimate)
        if not group.same_rows:
            raise InputError(
                "X, weights or offset changed after the fit, which refers to a large X without "
                "copying it. Fit again, or give gimt.fit a copy."
            )
    ratio = read_only(model.estimate.stderr_ratio())
    return {label: _result(test, model, rows, ratio) for label, test in plan.tests.items()}


def _model(
    X: Any, y: Any, specs: Mapping[str, Spec], workers: Workers, options: dict[str, Any]
) -> Model:
    def check_size(k: int) -> None:
        for spec in specs.values():
            spec.check_size(k)

    for option in options:
        if option not in FitOptions.__optional_keys__:
            raise TypeError(f"this test got an unexpected keyword argument {option!r}")
    if not isinstance(X, Fit):
        return fit_model(X, y, workers, check_size, **options)
    if y is not None or options:
        extra = "y" if y is not None else next(iter(options))
        raise InputError(f"A fit already holds its data and options: pass {extra} to gimt.fit.")
    check_size(len(X.names))
    return X._model


def _result(test: Planned, model: Model, rows: _core.Rows, ratio: Floats) -> TestResult:
    spec, wald, estimate = test.spec, test.wald, model.estimate
    check_feasible(test)
    if spec.name in CLASSICAL:
        factor = estimate.factor(rows if spec.standardize else None)
        discrepancy, size = selection.discrepancy(test.selection, factor, estimate.whitened_opg())
    else:
        discrepancy = wald.discrepancy() if test.custom is None else test.custom.value
        size = max(map(abs, discrepancy.tolist()))
    uses_derivative = spec.covariance != "expected" and not estimate.frozen
    return TestResult(
        name=spec.name,
        hypothesis=HYPOTHESES[spec.name]
        if spec.selection is None
        else "the selected entries of the Hessian and the scores' outer product are equal.",
        statistic=wald.statistic,
        df=wald.df,
        pvalue=float(special.chdtrc(wald.df, wald.statistic)),
        discrepancy=read_only(discrepancy),
        effect_size=size,
        stderr_ratio=ratio,
        nobs=model.sample.nobs,
        covariance=spec.covariance,
        derivative=spec.derivative if uses_derivative else None,
        notes=(
            *model.notes(),
            *method_notes(test, model, len(discrepancy)),
            *reference_notes(test, model),
        ),
    )


def check_feasible(test: Planned) -> None:
    name, wald = test.spec.name, test.wald
    if wald.status == _core.Status.NO_VARIANCE:
        raise InfeasibleTestError(
            f"There is nothing for {name} to test: its hypothesis holds identically in this "
            "model. A equals B in every saturated or intercept-only binary model, which "
            "cannot be wrong about its rows' probabilities."
        )
    if wald.status == _core.Status.OUT_OF_RANGE:
        raise InfeasibleTestError(
            f"The rows are too few to estimate the covariance of the {wald.size} terms of {name}. "
            "Use log_eigenspectrum, or a smaller selection."
        )
    if wald.status != _core.Status.OK:
        raise InfeasibleTestError(
            f"{name} needs A and B to be invertible, but a few rows dominate one of them. Look "
            "for extreme values in X, or for frozen coefficients that do not match its columns."
        )
    terms = wald.size if test.selection is None else len(test.selection)
    if name == "classical" and wald.df < terms:
        raise InfeasibleTestError(
            f"The classical test's covariance is singular: its {terms} terms have rank "
            f"{wald.df}, as happens when a 0/1 column equals its own square. Use "
            "adjusted_classical, which tests the directions that can vary."
        )
