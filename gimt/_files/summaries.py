"""Rows that sum up other rows, and must not pass for data.

A word alone proves nothing, since "Total" can be a kind of operation and "SD" a state. A row is
skipped only if its numbers are what its word says.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Column
from .._utils.errors import InputError
from .._utils.text import listing
from .._utils.validation import Floats
from .arrow import Mask
from .grid import Grid
from .names import tidy
from .summary_words import Word, says_total_or_mean

Places = NDArray[np.intp]

# A total without a word is looked for within this many rows of either end.
FOOT = 8

# Data all but never hold a value that is this many times any above it, and also their sum to
# within the rounding of the cells.
_LEAST_RATIO, _ROUNDING = 3, 1e-3

# So many of a word's rows are tried, and this share of them must be summaries.
_MOST_TRIED, _LEAST_SHARE = 30, 2 / 3

# Subtotals without a word: the most rows in a group, and how many groups settle the matter.
_LONGEST_RUN, _ENOUGH_RUNS = 10_000, 8


def _spreads(x: Floats) -> list[float]:
    return [x.std(ddof=1), x.std()]


# What a cell of such a row may hold.
_STATISTICS: dict[str, Callable[[Floats], Sequence[float]]] = {
    "total": lambda x: [x.sum(), len(x)],
    "overall": lambda x: [x.sum(), len(x)],
    "mean": lambda x: [],  # any summary may hold a mean
    "median": lambda x: [float(np.median(x))],
    "sd": _spreads,
    "se": lambda x: [spread / np.sqrt(len(x)) for spread in _spreads(x)],
    "variance": lambda x: [spread**2 for spread in _spreads(x)],
    "min": lambda x: [x.min()],
    "max": lambda x: [x.max()],
    "quartile": lambda x: np.quantile(x, [0.25, 0.75]).tolist(),
    "count": lambda x: [len(x)],
}
# These are often values of the data too, so they count only beside other summaries.
_NEED_COMPANY = ("min", "max", "quartile")


def find_summaries(grid: Grid, amounts: Callable[[], list[Floats]]) -> tuple[Mask, list[str]]:
    """The rows to skip, and notes. `amounts` gives the numbers of the chosen columns."""
    n, found = len(grid.numbers), grid.summary_words.rows(grid.numbers)
    words = sorted((w for w in found if len(found[w]) <= n / 2), key=lambda w: -len(found[w]))
    columns = [x for x in amounts() if np.isnan(x).mean() < 0.9] if words else []
    skipped = np.zeros(n, bool)
    confirmed: list[Word] = []
    doubtful: list[Word] = []
    for i, word in enumerate(words):
        # A rarer word may turn out to be a summary too, as a grand total is after subtotals.
        data = ~skipped
        data[np.concatenate([found[other] for other in (*doubtful, *words[i:])])] = False
        with np.errstate(all="ignore"):
            agrees, tells = _compare(word, found[word], np.flatnonzero(data), columns)
        if tells and word.statistic not in _NEED_COMPANY:
            confirmed.append(word)
            skipped[found[word]] = True
        elif agrees:
            doubtful.append(word)
    while beside := [w for w in doubtful if _are_beside(found[w], skipped)]:
        confirmed += beside
        doubtful = [word for word in doubtful if word not in beside]
        skipped[np.concatenate([found[word] for word in beside])] = True

    _check_edges(grid, found, skipped)
    notes = [_describe(grid, confirmed, skipped)] if confirmed else []
    for word in words:
        rows, label = found[word][~skipped[found[word]]], grid.summary_words.spellings[word]
        has_numbers = any(not np.isnan(column[rows]).all() for column in columns)
        if has_numbers and says_total_or_mean(label) and len(rows) <= max(1, n / 20):
            notes.append(
                f"{label!r} on {grid.locate(rows[0])} was kept as data, since the numbers beside "
                "it do not sum up other rows. If it is a summary, remove it."
            )
    return skipped, notes


def _describe(grid: Grid, words: Sequence[Word], skipped: Mask) -> str:
    labels = listing(dict.fromkeys(grid.summary_words.spellings[word] for word in words))
    numbers = grid.numbers[skipped].tolist()
    if len(numbers) == 1:
        return f"The summary row on {grid.unit} {numbers[0]} ({labels}) was skipped."
    return f"The summary rows on {grid.unit}s {listing(numbers)} ({labels}) were skipped."


def _are_beside(rows: Places, skipped: Mask) -> bool:
    padded = np.pad(skipped, 1)
    return bool((padded[rows] | padded[rows + 2]).all())


def _compare(word: Word, rows: Places, data: Places, columns: list[Floats]) -> tuple[bool, bool]:
    """Whether a word's rows hold its statistic, and whether that can hardly be chance."""
    cuts = np.searchsorted(data, rows)
    bounds = np.unique([0, *cuts[: 2 * _MOST_TRIED], len(data)])
    results = []
    for row, cut in zip(rows[:_MOST_TRIED], cuts, strict=False):
        if not (filled := [column for column in columns if not np.isnan(column[row])]):
            continue
        at = int(np.searchsorted(bounds, cut))
        above, below = data[bounds[max(at - 1, 0)] : cut], data[cut : bounds[at : at + 2][-1]]
        # Only a first or a last one can sum up all the rows.
        scopes = [above, below, *[data] * (row in (rows[0], rows[-1]))]
        best = False, False
        for scope in scopes:
            cells = [_holds(word.statistic, column[row], column[scope]) for column in filled]
            agrees = 2 * sum(own[0] for own in cells) >= len(cells)
            best = max(best, (agrees, agrees and any(own[1] for own in cells)))
        results.append(best)
    agree, tell = np.mean(results, axis=0) >= _LEAST_SHARE if results else (False, False)
    return bool(agree), bool(tell)


def _holds(statistic: str, value: float, others: Floats) -> tuple[bool, bool]:
    """The same for one cell, to within the digits that it shows."""
    if len(x := others[~np.isnan(others)]) < 2:
        return False, False
    digits = next((d for d in range(7) if round(value, d) == value), 7)
    slack = 0.5 * 10.0**-digits
    gaps = np.abs(value - np.array([x.mean(), *_STATISTICS[statistic](x)]))
    is_sum = statistic in ("total", "overall") and gaps[1] <= _ROUNDING * abs(value)
    if not (is_sum or gaps.min() <= slack + 1e-6 * abs(value)):
        return False, False
    unlike_data = not x.min() - slack <= value <= x.max() + slack or (digits and not (x % 1).any())
    return True, bool(unlike_data or slack <= 0.02 * x.std())


def _check_edges(grid: Grid, found: dict[Word, Places], skipped: Mask) -> None:
    """At either end of a table, such a word in front of a row is suspect whatever the numbers."""
    for number, cells in grid.edges:
        row = int(np.searchsorted(grid.numbers, number))
        j, label = next((j, str(cell)) for j, cell in enumerate(cells) if tidy(str(cell)))
        lone = any(w.place == j and own.tolist() == [row] for w, own in found.items() if w.alone)
        if lone and not skipped[row] and says_total_or_mean(label):
            raise InputError(
                f"On {grid.unit} {number} there is a {tidy(label)!r}, not data. Remove it."
            )


def check_no_total(values: Column, name: str, locate: Callable[[int], str]) -> None:
    """Refuse a total or subtotals that only their numbers show."""
    x = values.astype(np.float64, copy=False)
    for side, ordered in ("above", x), ("below", x[::-1]):
        with np.errstate(all="ignore"):
            row = next(_totals(ordered), None) or _first_subtotal(ordered)
        if row is not None:
            place = locate(row if side == "above" else len(x) - 1 - row)
            raise InputError(
                f"Column {name!r} has {ordered[row]:.15g} on {place}, which is the total of the "
                f"rows {side} and not data. Remove that row, and any like it."
            )


def _is_sum(total: Floats | float, value: Floats | float) -> Mask:
    return np.asarray(np.abs(total - value) < _ROUNDING * np.abs(value))


def _totals(x: Floats) -> Iterator[int]:
    for row in range(max(len(x) - FOOT, FOOT), len(x)):
        ordinary = (_LEAST_RATIO * np.abs(x[: min(row, _LONGEST_RUN)]) >= abs(x[row])).any()
        if not ordinary and _is_sum(np.nansum(x[:row]), x[row]):
            yield from [row] * (not (_LEAST_RATIO * np.abs(x[:row]) >= abs(x[row])).any())


def _first_subtotal(x: Floats) -> int | None:
    """Find runs of rows that each end in their sum, and follow one another from the top."""
    ends: list[int] = []
    start = 0
    while len(ends) < _ENOUGH_RUNS:
        run = np.nan_to_num(x[start : start + _LONGEST_RUN])
        largest = np.maximum.accumulate(np.abs(run))
        is_end = _is_sum(np.cumsum(run)[2:-1], run[3:]) & (np.abs(run[3:]) > largest[2:-1])
        if not is_end.any():
            whole = len(ends) > 1 and start >= max(len(x) - FOOT, 3 * FOOT)
            return ends[0] if whole else None
        ends.append(start + 3 + int(is_end.argmax()))
        start = ends[-1] + 1
    return ends[0]
