"""The thesis's figures 3.1, 3.2, 3.5 and 3.6, and its Table 4.1 as power curves."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._model.api import fit
from ..._utils.plot_style import COLOURS, GUIDE, MARKERS, dress, line_style
from ...gof import weibull
from . import nygaard_values as thesis
from .drawing import panels, with_legend
from .nygaard_components import MEASURES, excess_level, our_components
from .nygaard_designs import SITUATIONS, departures
from .nygaard_results import TESTS, Rates, Results, by_thesis_test

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OMITTED = {"D1": "a square", "D2": "a logarithm", "D3": "a group"}
# One of each kind of law that the thesis names: very skewed, somewhat, and nearly symmetric.
_EXAMPLES = ("1", "5", "9")
# In points of level. A larger excess takes the colour and the size of this one.
_LARGEST_EXCESS = 3


def figures(results: Results, rng: np.random.Generator) -> Iterator[tuple[str, Figure]]:
    """Each file's name and its figure."""
    yield "figure-3.2-weibull", _weibull_examples(rng)
    yield "figure-3.5-components", _loadings(results)
    yield "figure-3.6-heat-maps", _heat_maps(results)
    yield "table-4.1-power", _power_curves(results)
    yield "table-4.1-wrong-links", _wrong_links(results)


def _weibull_examples(rng: np.random.Generator) -> Figure:
    n = thesis.SIZES[-1]
    figure, axes = panels(2, 3, f"The distances |y - p| in one sample of {n:,}")
    fitted: dict[str, Any] = {"color": COLOURS[1], "label": "fitted Weibull law"}
    for situation, above, below in zip(_EXAMPLES, axes[:3], axes[3:], strict=True):
        X, y = SITUATIONS[situation](n, rng)
        model = fit(X, y)
        law, distances = weibull(model), np.sort(np.abs(y - model.predict(X)))
        grid = np.linspace(0.01, 1, 200)
        hazard = (grid / law.scale) ** law.shape  # cumulative
        above.hist(distances, bins=25, range=(0, 1), density=True, color="0.8", label="sample")
        above.plot(grid, law.shape / grid * hazard * np.exp(-hazard), **fitted)
        above.set_title(f"Situation {situation}: shape {law.shape:.2f}", fontsize="medium")
        dress(above, "|y - p|", "Density")

        # On these axes the quantiles of a Weibull law lie on a straight line.
        quantiles = np.log(-np.log1p(-(np.arange(n) + 0.5) / n))
        below.plot(quantiles, np.log(distances), ".", ms=3, color=COLOURS[0])
        line = np.log(law.scale) + quantiles / law.shape
        below.plot(quantiles, line, **fitted)
        dress(below, "log(-log(1 - cumulative share))", "log |y - p|")
    return with_legend(figure)


def _loadings(results: Results) -> Figure:
    title = "Principal components of each test's level and the Weibull measures"
    figure, axes = panels(2, 4, title, sharex=True, sharey=True)
    for ax, test in zip(axes, TESTS, strict=True):
        loadings, share = our_components(results, test)
        (x, y), *others = loadings
        ax.plot([0, x], [0, y], color="black", linewidth=3, label="level")
        for number, (name, (x, y)) in enumerate(zip(MEASURES, others, strict=True)):
            style = line_style(number)
            ax.plot(
                [0, x], [0, y], marker=MARKERS[number], markevery=[1], ms=4.5, label=name, **style
            )
        ax.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.1), xticks=[-1, 0, 1], yticks=[-1, 0, 1])
        ax.set_aspect("equal")
        ax.set_title(f"{test} ({share:.0%} of variance)", fontsize="medium")
        dress(ax, "First component", "Second component")
        ax.label_outer()
    return with_legend(figure)


def _heat_maps(results: Results) -> Figure:
    title = f"Each test's level in the twelve situations, n = {thesis.SIZES[-1]:,}"
    figure, axes = panels(2, 4, title, sharex=True, sharey=True)
    laws = [results.law(situation) for situation in SITUATIONS]
    shapes, spreads = [law.shape for law in laws], [law.std for law in laws]
    colours: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -_LARGEST_EXCESS, "vmax": _LARGEST_EXCESS}
    for ax, test in zip(axes, TESTS, strict=True):
        excess = excess_level(results, test)
        sizes = 15 + 40 * np.minimum(np.abs(excess), _LARGEST_EXCESS)
        circles = ax.scatter(shapes, spreads, sizes, excess, edgecolors="0.3", lw=0.5, **colours)
        for shape, spread, points in zip(shapes, spreads, excess, strict=True):
            if abs(points) > _LARGEST_EXCESS:
                place: dict[str, Any] = {"textcoords": "offset points", "ha": "right"}
                ax.annotate(f"{points:+.0f}", (shape, spread), (-8, -3), fontsize="small", **place)
        ax.margins(0.08)
        ax.set_title(test, fontsize="medium")
        dress(ax, "Weibull shape", "Weibull standard deviation")
        ax.label_outer()
    figure.colorbar(circles, ax=axes, extend="both", aspect=35, label="Percent rejected, less 5")
    return figure


def _power_curves(results: Results) -> Figure:
    """A row for each omitted term. The last column is D2's alone, for its large samples."""
    sizes, rates = (*thesis.SIZES, thesis.LARGE), results.rates | results.large
    figure, axes = panels(3, len(sizes), "Power against an omitted term", sharey=True)
    cells = ((kind, n) for kind in _OMITTED for n in sizes)
    for ax, (kind, n) in zip(axes, cells, strict=True):
        labels = departures(kind)
        if (labels[0], n) not in rates:
            ax.remove()
            continue
        names, values = zip(*(label.split(", ")[1].split(" = ") for label in labels), strict=True)
        for number, test in enumerate(TESTS):
            style, marker = line_style(number), MARKERS[number % len(MARKERS)]
            if number == len(COLOURS):  # the palette would repeat
                style["color"] = "0.55"
            ours = [rates[label, n][test].ours for label in labels]
            ax.plot(list(map(float, values)), ours, marker=marker, ms=3.5, label=test, **style)
        ax.axhline(5, **GUIDE)
        ax.set_ylim(0, 103)
        ax.set_title(f"{kind}, {_OMITTED[kind]}, n = {n:,}", fontsize="medium")
        dress(ax, f"{names[0]}, the size of the departure", "Percent rejected" * (n == sizes[0]))
    return with_legend(figure)


def _wrong_links(results: Results) -> Figure:
    title = "Percent of wrong links (D4) rejected, here and in the thesis"
    figure, axes = panels(1, 2, title, sharey=True)
    figure.set_size_inches(10, 5)
    _against_the_thesis(axes[0], results.rates, "Fitted with an intercept")
    _against_the_thesis(axes[1], results.no_intercept, "Fitted without one")
    return with_legend(figure)


def _against_the_thesis(ax: Axes, rates: Rates, title: str) -> None:
    by_test = by_thesis_test(rates, departures("D4"))
    for number, (test, cells) in enumerate(zip(thesis.TESTS, by_test, strict=True)):
        ours, theirs, _ = zip(*cells, strict=True)
        ax.plot(theirs, ours, MARKERS[number], color=COLOURS[number], mfc="none", label=test)
    ax.plot([0, 100], [0, 100], **GUIDE)
    ax.set_title(title, fontsize="medium")
    dress(ax, "In the thesis", "Here")
    ax.label_outer()
