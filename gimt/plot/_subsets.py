"""A subset search: how it went, and what it found."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._utils.errors import InputError
from .._utils.plot_style import COLOURS, dress, given_axes, legend, line_style, plain
from .._utils.validation import check_count
from ..selection import SearchResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Beyond so many terms, those that no listed subset holds are left out.
_MOST_TERMS = 25


def search_progress(result: SearchResult, *, ax: Axes | None = None) -> Axes:
    """Draw the best score against the number of subsets tried, and each generation's median.

    A best score that still falls at the right calls for more generations.

    Parameters
    ----------
    result : gimt.selection.SearchResult
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(200, 20))
    >>> found = gimt.selection.search(X[:, 1:], X[:, 0] + X[:, 5], method="genetic", rng=0)
    >>> gimt.plot.search_progress(found).get_xlabel()
    'Subsets tried'
    """
    tried, best, median = _read(result).history
    ax = given_axes(ax)
    if not np.isnan(median).all():
        ax.plot(tried, median - result.score, label="Median of the generation", **line_style(1))
    ax.step(tried, best - result.score, where="post", label="Best so far", **line_style(0))
    ax.set_yscale("symlog", linthresh=2)  # differences below 2 are of little account
    ax.set_ylim(bottom=-0.1)
    ax.yaxis.set_major_formatter("{x:g}")
    dress(ax, "Subsets tried", f"{result.criterion} above the best, {result.score:.2f}")
    legend(ax, "upper right")
    return ax


def best_subsets(result: SearchResult, *, top: int = 10, ax: Axes | None = None) -> Axes:
    """Draw which terms each of the best subsets holds, beside its score and its weight.

    Parameters
    ----------
    result : gimt.selection.SearchResult
    top : int
        The number of subsets.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(200, 8))
    >>> found = gimt.selection.search(X[:, 1:], X[:, 0] + X[:, 5])
    >>> len(gimt.plot.best_subsets(found, top=5).get_yticks())
    5
    """
    rows = _read(result).table[: check_count("top", top)]
    terms = list(result.inclusion)
    if len(terms) > _MOST_TERMS:
        terms = [term for term in terms if any(term in row.terms for row in rows)]
    held = np.array([[term in row.terms for term in terms] for row in rows])
    ax = given_axes(ax)
    edges = np.arange(len(terms) + 1) - 0.5, np.arange(len(rows) + 1) - 0.5
    red, green, blue = (int(COLOURS[0][at : at + 2], 16) / 255 for at in (1, 3, 5))
    cells = np.where(held[..., None], [red, green, blue], 0.94)
    ax.pcolormesh(*edges, cells, edgecolors="white", linewidth=1.5)
    ax.set_xticks(range(len(terms)), map(plain, terms), rotation=90, fontsize="small")
    ax.set_yticks(range(len(rows)), [f"{row.score:.2f}" for row in rows], fontsize="small")
    ax.set(ylim=edges[1][[-1, 0]], ylabel=result.criterion)
    shares = ax.secondary_yaxis("right")
    shares.set_ticks(range(len(rows)), [f"{row.weight:.2f}" for row in rows], fontsize="small")
    shares.set_ylabel("Weight")
    for side in (ax, shares):
        side.tick_params(length=0)
        side.spines[:].set_visible(False)
    return ax


def _read(result: object) -> SearchResult:
    if not isinstance(result, SearchResult):
        raise InputError(
            f"result must come from gimt.selection.search; got a {type(result).__name__}."
        )
    return result
