"""The tests in Golden's study, and how its results are held."""

from typing import Any, NamedTuple

from ..._inference.registry import PAPER_TESTS
from ..._model.api import fit
from ...datasets import Cohort
from ...simulate import Study

# The paper's adjusted classical test keeps only the leading directions of its covariance. It
# gives no cut-off; this one gives about its level.
PAPER_FORM = "adjusted_classical_paper"
TESTS: dict[str, dict[str, Any]] = {
    "adjusted_classical": {},
    PAPER_FORM: {"test": "adjusted_classical", "covariance": "hessian", "max_condition": 100},
    **{name: {} for name in PAPER_TESTS[1:]},
}


class Studies(NamedTuple):
    """By sample size."""

    level: dict[int, Study]
    power: dict[int, Study]


def paper_name(label: str) -> str:
    return str(TESTS[label].get("test", label))


def loglik_gap(cohort: Cohort) -> float:
    """How much worse than the true model the alternative fits the cohort's own outcomes."""
    return fit(cohort.right, cohort.y).loglik - fit(cohort.wrong, cohort.y).loglik
