"""Which tests apply to a model, and which of them decide the verdict."""

from typing import Any

import numpy as np

from .._errors import InfeasibleTestError
from .._imt.selection import MAX_TERMS
from .._imt.spec import PAPER_TESTS
from .._model.base import BaseModel
from .._model.model import Model
from .._options import Floats
from .._suite.spec import Spec, read_specs

# A wide test, and one for each common kind of misfit. docs/check.md has the study behind them.
_DECIDING = (
    "adjusted_classical",
    "term_scores",
    "link_test",
    "sum_of_squares",
    "dispersion",
    "unequal_variance",
    "frozen_coefficients",
)
# Where there are no columns or no independent rows, and so none of the directed tests.
_DECIDING_OTHERWISE = ("adjusted_classical", "log_eigenspectrum", "robust_log_gaic")

_BINARY = ("osius_rojek", "sum_of_squares", "hosmer_lemeshow", "orme")


def choose_tests(model: BaseModel) -> tuple[dict[str, Spec], dict[str, str]]:
    """The tests to run; and those that are too large, with the reason."""
    tests: dict[str, dict[str, Any]] = {name: {} for name in (*PAPER_TESTS, "robust_log_gaic")}
    if isinstance(model, Model) and not model.clusters:
        sample, frozen = model.sample, model.estimate.frozen
        names = ["term_scores", "link_test"]
        names += ["stukel"] * (sample.family.outcome == "binary")
        names += [*_BINARY, *["spiegelhalter"] * frozen] * sample.bernoulli
        names += ["frozen_coefficients"] * frozen
        tests |= {name: {} for name in names} | _directed(model)

    specs, skipped = {}, {}
    for label, spec in read_specs(tests).items():
        try:
            spec.check_size(model.estimate.k)
            specs[label] = spec.adapt(model)
        except InfeasibleTestError as error:
            skipped[label] = str(error)
    return specs, skipped


def deciding(labels: list[str]) -> list[str]:
    chosen = [label for label in _DECIDING if label in labels]
    if set(chosen) <= {"adjusted_classical"}:
        chosen = [label for label in _DECIDING_OTHERWISE if label in labels]
    return chosen or labels


def _directed(model: Model) -> dict[str, dict[str, Any]]:
    """Entries of the classical test that have a meaning of their own."""
    sample, constant, k = model.sample, model.design.constant, model.estimate.k
    if sample.bernoulli or k * (k + 1) // 2 > MAX_TERMS:
        return {}
    columns = np.eye(k)[: len(model.design.columns)]
    one = None if constant is None else constant @ columns

    def entries(*pairs: tuple[Floats, Floats]) -> dict[str, Any]:
        first, second = np.triu_indices(k)
        rows = [(a[first] * b[second] + (first != second) * a[second] * b[first]) for a, b in pairs]
        return {"test": "adjusted_classical", "selection": rows}

    if sample.family.outcome != "real":
        return {} if one is None else {"dispersion": entries((one, one))}
    variance = np.eye(k)[-1]
    return {
        # Breusch and Pagan's test, and the two halves of Jarque and Bera's.
        "unequal_variance": entries(*((x if one is None else one, x) for x in columns)),
        "skewness": entries(*((x, variance) for x in (columns if one is None else [one]))),
        "kurtosis": entries((variance, variance)),
    }
