"""Hosmer and Lemeshow's test: observed against expected events, in groups of like risk."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._model.builtin import BuiltInModel
from .._utils.errors import InputError
from .._utils.results import THIN, Caution, TestResult
from .._utils.text import Summary
from .._utils.validation import check_count, read_only
from .base import Plan, Planned, Setting
from .goodness_of_fit import USE_BOOTSTRAP, FitTest

# Times the 2**53 rows that can be counted, this stays within a 64-bit integer.
_MOST_GROUPS = 1000


class RiskGroup(NamedTuple):
    """Rows of like probability.

    Attributes
    ----------
    nobs, events : int
        The rows, and the events among them.
    expected : float
        The events that the model expects.
    """

    nobs: int
    events: int
    expected: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HosmerLemeshowResult(TestResult):
    """A `TestResult` with the table behind it.

    Attributes
    ----------
    groups : tuple of RiskGroup
        Each group that holds rows, from the lowest probabilities up.
    n_groups : int
        Their number, which ties can bring below the number asked for.
    """

    groups: tuple[RiskGroup, ...]
    n_groups: int

    def _summary(self) -> Summary:
        table = [["group", "rows", "events", "expected"]]
        for number, (nobs, events, expected) in enumerate(self.groups, 1):
            table.append([str(number), f"{nobs:,}", f"{events:,}", f"{expected:,.1f}"])
        return super()._summary()._replace(detail=table)


@dataclass(eq=False)
class HosmerLemeshow(FitTest):
    name = "hosmer_lemeshow"
    null_hypothesis = "each group of like probabilities has the events that the model expects."
    options = ("n_groups",)
    nothing_to_test = (
        "the fitted probabilities fall into fewer than three groups, or the model is saturated "
        "and reproduces each group exactly"
    )

    n_groups: int = 10

    def __post_init__(self) -> None:
        self.n_groups = check_groups(self.n_groups)

    def plan(self, plan: Plan) -> Planned:
        stage = plan.stage(self, lambda: _core.HosmerLemeshow(self.n_groups))
        return Planned(stage.statistic, stage)

    def complete(self, shared: dict[str, Any], planned: Planned, model: BuiltInModel) -> TestResult:
        groups, shared["covariance"] = risk_groups(planned.stage), None
        gaps = read_only(np.array([(g.events - g.expected) / g.nobs for g in groups]))
        return HosmerLemeshowResult(**shared, discrepancy=gaps, groups=groups, n_groups=len(groups))

    def notes(self, planned: Planned, model: BuiltInModel) -> list[str]:
        if (filled := int(planned.stage.table().any(axis=1).sum())) == self.n_groups:
            return []
        return [
            f"The probabilities have too few distinct values for more than {filled} groups of "
            f"the {self.n_groups} asked for, since equal ones stay together."
        ]

    def cautions(self, planned: Planned, setting: Setting) -> list[Caution]:
        expected = planned.stage.table()[:, 2:]
        expected = expected[expected > 0]
        if expected.min() >= 1 and (expected < 5).mean() <= 0.2:  # Cochran's rule
            return []
        text = (
            f"The sample is thin for the chi-square reference: {(expected < 5).sum()} of the "
            f"{expected.size} expected counts are below 5. Use fewer groups, or {USE_BOOTSTRAP}"
        )
        return [Caution(THIN, text)]


def risk_groups(stage: _core.HosmerLemeshow) -> tuple[RiskGroup, ...]:
    return tuple(
        RiskGroup(round(events + others), round(events), expected)
        for events, others, expected, _ in stage.table().tolist()
        if events + others >= 0.5  # an expected sample can hold less than a row
    )


def check_groups(n_groups: object) -> int:
    count = check_count("n_groups", n_groups)
    if not 3 <= count <= _MOST_GROUPS:
        raise InputError(f"n_groups must be from 3 to {_MOST_GROUPS:,}; got {n_groups!r}.")
    return count
