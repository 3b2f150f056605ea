"""Reading off the result of an information matrix test that has run."""

from .. import _core
from .._errors import InfeasibleTestError
from .._options import read_only
from .._reference import chi_square_pvalue
from .._result import TestResult
from . import selection
from .notes import Setting, method_notes, reference_notes
from .plan import ImtTest
from .spec import CLASSICAL, HYPOTHESES

_OK = int(_core.Status.OK)  # looking up a member takes as long as a test's other checks


def read_result(test: ImtTest, setting: Setting) -> TestResult:
    spec, wald, model = test.spec, test.outcome, setting.model
    estimate = model.estimate
    check_feasible(test, spec.name)
    if spec.name in CLASSICAL:
        factor = estimate.factor(setting.rows if spec.standardize else None)
        discrepancy, size = selection.discrepancy(test.selection, factor, estimate.whitened_opg())
    else:
        discrepancy = wald.discrepancy() if test.custom is None else test.custom.value
        size = max(map(abs, discrepancy.tolist()))
    uses_derivative = spec.covariance != "expected" and not estimate.frozen
    pvalue = chi_square_pvalue(wald.statistic, wald.df)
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
        stderr_ratio=setting.stderr_ratio,
        nobs=setting.nobs,
        covariance=spec.covariance,
        derivative=spec.derivative if uses_derivative else None,
        notes=(
            *setting.notes,
            *method_notes(test, model, len(discrepancy)),
            *(reference_notes(test, setting) if setting.asymptotic else ()),
        ),
    )


def check_feasible(test: ImtTest, name: str) -> None:
    wald = test.outcome
    if wald.status == _OK:
        return
    if wald.status == _core.Status.NO_VARIANCE:
        raise InfeasibleTestError(
            f"There is nothing for {name} to test: its hypothesis holds identically in this "
            "model. A equals B in every saturated or intercept-only binary model, which "
            "cannot be wrong about its rows' probabilities."
        )
    if wald.status == _core.Status.OUT_OF_RANGE:
        raise InfeasibleTestError(
            f"The rows or clusters are too few to estimate the covariance of the {wald.size} terms "
            f"of {name}. Use log_eigenspectrum, or a smaller selection."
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
            "for extreme values, a category with a single row, or frozen coefficients that do not "
            "match the columns."
        )
