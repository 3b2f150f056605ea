"""Reading off the result of a goodness-of-fit test that has run."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._errors import InfeasibleTestError
from .._imt import result as imt
from .._imt.notes import Setting
from .._imt.plan import ImtTest
from .._model.base import FROZEN_NOTE
from .._model.model import Model
from .._options import Floats, read_only
from .._reference import asymptotic_pvalues
from .._result import TestResult
from .notes import method_notes, reference_notes
from .plan import GofTest
from .records import HosmerLemeshowResult, RiskGroup, Term, TermScoresResult
from .spec import HYPOTHESES

_NOTHING_TO_TEST = {
    "hosmer_lemeshow": (
        "the fitted probabilities fall into fewer than three groups, or the model is saturated "
        "and reproduces each group exactly"
    ),
    "term_scores": "the model already spans every square and product of its columns",
}
_NO_CURVE = (
    "the model's columns already span what it would add, as in a saturated or intercept-only "
    "model, or every probability is one half"
)


def read_result(test: GofTest, setting: Setting) -> TestResult:
    model = setting.model
    assert isinstance(model, Model)
    spec, outcome, source, divisor = test
    if isinstance(source, ImtTest):
        imt.check_feasible(source, spec.name)
    _check_feasible(test)
    pvalue = float(asymptotic_pvalues(spec.reference, outcome.statistic, outcome.df))
    signed = spec.reference == "normal"
    fields: dict[str, Any] = {
        "name": spec.name,
        "statistic": outcome.statistic,
        "pvalue": pvalue,
        "asymptotic_pvalue": pvalue,
        "effect_size": (abs if signed else math.sqrt)(outcome.statistic)
        / math.sqrt(model.sample.nobs),
    }
    if isinstance(source, ImtTest):
        result = imt.read_result(source, setting)
        if divisor and divisor.pearson > 2:
            note = (
                f"The squared Pearson residuals average {divisor.pearson:.3g}, not 1. That is "
                "itself a sign of misfit, which dividing by it hides: see the unscaled test."
            )
            fields["notes"] = (*result.notes, note)
        return replace(result, **fields)

    fields |= {
        "hypothesis": HYPOTHESES[spec.name],
        "df": None if signed else outcome.df,
        "stderr_ratio": setting.stderr_ratio,
        "nobs": model.sample.nobs,
        "covariance": None if spec.method == "lr" or spec.name == "hosmer_lemeshow" else "expected",
        "derivative": None,
        "notes": (
            *setting.notes,
            *([FROZEN_NOTE] if model.estimate.frozen else []),
            *method_notes(test, model),
            *(reference_notes(test, model) if setting.asymptotic else ()),
        ),
    }
    if isinstance(source, _core.HosmerLemeshow):
        groups = risk_groups(source)
        gaps = read_only(np.array([(g.events - g.expected) / g.nobs for g in groups]))
        return HosmerLemeshowResult(**fields, discrepancy=gaps, groups=groups, n_groups=len(groups))
    if isinstance(source, _core.TermScores):
        terms = _terms(source, model)
        coefficients = read_only(np.array([term.coefficient for term in terms]))
        return TermScoresResult(**fields, discrepancy=coefficients, terms=terms)
    if isinstance(source, _core.Gradient):
        step = -model.estimate.whitened_gradient() @ model.estimate.inverse_factor()
        fields["covariance"] = "hessian"
        return TestResult(**fields, discrepancy=read_only(step))
    assert isinstance(outcome, _core.CurveTest)
    mean, covariance = outcome.moments()
    discrepancy = mean if signed else _coefficients(outcome, mean, covariance)
    if model.sample.family.outcome == "real":  # the kernel's curve is eta^2 over sigma
        discrepancy = discrepancy / math.sqrt(model.params()[-1])
    return TestResult(**fields, discrepancy=read_only(discrepancy))


def risk_groups(stage: _core.HosmerLemeshow) -> tuple[RiskGroup, ...]:
    return tuple(
        RiskGroup(round(events + others), round(events), expected)
        for events, others, expected, _ in stage.table().tolist()
        if events + others >= 0.5  # an expected sample can hold less than a row
    )


def _coefficients(test: _core.CurveTest, mean: Floats, covariance: Floats) -> Floats:
    """One Newton step for the added columns; 0 for one that was not tested."""
    bits = [bit for bit in _core.CURVES.values() if bit & test.curves]
    kept = [place for place, bit in enumerate(bits) if bit & test.tested]
    coefficients = np.zeros(len(bits))
    coefficients[kept] = np.linalg.solve(covariance[np.ix_(kept, kept)], mean[kept])
    return coefficients


def term_name(first: str, second: str) -> str:
    return f"{first}^2" if first == second else f"{first}:{second}"


def _terms(stage: _core.TermScores, model: Model) -> tuple[Term, ...]:
    every_name = model.names()
    names = [every_name[j] for j in model.estimate.varying_columns()]
    mean, variance, lengths = stage.moments()
    tested = variance > 0
    first, second = (index[tested] for index in np.triu_indices(len(names)))
    mean, variance = mean[tested], variance[tested]
    statistics = model.estimate.nobs * (mean * mean / variance)
    labels = [term_name(names[a], names[b]) for a, b in zip(first, second, strict=True)]
    terms = map(
        Term,
        labels,
        statistics.tolist(),
        asymptotic_pvalues("largest", statistics, len(labels)).tolist(),
        asymptotic_pvalues("chi-square", statistics, 1).tolist(),
        (mean / variance / lengths[first] / lengths[second]).tolist(),
    )
    return tuple(sorted(terms, key=lambda term: -term.statistic))


def _check_feasible(test: GofTest) -> None:
    name, status = test.spec.name, test.outcome.status
    if status == _core.Status.NO_VARIANCE:
        raise InfeasibleTestError(
            f"There is nothing for {name} to test: {_NOTHING_TO_TEST.get(name, _NO_CURVE)}."
        )
    if status != _core.Status.OK and name == "term_scores":
        raise InfeasibleTestError(
            "term_scores needs a finite fit of the model's own columns to these rows. Run "
            "gimt.fit without params to see why there is none."
        )
    if status == _core.Status.NOT_CONVERGED:
        raise InfeasibleTestError(
            f'The model that {name} extends did not converge. Use method="score", which needs '
            "no second fit."
        )
    if status != _core.Status.OK:
        raise InfeasibleTestError(
            f"{name} cannot be computed: some probabilities are within rounding of 0 or 1. Look "
            "for extreme values in X, or for frozen coefficients that do not match its columns."
        )
