"""The tests in Nygaard's study, and how its results are held."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from ..._inference.weibull_indicator import WeibullResult, describe
from ..._utils.validation import Floats
from . import nygaard_values as thesis

TESTS: dict[str, dict[str, Any]] = {
    "O-R": {"test": "osius_rojek"},
    "O-R, n-k": {"test": "osius_rojek", "center": "n-k"},
    "USS": {"test": "sum_of_squares"},
    "score": {"test": "stukel"},
    "LRT1": {"test": "stukel", "method": "lr"},
    "LRT2": {"test": "stukel", "method": "lr", "min_share": 0.1},
    "IMT1": {"test": "orme"},
    "IMT2": {"test": "orme", "scaled": True},
}


class Rate(NamedTuple):
    """In percent. `distance` is ours less the thesis's, in standard errors of that difference."""

    ours: float
    theirs: float | None
    distance: float | None


# By design and n, and then by test.
Rates = dict[tuple[str, int], dict[str, Rate]]


class Results(NamedTuple):
    rates: Rates  # Tables 3.2 and 4.1
    large: Rates  # D2 in large samples
    no_intercept: Rates  # D4, fitted through the origin
    weibull: dict[tuple[str, int], Floats]  # the mean shape and scale, by situation and n

    def law(self, situation: str) -> WeibullResult:
        """A situation's mean Weibull law at the largest n, as in Table 3.4."""
        n = thesis.SIZES[-1]
        shape, scale = self.weibull[situation, n]
        return describe(shape, scale, n, 0)


def by_thesis_test(rates: Rates, labels: Iterable[str]) -> list[tuple[Rate, ...]]:
    """For each test that the thesis has, which is all but the first, its rates on some designs."""
    rows = [rates[label, n].values() for label in labels for n in thesis.SIZES]
    return list(zip(*rows, strict=True))[1:]


def compare(ours: float, theirs: float | None, replicates: int) -> Rate:
    if theirs is None:
        return Rate(ours, None, None)
    pooled = (ours * replicates + theirs * thesis.REPLICATES) / (replicates + thesis.REPLICATES)
    variance = pooled * (100 - pooled) * (1 / replicates + 1 / thesis.REPLICATES)
    return Rate(ours, theirs, (ours - theirs) / math.sqrt(variance) if variance > 0 else 0)
