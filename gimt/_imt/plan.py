"""Turning information matrix tests into as few passes over the rows as they can share."""

from collections.abc import Mapping
from typing import NamedTuple

from .. import _core
from .._options import Floats
from .custom import CustomHypothesis
from .selection import independent_first, selection_matrix
from .spec import CLASSICAL, ImtSpec, is_spectral

_INVERSES = {
    "hessian": _core.Inverse.BY_HESSIAN,
    "opg": _core.Inverse.BY_OPG,
    "sandwich": _core.Inverse.BY_SANDWICH,
    "expected": _core.Inverse.BY_HESSIAN,  # not read
}


# Those that need nothing but the number of parameters.
_HYPOTHESES = {"robust_log_gaic": _core.RobustGaic}


class ImtTest(NamedTuple):
    """Where one test's results will stand once its group has run."""

    spec: ImtSpec
    group: _core.Group
    outcome: _core.Wald
    selection: Floats | None = None
    custom: CustomHypothesis | None = None


def plan_tests(
    specs: Mapping[str, ImtSpec], estimate: _core.Estimate, rows: _core.Rows
) -> dict[str, ImtTest]:
    k = estimate.k
    tests: dict[str, ImtTest] = {}
    whole: dict[ImtSpec, ImtTest] = {}  # Orme's test is one of these under another name
    spectral: dict[tuple[str, str, bool], list[str]] = {}
    for label, spec in specs.items():
        if is_spectral(spec):
            variant = spec.covariance, spec.derivative, spec.standardize
            spectral.setdefault(variant, []).append(label)
            continue
        shareable = spec.name in CLASSICAL and spec.selection is None
        if shareable and spec in whole:
            tests[label] = whole[spec]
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
            hypothesis = _HYPOTHESES[spec.name](k)
        tests[label] = ImtTest(spec, _group(hypothesis, spec), hypothesis.tests[0], matrix, custom)
        if shareable:
            whole[spec] = tests[label]

    for labels in spectral.values():
        hypothesis = _core.Spectrum(k, [specs[label].name for label in labels])
        group = _group(hypothesis, specs[labels[0]])
        for label, wald in zip(labels, hypothesis.tests, strict=True):
            tests[label] = ImtTest(specs[label], group, wald)
    return tests


def _classical(matrix: Floats | None, k: int, max_condition: float | None) -> _core.Classical:
    rank = 0
    if matrix is not None:
        matrix, rank = independent_first(matrix)
        if rank == matrix.shape[1] and max_condition is None:
            matrix = None  # it spans every term
    return _core.Classical(k, matrix, rank, max_condition or 0)


def _group(hypothesis: _core.Hypothesis, spec: ImtSpec) -> _core.Group:
    variant = "expected" if spec.covariance == "expected" else spec.derivative
    return _core.Group(hypothesis, variant, _INVERSES[spec.covariance], spec.standardize)
