"""Running tests on a fitted model, and reading off their results."""

from collections.abc import Mapping

from scipy import special

from .. import _core
from .._errors import InfeasibleTestError, InputError
from .._model.model import Model
from .._options import Floats, read_only
from .._parallel import Workers
from .._result import TestResult
from . import selection
from .notes import method_notes, reference_notes
from .plan import Planned, make_plan
from .spec import CLASSICAL, HYPOTHESES, Spec


def run_tests(
    model: Model, specs: Mapping[str, Spec], workers: Workers, *, asymptotic: bool = True
) -> dict[str, TestResult]:
    """Without `asymptotic`, doubts about the chi-square reference are left out of the notes."""
    rows = model.rows(workers)
    plan = make_plan(specs, model.estimate, rows)
    for group in plan.groups:
        run_group(group, model, rows)
    ratio = read_only(model.estimate.stderr_ratio())
    return {
        label: _result(test, model, rows, ratio, asymptotic) for label, test in plan.tests.items()
    }


def run_group(group: _core.Group, model: Model, rows: _core.Rows) -> None:
    group.test(rows, model.estimate)
    if not group.same_rows:
        raise InputError(
            "X or offset changed after the fit, which refers to a large X without "
            "copying it. Fit again, or give gimt.fit a copy."
        )


def _result(
    test: Planned, model: Model, rows: _core.Rows, ratio: Floats, asymptotic: bool
) -> TestResult:
    spec, wald, estimate = test.spec, test.wald, model.estimate
    _check_feasible(test)
    if spec.name in CLASSICAL:
        factor = estimate.factor(rows if spec.standardize else None)
        discrepancy, size = selection.discrepancy(test.selection, factor, estimate.whitened_opg())
    else:
        discrepancy = wald.discrepancy() if test.custom is None else test.custom.value
        size = max(map(abs, discrepancy.tolist()))
    uses_derivative = spec.covariance != "expected" and not estimate.frozen
    pvalue = float(special.chdtrc(wald.df, wald.statistic))
    return TestResult(
        name=spec.name,
        hypothesis=HYPOTHESES[spec.name]
        if spec.selection is None
        else "the selected entries of the Hessian and the scores' outer product are equal.",
        statistic=wald.statistic,
        df=wald.df,
        pvalue=pvalue,
        asymptotic_pvalue=pvalue,
        discrepancy=read_only(discrepancy),
        effect_size=size,
        stderr_ratio=ratio,
        nobs=model.sample.nobs,
        covariance=spec.covariance,
        derivative=spec.derivative if uses_derivative else None,
        notes=(
            *model.notes(),
            *method_notes(test, model, len(discrepancy)),
            *(reference_notes(test, model) if asymptotic else ()),
        ),
    )


def _check_feasible(test: Planned) -> None:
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
    if wald.status == _core.Status.RANK_DEFICIENT:
        raise InfeasibleTestError(
            f"The classical test's covariance is singular: its {wald.required_df} terms have "
            f"rank {wald.df}, as when a 0/1 column equals its own square or the effects are "
            "all near zero. Use adjusted_classical, which tests the directions that can vary."
        )
    check_invertible(wald.status, name)


def check_invertible(status: int, name: str) -> None:
    if status != _core.Status.OK:
        raise InfeasibleTestError(
            f"{name} needs A and B to be invertible, but a few rows dominate one of them. Look "
            "for extreme values in X, or for frozen coefficients that do not match its columns."
        )
