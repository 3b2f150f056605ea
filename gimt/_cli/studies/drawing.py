"""The empty figures that the studies fill. None touches pyplot, so none needs a screen."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..._utils.optional import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def new_figure(
    width: float, height: float, columns: int = 1, rows: int = 1, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    figure = require("matplotlib.figure", "plot").Figure((width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())


def panels(rows: int, columns: int, title: str, **sharing: Any) -> tuple[Figure, list[Axes]]:
    figure, axes = new_figure(10, 1.2 + 2.5 * rows, columns, rows, **sharing)
    figure.suptitle(f"{title}, on synthetic data", fontsize="medium")
    return figure, axes


def with_legend(figure: Figure) -> Figure:
    """Put the first panel's legend below all the panels."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    style: dict[str, Any] = {"frameon": False, "fontsize": "small", "handlelength": 2.5}
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), **style)
    return figure
