"""Cells such as "Subtotal" or "Mean", which may mark their row as a summary of others."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arrow import Strings, distinct, matches
from .names import tidy

_TOTAL_ELSEWHERE = "totale|totaal|totalt|gesamt|insgesamt|summe|somme|suma|razem|итого|всего"

# The words for each statistic.
_WORDS = {
    "total": f"(?:grand ?|sub[- ]?)?totals?|sum|{_TOTAL_ELSEWHERE}|[合小総总][計计]|합계",
    "overall": "all|overall",
    "mean": "means?|averages?|avg|mittelwert|moyenne|promedio|среднее|平均",
    "median": "median|50%",
    "sd": r"s\.? ?d|std?\.? ?dev|std|standard deviation",
    "se": r"s\.?e\.?m?|std?\.? ?err(?:or)?|standard error",
    "variance": "var|variance",
    "min": "min|minimum",
    "max": "max|maximum",
    "quartile": "[27]5%|q[13]",
    "count": "n|count|obs|observations",
}
_ALONE = r"^\s*(?:{})\.?\s*(?:\(.*\))?\s*:?\s*$"

# As in "North total" or "Mean of site 3".
_AMONG_OTHERS = {
    "total": r"^.{0,40}\b(?:sub)?totals?\b.{0,40}$",
    "mean": r"^.{0,40}\b(?:mean|average)\b.{0,40}$",
}
_ANY = "(?i)" + "|".join([_ALONE.format("|".join(_WORDS.values())), *_AMONG_OTHERS.values()])


class Word(NamedTuple):
    place: int  # of its column
    statistic: str
    alone: bool  # whether it is all that the cell says


def meaning(text: str) -> tuple[str, bool] | None:
    for statistic, words in _WORDS.items():
        if re.match(_ALONE.format(words), text, re.IGNORECASE):
            return statistic, True
    for statistic, pattern in _AMONG_OTHERS.items():
        if re.match(pattern, text, re.IGNORECASE):
            return statistic, False
    return None


class SummaryWords:
    """Where each such word stands, and how it was first spelt."""

    def __init__(self) -> None:
        self._numbers: dict[Word, list[NDArray[np.int64]]] = {}
        self.spellings: dict[Word, str] = {}

    def scan(self, place: int, texts: Strings, numbers: NDArray[np.int64]) -> None:
        """`numbers` are those of the rows."""
        if not (found := matches(texts, _ANY)).any():
            return
        labels, codes = distinct(texts.filter(found))
        members: dict[Word, list[int]] = {}
        for code, label in enumerate(map(tidy, labels.to_pylist())):
            if own := meaning(label):
                members.setdefault(word := Word(place, *own), []).append(code)
                self.spellings.setdefault(word, label)
        for word, own_codes in members.items():
            self._numbers.setdefault(word, []).append(numbers[found][np.isin(codes, own_codes)])

    def rows(self, numbers: NDArray[np.int64]) -> dict[Word, NDArray[np.intp]]:
        """The places of each word among all the rows, whose numbers these are."""
        found = self._numbers.items()
        return {word: np.searchsorted(numbers, np.concatenate(own)) for word, own in found}


def may_hold_one(texts: Strings) -> bool:
    return bool(matches(texts, _ANY).any())


def says_total_or_mean(text: str) -> bool:
    """Whether a cell is one of the words that seldom name a category."""
    return meaning(tidy(text)) in (("total", True), ("mean", True), ("median", True))
