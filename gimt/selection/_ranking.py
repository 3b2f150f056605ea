"""What a search returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._model.fit import Fit
from .._utils.text import WIDTH, Printable, Summary
from .._utils.validation import Floats
from ._multivariate import MultivariateFit

_SHOWN = 10


class Subset(NamedTuple):
    """One row of a search's table.

    Attributes
    ----------
    terms : tuple of str
        The names of its terms. The columns of a factor are one term.
    names : tuple of str
        The names of its columns, with any constant that was added.
    columns : tuple of int
        Their numbers in X, or in a formula's matrix. An added constant has none.
    score, delta : float
        The criterion, and how far it lies above the best subset's.
    weight : float
        Its share of the evidence among all subsets that were scored, as in `criterion_weights`.
    """

    terms: tuple[str, ...]
    names: tuple[str, ...]
    columns: tuple[int, ...]
    score: float
    delta: float
    weight: float


class History(NamedTuple):
    """A search's progress: an entry for each generation, and for each later or other step.

    Attributes
    ----------
    subsets : ndarray
        How many subsets had been tried.
    best : ndarray
        The best score so far.
    median : ndarray
        The median score in the generation, or NaN where there is none.
    """

    subsets: Floats
    best: Floats
    median: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SearchResult(Printable):
    """The outcome of `search`.

    Attributes
    ----------
    best : tuple of int
        The best subset, as numbers of the columns of X.
    names, terms : tuple of str
        The names of its columns and of its terms, with any constant that was added.
    score : float
        Its criterion.
    fit : gimt.Fit or MultivariateFit
        Its fit. The standard errors do not allow for the search.
    table : tuple of Subset
        The best subsets, in order. ``pandas.DataFrame(table)`` makes a frame of it.
    inclusion : dict
        For each term, the total weight of the subsets that hold it.
    criterion : str
    method : {"exhaustive", "genetic"}
    scored : int
        The number of distinct subsets that have a score.
    skipped : dict
        The number of those that have none, by cause: ``"rank_deficient"``, ``"separated"``,
        ``"exact_fit"`` or ``"not_converged"``. Only causes that arose are listed.
    regularized : int
        The number of those whose score needed the regulariser.
    history : History
    notes : tuple of str
    """

    best: tuple[int, ...]
    names: tuple[str, ...]
    terms: tuple[str, ...]
    score: float
    fit: Fit | MultivariateFit
    table: tuple[Subset, ...]
    inclusion: Mapping[str, float]
    criterion: str
    method: str
    scored: int
    skipped: Mapping[str, int]
    regularized: int
    history: History
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """All but the fit and the history, as values that JSON can hold."""
        table = [
            {name: list(v) if isinstance(v, tuple) else v for name, v in row._asdict().items()}
            for row in self.table
        ]
        return {
            "model": self.fit._title(),
            "criterion": self.criterion,
            "method": self.method,
            "best": list(self.best),
            "names": list(self.names),
            "terms": list(self.terms),
            "score": self.score,
            "table": table,
            "inclusion": dict(self.inclusion),
            "scored": self.scored,
            "skipped": dict(self.skipped),
            "regularized": self.regularized,
            "notes": list(self.notes),
        }

    def _summary(self, shown: int = _SHOWN) -> Summary:
        numbers = [
            (f"{row.score:.3f}", f"{row.delta:.3f}", f"{row.weight:.3f}")
            for row in self.table[:shown]
        ]
        header = (self.criterion, "delta", "weight")
        room = WIDTH - sum(max(map(len, cells)) + 2 for cells in zip(header, *numbers, strict=True))
        table: list[tuple[str, ...]] = [("subset", *header)]
        for row, cells in zip(self.table, numbers, strict=False):
            first, *rest = _lines(row.terms, room)
            table += [(first, *cells), *((line, "", "", "") for line in rest)]
        how = "all" if self.method == "exhaustive" else "a genetic search through"
        title = f"{self.fit._title()}: the best of {how} {self.scored:,} subsets"
        ranked = sorted(self.inclusion.items(), key=lambda item: -item[1])
        shares = ", ".join(f"{name} {share:.2f}" for name, share in ranked if share >= 0.005)
        paragraphs = [f"The weight of the subsets with each term: {shares}."]
        return Summary(title, table, paragraphs + [f"Note: {note}" for note in self.notes])


def _lines(terms: tuple[str, ...], room: int) -> list[str]:
    lines = [terms[0]]
    for term in terms[1:]:
        if len(lines[-1]) + len(term) + 3 > room:
            lines.append(" ")
        lines[-1] += f" + {term}"
    return lines
