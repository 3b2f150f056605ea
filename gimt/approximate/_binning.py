"""The paper's binning of right and wrong answers into near-normal averages."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._data.checks import check_finite, read_nan_policy
from .._data.columns import check_alignment, missing, read_numbers, read_vector
from .._data.response import encode_binary
from .._utils.errors import InputError
from .._utils.text import Printable, Summary, listing
from .._utils.validation import (
    Floats,
    Seed,
    check_between,
    check_count,
    check_no_overflow,
    check_rng,
    read_only,
)

# The usual rule for a binomial to be near normal: this many of the rarer outcome, on average.
_FEWEST = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BinnedResponses(Printable):
    """Averages of binary responses, for ``fit_mean(binned.Y, model, binned.x)``.

    Attributes
    ----------
    Y : ndarray
        The share of events, with a row for each bin and a column for each occasion.
    x : ndarray
        The mean time of the responses that each occasion uses.
    sizes : ndarray
        The number of responses in each of an occasion's bins.
    event : object
        The value of y that counts as 1.
    unused : int
        The number of responses left over, too few to lengthen every bin of their occasion.
    omitted : int
        The number of rows that ``nan_policy="omit"`` left out.
    notes : tuple of str
    """

    Y: Floats
    x: Floats
    sizes: NDArray[np.intp]
    event: object
    unused: int
    omitted: int
    notes: tuple[str, ...]

    def _summary(self) -> Summary:
        table = [["x", "responses in a bin", "mean"]]
        for x, size, mean in zip(self.x, self.sizes, self.Y.mean(axis=0), strict=True):
            table.append([f"{x:.6g}", f"{size:,}", f"{mean:.4f}"])
        return Summary(
            f"The share of y = {self.event!r}, in {len(self.Y):,} bins at each occasion",
            table,
            [f"Responses left over: {self.unused:,}.", *(f"Note: {note}" for note in self.notes)],
        )


def bin_responses(
    y: ArrayLike,
    x: ArrayLike,
    *,
    n_bins: int = 25,
    width: float | None = None,
    event: object = None,
    rng: Seed = None,
    nan_policy: str = "raise",
) -> BinnedResponses:
    """Turn binary responses into near-normal averages, which stand in for subjects.

    An occasion's m responses are cut, in the order given, into `n_bins` runs of ``m // n_bins``,
    and each run is averaged. The rest are not used. The bins must be independent of each other:
    where people answer more than once, sort the rows by person so that a person's answers fall
    in the same or neighbouring bins.

    Parameters
    ----------
    y : array_like
        The responses, as any two values.
    x : array_like
        The time of each response, such as its retention interval.
    n_bins : int
        The tests need more bins than occasions. Fewer bins are each nearer to normal.
    width : float, optional
        Pool the times in steps of this width, from the least. By default each distinct time is
        an occasion.
    event : optional
        The value of y to count. The default is the last in sorted order.
    rng : int or numpy.random.Generator, optional
        If given, shuffle the responses first. Use it if their order depends on y.
    nan_policy : {"raise", "omit"}

    Returns
    -------
    BinnedResponses

    Examples
    --------
    Synthetic answers over 60 days, pooled in threes as in the paper:

    >>> rng = np.random.default_rng(0)
    >>> day = rng.integers(60, size=36_000)
    >>> right = rng.random(len(day)) < 0.76 - 0.002 * day
    >>> binned = gimt.approximate.bin_responses(right, day, width=3)
    >>> binned.Y.shape
    (25, 20)
    >>> gimt.approximate.fit_mean(binned.Y, "linear", binned.x, method="ols").params.round(3)
    array([ 0.755, -0.002])
    """
    n_bins, omit = check_count("n_bins", n_bins), read_nan_policy(nan_policy)
    answers, times = read_vector(y, "y"), read_numbers(x, "x")
    precision = float(np.finfo(np.float32 if times.dtype == np.float32 else np.float64).eps)
    times = times.astype(np.float64)
    if len(answers) != len(times):
        raise InputError(f"y has {len(answers):,} rows, but x has {len(times):,}.")
    check_alignment({"y": y, "x": x})
    kept = ~(missing(answers) | missing(times)) if omit else np.ones(len(times), bool)
    check_finite(np.where(kept, times, 0), "x")
    answers, times = answers[kept], times[kept]
    check_finite(answers, "y")
    if not len(times):
        raise InputError("y and x have no complete rows.")
    events, event, _ = encode_binary(answers, None, event, frozen=False)
    if rng is not None:
        order = check_rng(rng).permutation(len(times))
        events, times = events[order], times[order]

    steps = times
    if width is not None:
        # The margin keeps a time on a boundary, as 0.3 is for a width of 0.1, in the upper step.
        width = check_between("width", width, 0)
        with np.errstate(over="ignore"):
            margin = min(1e-9 + 2 * precision * np.abs(times).max() / width, 0.1)
            steps = np.floor((times - times.min()) / width + margin)
        check_no_overflow("x or width", steps)
    counts = np.unique(steps, return_counts=True)[1]
    occasions = np.split(np.argsort(steps, kind="stable"), np.cumsum(counts)[:-1])
    if counts.min() < n_bins:
        raise InputError(
            f"The occasion at x = {times[occasions[counts.argmin()]].min():g} has too few "
            f"responses for {n_bins:,} bins: {counts.min():,}. Pool times with width=, drop the "
            "sparse ones, or lower n_bins."
        )
    for rows in occasions:
        _check_mixed(events[rows], times[rows[0]])

    sizes = counts // n_bins
    used = [rows[: n_bins * size] for rows, size in zip(occasions, sizes, strict=True)]
    Y = np.column_stack([events[rows].reshape(n_bins, -1).mean(axis=1) for rows in used])
    centres = np.array([times[rows[0]] + (times[rows] - times[rows[0]]).mean() for rows in used])
    shares, notes = Y.mean(axis=0), []
    if (skewed := sizes * np.minimum(shares, 1 - shares) < _FEWEST).any():
        notes.append(
            f"At x = {listing(float(f'{x:.6g}') for x in centres[skewed])}, a bin averages under "
            f"{_FEWEST} of the rarer response, and is far from normal. Pool times, or lower n_bins."
        )
    return BinnedResponses(
        Y=read_only(Y),
        x=read_only(centres),
        sizes=read_only(sizes),
        event=event,
        unused=int((counts % n_bins).sum()),
        omitted=len(kept) - len(times),
        notes=tuple(notes),
    )


def _check_mixed(events: NDArray[np.bool_], time: float) -> None:
    """Refuse responses in long runs, as when they were sorted or expanded from counts."""
    count, n = int(events.sum()), len(events)
    changes = np.count_nonzero(events[1:] != events[:-1])
    # In random order this many changes are expected. A tenth of 20 is far beyond chance.
    expected = 2 * count * (n - count) / n
    if expected >= 20 and changes <= expected / 10:
        raise InputError(
            f"The responses at x = {time:g} are sorted by y, or nearly, so bins of neighbours "
            "would differ far too much. Pass rng= to shuffle them."
        )
