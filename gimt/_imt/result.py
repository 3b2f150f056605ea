"""Reading off the result of an information matrix test that has run."""

from scipy import special

from .. import _core
from .._errors import InfeasibleTestError
from .._model.base import BaseModel
from .._options import Floats, read_only
from .._result import TestResult
from . import selection
from .notes import method_notes, reference_notes
from .plan import ImtTest
from .spec import CLASSICAL, HYPOTHESES


def read_result(
    test: ImtTest, model: BaseModel, rows: _core.Rows, ratio: Floats, asymptotic: bool
) -> TestResult:
    spec, wald, estimate = test.spec, test.outcome, model.estimate
    check_feasible(test, spec.name)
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
        nobs=model.nobs,
        covariance=spec.covariance,
        derivative=spec.derivative if uses_derivative else None,
        notes=(
            *model.notes(),
            *method_notes(test, model, len(discrepancy)),
            *(reference_notes(test, model) if asymptotic else ()),
        ),
    )


def check_feasible(test: ImtTest, name: str) -> None:
    wald = test.outcome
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
