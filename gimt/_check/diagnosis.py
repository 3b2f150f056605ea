"""Whether a fitted draft is wrong, and in which parts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils.parallel import Workers
from .compare import Fitted
from .cures import curves, links, omitted, products, ranges, response, shape, variance
from .cures.rows import surprising_rows
from .search.evidence import Lead, Part, Search
from .verdict import combine

PARTS = ("mean", "spread", "shape")

_WITH_CANDIDATES = omitted, curves, ranges, products, links, variance, shape, response

# Rows are named if so few are surprising at this share of the level.
_MOST_ROWS, _FOR_ROWS = 5, 0.2


class Calibration(NamedTuple):
    level: float
    draws: int
    beyond: (
        bool | None
    )  # whether a p-value may go below what the draws can show; None if n is large
    rng: np.random.Generator
    workers: Workers


class Diagnosis(NamedTuple):
    fitted: Fitted
    search: Search
    parts: dict[str, Part]
    pvalue: float
    shares: dict[str, float]  # of the level, for each part
    rows: NDArray[np.intp]  # the surprising ones, by the caller's numbers
    rows_pvalue: float
    level: float
    beyond: bool

    @property
    def rejected(self) -> bool:
        return self.pvalue <= self.level

    @property
    def draws(self) -> int:
        return len(next(iter(self.parts.values())).null)

    def part_pvalue(self, name: str) -> float:
        part = self.parts.get(name)
        return 1.0 if part is None else part.pvalue(part.log_evidence, self.beyond)

    def is_wrong(self, name: str) -> bool:
        """Whether the part is significant at its own share of the level, or is the one to blame."""
        if not self.rejected or self.part_pvalue(name) > self.level:
            return False
        beyond_share = {part: self.part_pvalue(part) / self.shares[part] for part in self.parts}
        floor = 1.5 / (1 + self.draws) / self.shares[name]  # which few draws cannot get below
        least = min(own for part, own in beyond_share.items() if part in PARTS)
        return beyond_share[name] <= max(self.level, least, floor)

    def lead_pvalue(self, lead: Lead) -> float:
        """The chance that a true model gives its part so much evidence. The strongest lead has
        all of it, as the first of a closed sequence of tests."""
        part = self.parts[lead.group.part]
        own = part.log_evidence if lead is part.leads[0] else lead.log_evidence
        return part.pvalue(own, self.beyond)


def diagnose(fitted: Fitted, how: Calibration, of_tests: float = np.nan) -> Diagnosis | None:
    """`of_tests` is the p-value of the information matrix tests. None means no candidates."""
    with np.errstate(all="ignore"):
        search = Search(*fitted, how.rng, how.workers)
        candidates = [own for kind in _WITH_CANDIDATES for own in kind.candidates(search)]
        if not candidates or not (parts := search.weigh(candidates, how.draws)):
            return None
        rows, least = surprising_rows(fitted.model, how.level * _FOR_ROWS, _MOST_ROWS, how.workers)
        others = {"rows": least} | ({} if np.isnan(of_tests) else {"tests": of_tests})
        beyond = not (search.exact or fitted.model.clusters) if how.beyond is None else how.beyond
        pvalue, shares = combine(parts, others, beyond, how.rng)
    return Diagnosis(fitted, search, parts, pvalue, shares, rows, least, how.level, beyond)
