"""Which tests `check` runs on a model."""

from typing import Any

import numpy as np

from .._inference.base import Test
from .._inference.classical import MAX_TERMS
from .._inference.registry import PAPER_TESTS, read_tests
from .._model.base import Model
from .._model.builtin import BuiltInModel
from .._utils.errors import InfeasibleTestError
from .._utils.validation import Floats

_BINARY = ("osius_rojek", "sum_of_squares", "hosmer_lemeshow", "orme")


def choose_tests(model: Model) -> tuple[dict[str, Test], dict[str, str]]:
    """The tests to run; and those that are too large, with the reason."""
    tests: dict[str, dict[str, Any]] = {name: {} for name in (*PAPER_TESTS, "robust_log_gaic")}
    if isinstance(model, BuiltInModel) and not model.clusters:
        tests["log_eigenspectrum_score"] = {"test": "log_eigenspectrum", "method": "score"}
        tests |= {name: {} for name in _goodness_of_fit(model)} | _directed(model)

    chosen, skipped = {}, {}
    for label, test in read_tests(tests).items():
        try:
            test.check_size(model.estimate.k)
            chosen[label] = test.adapt(model)
        except InfeasibleTestError as error:
            skipped[label] = str(error)
    return chosen, skipped


def _goodness_of_fit(model: BuiltInModel) -> list[str]:
    names = [] if model.sample.family.unordered else ["term_scores", "link_test"]
    if model.sample.family.binomial:
        names.append("stukel")
    if model.sample.bernoulli:
        names += _BINARY
    if model.sample.bernoulli and model.estimate.frozen:
        names.append("spiegelhalter")
    if model.estimate.frozen:
        names.append("frozen_coefficients")
    return names


def _directed(model: BuiltInModel) -> dict[str, dict[str, Any]]:
    """Entries of the classical test that have a meaning of their own."""
    sample, constant, k = model.sample, model.design.constant, model.estimate.k
    if sample.bernoulli or sample.family.unordered or k * (k + 1) // 2 > MAX_TERMS:
        return {}
    columns = model.directions()
    one = None if constant is None else constant @ columns

    def entries(*pairs: tuple[Floats, Floats]) -> dict[str, Any]:
        first, second = np.triu_indices(k)
        rows = [(a[first] * b[second] + (first != second) * a[second] * b[first]) for a, b in pairs]
        return {"test": "adjusted_classical", "selection": rows}

    if not sample.family.least_squares:
        # A shape parameter takes up the dispersion, unless it lies at an edge.
        free = [s for s in sample.family.shapes if s not in model.held_shapes()]
        taken_up = any(s.part != "zero" for s in free)
        return {} if one is None or taken_up else {"dispersion": entries((one, one))}
    if sample.submodels:
        return {}
    variance = np.eye(k)[-1]
    return {
        # Breusch and Pagan's test, and the two halves of Jarque and Bera's.
        "unequal_variance": entries(*((x if one is None else one, x) for x in columns)),
        "skewness": entries(*((x, variance) for x in (columns if one is None else [one]))),
        "kurtosis": entries((variance, variance)),
    }
