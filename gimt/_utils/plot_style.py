"""The look that the plots share: told apart by colour, and in print by dashes and markers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

from .errors import InputError
from .optional import require
from .text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vPX"
_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)))
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "zorder": 1}


def line_style(number: int) -> dict[str, Any]:
    return {
        "color": COLOURS[number % len(COLOURS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "linewidth": 1.6,
    }


def new_axes(columns: int = 1) -> list[Axes]:
    pyplot = require("matplotlib.pyplot", "plot")
    size = (5.2, 4.6) if columns == 1 else (4.4 * columns, 3.8)
    _, axes = pyplot.subplots(1, columns, figsize=size, layout="constrained", squeeze=False)
    return list(axes[0])


def given_axes(ax: object, argument: str = "ax") -> Axes:
    """The caller's axes, or for None those of a new figure."""
    if ax is None:
        return new_axes()[0]
    if not isinstance(ax, require("matplotlib.axes", "plot").Axes):
        raise InputError(f"{argument} must be a Matplotlib Axes; got a {type(ax).__name__}.")
    return cast("Axes", ax)


def dress(ax: Axes, xlabel: str, ylabel: str) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)


def legend(ax: Axes, where: Any, title: str | None = None) -> None:
    ax.legend(
        loc=where,
        title=title,
        title_fontsize="small",
        frameon=False,
        fontsize="small",
        handlelength=3,
    )


def plain(label: object) -> str:
    """A label that Matplotlib will neither read as mathematics nor hide."""
    text = printable(str(label)).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
