"""Turning a list of tests into as few passes over the rows as they can share."""

from collections.abc import Mapping
from typing import NamedTuple

from .. import _core
from .._options import Floats
from .custom import CustomHypothesis
from .selection import independent_first, selection_matrix
from .spec import CLASSICAL, Spec, is_spectral

_INVERSES = {
    "hessian": _core.Inverse.BY_HESSIAN,
    "opg": _core.Inverse.BY_OPG,
    "sandwich": _core.Inverse.BY_SANDWICH,
    "expected": _core.Inverse.BY_HESSIAN,  # not read
}


class Planned(NamedTuple):
    """Where one test's results will stand once its group has run."""

    spec: Spec
    group: _core.Group
    wald: _core.Wald
    selection: Floats | None = None
    custom: CustomHypothesis | None = None


class Plan(NamedTuple):
    """Holds working memory, so one plan serves one thread."""

    groups: list[_core.Group]
    tests: dict[str, Planned]


def make_plan(specs: Mapping[str, Spec], estimate: _core.Estimate, rows: _core.Rows) -> Plan:
    k = estimate.k
    groups, tests = [], {}
    spectral: dict[tuple[str, str, bool], list[str]] = {}
    for label, spec in specs.items():
        if is_spectral(spec):
            variant = spec.covariance, spec.derivative, spec.standardize
            spectral.setdefault(variant, []).append(label)
            continue
        matrix = custom = None
        hypothesis: _core.Hypothesis
        if spec.name in CLASSICAL:
            matrix = selection_matrix(spec.selection, k)
            hypothesis = _classical(matrix, k, spec.max_condition)
            if spec.name == "classical":
                wald = hypothesis.tests[0]
                wald.required_df = wald.size if matrix is None else len(matrix)
        elif spec.hypothesis is not None:
            factor = estimate.factor(rows if spec.standardize else None)
            custom = CustomHypothesis(spec.hypothesis, spec.jacobian, factor)
            hypothesis = _core.Custom(k, custom.count, custom)
        else:
            hypothesis = _core.RobustGaic(k)
        groups.append(_group(hypothesis, spec))
        tests[label] = Planned(spec, groups[-1], hypothesis.tests[0], matrix, custom)

    for labels in spectral.values():
        hypothesis = _core.Spectrum(k, [specs[label].name for label in labels])
        groups.append(_group(hypothesis, specs[labels[0]]))
        for label, wald in zip(labels, hypothesis.tests, strict=True):
            tests[label] = Planned(specs[label], groups[-1], wald)
    return Plan(groups, {label: tests[label] for label in specs})


def _classical(matrix: Floats | None, k: int, max_condition: float | None) -> _core.Classical:
    rank = 0
    if matrix is not None:
        matrix, rank = independent_first(matrix)
        if rank == matrix.shape[1] and max_condition is None:
            matrix = None  # it spans every term
    return _core.Classical(k, matrix, rank, max_condition or 0)


def _group(hypothesis: _core.Hypothesis, spec: Spec) -> _core.Group:
    variant = "expected" if spec.covariance == "expected" else spec.derivative
    return _core.Group(hypothesis, variant, _INVERSES[spec.covariance], spec.standardize)
