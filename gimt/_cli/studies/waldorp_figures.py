"""The paper's figures 2 to 8, drawn from our studies. Its figure 4 is a curve in our figure 2."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from ..._utils.optional import require
from ..._utils.plot_style import COLOURS, GUIDE, MARKERS, dress, line_style
from ..._utils.validation import Floats
from ...approximate._hotelling import Law, law
from . import waldorp_design as design
from .drawing import panels, with_legend
from .waldorp_design import COLOURED, CURVES, KINDS, NOISES, SIZES, TEST_SIZES, TESTS, Cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def figures(cells: Cells) -> Iterator[tuple[str, Figure]]:
    """Each file's name and its figure."""
    yield "figure-2-law-true-curve", _laws(cells, "exponential")
    yield "figure-3-quantiles-true-curve", _quantiles(cells)
    yield "figure-5-level-power", _rates(cells)
    yield "figure-6-law-wrong-curve", _laws(cells, "linear")
    yield "figure-7-errors-true-curve", _ratios(cells, "exponential")
    yield "figure-8-errors-wrong-curve", _ratios(cells, "linear")


def _by_size(ax: Axes, sizes: Sequence[int], values: Floats, labels: Sequence[str]) -> None:
    for number, (label, column) in enumerate(zip(labels, values.T, strict=True)):
        ax.plot(sizes, column, marker=MARKERS[number], ms=4.5, label=label, **line_style(number))
    ax.set_xscale("log")
    ax.set_xticks(sizes, map(str, sizes))
    ax.set_xticks([], minor=True)


def _laws(cells: Cells, curve: str) -> Figure:
    figure, axes = panels(1, 2, f"The law of T² for the {curve} fit", sharey=True)
    for ax, n in zip(axes, (SIZES[0], SIZES[-1]), strict=True):
        noncentrality = NOISES[COLOURED].best_line(n)[1] if curve == "linear" else 0
        found = cells[curve, COLOURED, n].t_squared
        grid = np.linspace(0, np.quantile(found, 0.99), 150)
        for number, test in enumerate(TESTS):
            reference = law(test, n, len(design.X), len(CURVES[curve]))
            below = [1 - reference.tail(value, noncentrality) for value in grid]
            ax.plot(grid, below, label=test, **line_style(number))
        ax.ecdf(found, color="0.75", linewidth=4, zorder=1, label="simulated")
        ax.set_xlim(0, grid[-1])
        ax.set_title(f"n = {n}", fontsize="medium")
        dress(ax, "T²", "Share at or below" if ax is axes[0] else "")
    return with_legend(figure)


def _quantiles(cells: Cells) -> Figure:
    """Q-Q plots. Points above the diagonal mean that the test rejects too often."""
    title = "Q-Q plots of T² for the exponential fit"
    figure, axes = panels(2, len(TESTS), title, sharex="row", sharey="row")
    for ax, (n, test) in zip(axes, product((SIZES[0], SIZES[-1]), TESTS), strict=True):
        found = np.sort(cells["exponential", COLOURED, n].t_squared)
        reference = law(test, n, len(design.X), len(CURVES["exponential"]))
        expected = _quantile(reference, (np.arange(len(found)) + 0.5) / len(found))
        ax.plot(expected, found, "o", ms=3, color=COLOURS[TESTS.index(test)])
        ax.axline((0, 0), slope=1, **GUIDE)
        _, df, df_denom = reference
        name = f"χ²({df})" if df_denom is None else f"scaled F({df}, {df_denom})"
        ax.set_title(f"{test}, n = {n}", fontsize="medium")
        dress(ax, f"Quantile of {name}", "Simulated quantile" if test == TESTS[0] else "")
    return figure


def _quantile(reference: Law, shares: Floats) -> Floats:
    scale, df, df_denom = reference
    if df_denom is None:
        return np.asarray(special.chdtri(df, 1 - shares))
    return np.asarray(scale * special.fdtri(df, df_denom, shares))


def _rates(cells: Cells) -> Figure:
    figure, axes = panels(1, 2, "Tests at the 5% level")
    titles = "Level: the exponential fit", "Power: the linear fit"
    for ax, curve, title in zip(axes, CURVES, titles, strict=True):
        rates = np.array([cells[curve, COLOURED, n].percent_rejected() for n in TEST_SIZES])
        _by_size(ax, TEST_SIZES, rates, TESTS)
        ax.axhline(5, **GUIDE)
        ax.set_title(title, fontsize="medium")
        dress(ax, "Subjects", "Percent rejected")
    return with_legend(figure)


def _ratios(cells: Cells, curve: str) -> Figure:
    title = f"Estimated over true standard error, for the {curve} fit"
    figure, axes = panels(2, len(NOISES), title, sharex=True, sharey="row")
    for column, label in enumerate(NOISES):
        ratios = np.array([cells[curve, label, n].ratios() for n in SIZES])
        for row, (ax, name) in enumerate(
            zip(axes[column :: len(NOISES)], CURVES[curve], strict=True)
        ):
            _by_size(ax, SIZES, ratios[:, :, row], KINDS)
            ax.axhline(1, **GUIDE)
            ax.set_yscale("log")
            ax.set_title("" if row else label, fontsize="medium")
            dress(ax, "Subjects" if row else "", "" if column else f"Ratio for the {name}")
    ticker = require("matplotlib.ticker", "plot")
    for ax in axes:
        low, high = ax.get_ylim()
        ax.set_ylim(min(low, 0.45), max(high, 1.6))  # so that there are ticks on both sides of 1
        ax.yaxis.set_major_locator(
            ticker.FixedLocator([0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10])
        )
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_locator(ticker.NullLocator())
    return with_legend(figure)
