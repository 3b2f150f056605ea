"""Bozdogan and Howe's figures 1 to 8, and the best subsets of the body fat data."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy import special

from ... import plot
from ..._utils.plot_style import COLOURS, GUIDE, dress, legend, line_style
from ..._utils.validation import Floats
from ...selection import MultivariateFit, SearchResult
from ...selection._genetic import roulette_bins
from .bozdogan_design import SKEW, SKEWED_BETA
from .drawing import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def figures(bred: SearchResult, body_fat: SearchResult | None) -> Iterator[tuple[str, Figure]]:
    """Each file's name and its figure. The paper states no parameters for its first three."""
    yield "figure-1-leptokurtic", _surface(lambda x: density(x, 0.5), 7, "Peaked: β = 0.5")
    yield "figure-2-platykurtic", _surface(lambda x: density(x, 3), 3, "Flat: β = 3")
    title = f"Skewed: β = {SKEWED_BETA}, λ = {SKEW[0]:g} and {SKEW[1]:g}"
    yield "figure-3-skewed", _surface(lambda x: skewed_density(x, SKEW).prod(axis=-1), 9, title)
    yield "figure-4-roulette", _roulette()
    yield "figure-5-skewed-errors", _skewed_errors()
    figure, (ax,) = new_figure(5.6, 4.4)
    plot.search_progress(bred, ax=ax)
    yield "figure-6-search", figure
    if body_fat is None:
        return
    fit = cast(MultivariateFit, body_fat.fit)
    for number, name, residuals in zip((7, 8), fit.responses, fit.residuals.T, strict=True):
        yield f"figure-{number}-residuals-{name}", _residuals(residuals, name)
    figure, (ax,) = new_figure(5.6, 4.4)
    plot.best_subsets(body_fat, ax=ax)
    yield "body-fat-subsets", figure


def density(points: Floats, beta: float) -> Floats:
    """Of the power exponential law with unit scale. The last axis holds a point's coordinates."""
    p = points.shape[-1]
    shape = 1 + p / (2 * beta)
    height = p * special.gamma(p / 2) / (np.pi ** (p / 2) * special.gamma(shape) * 2**shape)
    return np.asarray(height * np.exp(-(np.sum(points**2, axis=-1) ** beta) / 2))


def skewed_density(x: Floats, skew: Floats) -> Floats:
    """Of the skewed errors, 2 f(x) F(skew x), for each value of x."""
    within = special.gammainc(1 / (2 * SKEWED_BETA), np.abs(skew * x) ** (2 * SKEWED_BETA) / 2)
    return np.asarray(density(x[..., None], SKEWED_BETA) * (1 + np.sign(skew * x) * within))


def _surface(law: Callable[[Floats], Floats], reach: float, title: str) -> Figure:
    """A density of two variables, and its contours over those of the standard normal law."""
    x, y = np.meshgrid(*[np.linspace(-reach, reach, 121)] * 2)
    points = np.stack([x, y], axis=-1)
    own = law(points)
    figure, (left, ax) = new_figure(8, 3.8, 2)
    left.remove()
    solid = figure.add_subplot(1, 2, 1, projection="3d")
    solid.plot_surface(x, y, own, cmap="Blues", vmin=-own.max() / 3)
    solid.tick_params(labelsize="small")
    solid.locator_params(nbins=4)
    shares = np.array([0.05, 0.25, 0.5, 0.75])
    for heights, label, colour, dashes in (
        (own, "This law", COLOURS[0], "-"),
        (density(points, 1), "Standard normal", "black", ":"),
    ):
        ax.contour(x, y, heights, shares * heights.max(), colors=colour, linestyles=dashes)
        ax.plot([], [], color=colour, linestyle=dashes, label=label)
    ax.set_title("Contours at 5, 25, 50 and 75% of the peak", fontsize="medium")
    ax.set_aspect("equal")
    dress(ax, "First error", "Second error")
    figure.legend(loc="outside lower right", ncols=2, frameon=False, fontsize="small")
    figure.suptitle(title)
    return figure


def _roulette() -> Figure:
    """The paper's example, with a population of four."""
    figure, (ax,) = new_figure(4.4, 3.8)
    bins = roulette_bins(4)
    labels = [f"Rank {rank}" for rank in range(1, len(bins) + 1)]
    ax.pie(bins, labels=labels, autopct="%.0f%%", colors=COLOURS, startangle=90, counterclock=False)
    ax.set_title("A subset's chance of being drawn as a parent", fontsize="medium")
    return figure


def _skewed_errors() -> Figure:
    figure, axes = new_figure(8, 3, 2)
    x = np.linspace(-15, 15, 601)
    for number, (ax, skew) in enumerate(zip(axes, SKEW, strict=True), 1):
        ax.plot(x, skewed_density(x, skew), **line_style(0))
        ax.set_ylim(0, 0.3)
        dress(ax, f"Error {number}, with λ = {skew:g}", "Density")
    return figure


def _residuals(residuals: Floats, response: str) -> Figure:
    figure, (bars, quantiles) = new_figure(8, 3.2, 2)
    n, spread = len(residuals), residuals.std()
    x = np.linspace(residuals.min(), residuals.max(), 200)
    bars.hist(residuals, bins=20, density=True, color=COLOURS[5])
    bars.plot(x, density(x[:, None] / spread, 1) / spread, label="Normal", **line_style(1))
    dress(bars, f"Residual of {response}", "Density")
    legend(bars, "upper right")
    normal = special.ndtri((np.arange(n) + 0.5) / n)
    quantiles.plot(normal, np.sort(residuals), ".", color=COLOURS[0])
    quantiles.plot(normal, spread * normal, **GUIDE)
    dress(quantiles, "Normal quantile", f"Residual of {response}")
    return figure
