"""Turning goodness-of-fit tests into stages. The tests of curves share one pass."""

from collections.abc import Mapping
from typing import NamedTuple

from .. import _core
from .._imt.plan import ImtTest
from .spec import GofSpec

_CURVES = {
    "osius_rojek": ["pearson"],
    "sum_of_squares": ["brier"],
    "spiegelhalter": ["brier"],
    "stukel": ["upper", "lower"],
    "link_test": ["square"],
}


class GofTest(NamedTuple):
    """Where one test's results will stand once its stage has run."""

    spec: GofSpec
    outcome: _core.Outcome
    source: _core.Stage | ImtTest
    divisor: _core.Curves | None = None  # of a scaled statistic


def plan_tests(
    specs: Mapping[str, GofSpec], estimate: _core.Estimate, classical: Mapping[str, ImtTest]
) -> tuple[list[_core.Stage], dict[str, GofTest]]:
    """`classical` holds Orme's first statistic under the label of each test that needs it."""
    k = estimate.k
    stages: list[_core.Stage] = []
    tests = {}
    added = {
        label: _curve_test(spec, estimate) for label, spec in specs.items() if spec.name in _CURVES
    }
    members = list(added.values())
    if any(spec.scaled for spec in specs.values()):
        members.append(_core.CurveTest(k, estimate.frozen, ["pearson"]))
    if members:
        stages.append(curves := _core.Curves(k, members))

    for label, spec in specs.items():
        if label in added:
            tests[label] = GofTest(spec, added[label], curves)
        elif spec.name == "orme":
            outcome: _core.Outcome = classical[label].outcome
            if spec.scaled:
                stages.append(scaled := _core.Scaled(outcome, curves))
                outcome = scaled.outcome
            tests[label] = GofTest(spec, outcome, classical[label], curves if spec.scaled else None)
        else:
            stage: _core.TermScores | _core.HosmerLemeshow | _core.Gradient = _core.Gradient()
            if spec.name == "term_scores":
                stage = _core.TermScores(k, estimate.varying_columns())
            elif spec.name == "hosmer_lemeshow":
                stage = _core.HosmerLemeshow(spec.n_groups)
            stages.append(stage)
            tests[label] = GofTest(spec, stage.outcome, stage)
    return stages, tests


def _curve_test(spec: GofSpec, estimate: _core.Estimate) -> _core.CurveTest:
    return _core.CurveTest(
        estimate.k,
        estimate.frozen,
        _CURVES[spec.name],
        as_z=spec.reference == "normal",
        shift=estimate.k if spec.center == "n-k" and not estimate.frozen else 0,
        ratio=spec.method == "lr",
        min_share=spec.min_share,
    )
