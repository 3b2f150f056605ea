"""Pictures of quantile residuals, and the grouping of rows that all pictures share."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from ..._data.runs import weights_or_ones
from ..._model.builtin import BuiltInModel
from ..._model.predict import predict
from ..._model.residuals import quantile_residuals
from ..._utils.plot_style import COLOURS, GUIDE, dress, plain
from ..._utils.validation import Floats
from ..model.draft import Draft

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS, _LONGEST_LABEL, _FEW_VALUES, _MOST_TICKS = 1500, 28, 12, 12

POINTS: dict[str, Any] = {"s": 7, "color": "0.6", "linewidths": 0, "rasterized": True}
MEANS: dict[str, Any] = {"fmt": "o", "ms": 4, "linewidth": 1, "zorder": 3}


class Axis(NamedTuple):
    x: Floats
    label: str
    levels: tuple[Any, ...] = ()

    def dress(self, ax: Axes, ylabel: str) -> None:
        dress(ax, short(self.label), ylabel)
        if not self.levels:
            ax.locator_params(axis="x", nbins=5)
            if len(values := np.unique(self.x[:5000])) <= 3:
                ax.set_xticks(values)
        elif len(self.levels) <= _MOST_TICKS:
            labels = [short(str(level), 12) for level in self.levels]
            slanted: Any = {"rotation": 35, "ha": "right"} if sum(map(len, labels)) > 26 else {}
            ax.set_xticks(range(len(labels)), labels, fontsize="small", **slanted)
            ax.set_xlim(-0.5, len(labels) - 0.5)
        else:
            ax.set_xticks([])


class Scene:
    """The rows of a model that count, as the pictures need them."""

    def __init__(self, draft: Draft, model: BuiltInModel, outlying: Mapping[int, str]) -> None:
        self.draft, self.model, self.rng = draft, model, np.random.default_rng(0)
        weights = weights_or_ones(model.weights, model.length)
        self.rows = np.flatnonzero(weights > 0)
        self.weights, self.mean = weights[self.rows], self.take(predict(model))
        self.outlying = np.flatnonzero(np.isin(self.take(model.sample.numbers()), list(outlying)))
        self.labels = list(outlying.values())
        self.shown = np.sort(self.rng.permutation(len(self.rows))[:_MOST_POINTS])

    def take(self, column: Any) -> Floats:
        return np.asarray(column, np.float64)[self.rows]

    def axis(self, number: int | None) -> Axis:
        """A variable, or for None the fitted mean."""
        if number is None:
            return Axis(self.mean, "Fitted mean" + " level" * self.model.sample.family.has_levels)
        variable = self.draft.subject.variables[number]
        return Axis(self.take(self.draft.subject.values[number]), variable.label, variable.levels)

    @cached_property
    def residuals(self) -> Floats:
        return self.take(quantile_residuals(self.model, self.rng))

    def groups(self, axis: Axis, most: int = 15, inside: Any = True) -> Any:
        """Each row's group: its level or its value if there are few, and otherwise its quantile."""
        values, codes = np.unique(axis.x, return_inverse=True)
        if axis.levels or len(values) <= min(most, _FEW_VALUES):
            return codes
        count = int(np.clip(np.sqrt(self.model.nobs) / 2, min(4, most), most))
        shares = np.cumsum(np.bincount(codes, self.weights * inside))
        shares = shares / shares[-1]
        cuts = np.unique(np.searchsorted(shares, np.arange(1, count) / count - 1e-9))
        return np.unique(np.searchsorted(cuts, codes), return_inverse=True)[1]

    def scatter(self, ax: Axes, axis: Axis, y: Floats) -> None:
        x, values = axis.x[self.shown], np.unique(axis.x[self.shown])
        if 1 < len(values) <= _FEW_VALUES:
            x = x + self.rng.uniform(-0.2, 0.2, len(x)) * np.diff(values).min()
        ax.scatter(x, y[self.shown], alpha=0.9 if len(x) < 300 else 0.4, **POINTS)

    def mark(self, ax: Axes, x: Floats, y: Floats, named: bool = True) -> None:
        """Ring the outlying rows."""
        x, y = x[self.outlying], y[self.outlying]
        ax.scatter(x, y, s=45, facecolors="none", edgecolors=COLOURS[1], zorder=4)
        middle = np.mean(ax.get_xlim())
        for label, *point in zip(self.labels if named else (), x, y, strict=False):
            side: dict[str, Any] = (
                {"xytext": (-6, 0), "ha": "right"} if point[0] > middle else {"xytext": (6, 0)}
            )
            text = short(label, 18)
            ax.annotate(
                text,
                tuple(point),
                textcoords="offset points",
                va="center",
                fontsize="small",
                **side,
            )


def means(groups: Any, weights: Floats, *columns: Floats) -> list[Floats]:
    """Each column's weighted mean in each group that has weight, and last those weights."""
    totals: Any = np.bincount(groups, weights)
    filled = totals > 0
    sums = (np.bincount(groups, np.where(weights > 0, weights * x, 0)) for x in columns)
    return [*(own[filled] / totals[filled] for own in sums), totals[filled]]


def against(scene: Scene, number: int | None, ax: Axes) -> None:
    axis = scene.axis(number)
    scene.scatter(ax, axis, scene.residuals)
    x, mean, count = means(scene.groups(axis, 10), scene.weights, axis.x, scene.residuals)
    ax.axhline(0, **GUIDE)
    ax.errorbar(x, mean, 2 / np.sqrt(count), color=COLOURS[0], **MEANS)
    scene.mark(ax, axis.x, scene.residuals, named=number is None)
    axis.dress(ax, "")


def normal_quantiles(scene: Scene, ax: Axes, residuals: Floats | None = None, **style: Any) -> None:
    own = scene.residuals if residuals is None else residuals
    order, expected = np.argsort(own), np.empty(len(own))
    weights = scene.weights[order]
    expected[order] = special.ndtri((np.cumsum(weights) - weights / 2) / weights.sum())
    # Both tails are drawn whole, and the crowded middle is thinned.
    shown = np.unique([*order[:100], *order[-100:], *order[:: -(-len(own) // _MOST_POINTS)]])
    ax.axline((0, 0), slope=1, **GUIDE)
    look: Any = POINTS | {"color": COLOURS[0]} | style
    ax.scatter(expected[shown], own[shown], **look)
    if not style:
        scene.mark(ax, expected, own)
    dress(ax, "Normal quantile", "Quantile residual")


def short(label: str, most: int = _LONGEST_LABEL) -> str:
    return plain(label if len(label) <= most else f"{label[: most - 3]}...")


def heading(ax: Axes, text: str) -> None:
    lines = textwrap.wrap(text, 34, max_lines=3, placeholder="...")
    ax.set_title("\n".join(map(plain, lines)), loc="left", fontsize="small")
