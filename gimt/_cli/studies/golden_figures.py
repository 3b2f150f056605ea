"""The paper's figures 3 to 8, drawn from our studies, with the values that it states."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ... import plot
from ..._utils.plot_style import MARKERS, dress, legend, line_style
from ...simulate import Study
from . import golden_values as paper
from .drawing import new_figure
from .golden_design import PAPER_FORM, TESTS, Studies, paper_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STATED: dict[str, Any] = {
    "linestyle": "none",
    "marker": "*",
    "markersize": 11,
    "markeredgecolor": "black",
    "markeredgewidth": 0.6,
    "clip_on": False,
    "zorder": 3,
}


def figures(studies: Studies) -> Iterator[tuple[str, Figure]]:
    """Each file's name and its figure."""
    level, power = (_by_label(side) for side in studies)
    panels = {
        "figure-3-adjusted-classical": ["adjusted_classical", PAPER_FORM],
        "figure-4-log-eigenspectrum": ["log_eigenspectrum"],
        "figure-5-log-gaic": ["log_gaic"],
    }
    for name, labels in panels.items():
        figure, axes = new_figure(5.2 * len(labels), 4.4, len(labels))
        for ax, label in zip(axes, labels, strict=True):
            plot.pvalues(level, tests=label, ax=ax)
            stated = paper.TABLE_1[paper_name(label)]
            ax.plot(paper.LEVELS, stated, color="white", label="paper, n = 16,189", **_STATED)
            ax.set_title(f"{label} on the synthetic cohort", fontsize="medium")
            ax.set_ylim(0, max(ax.get_ylim()[1], 0.12))
            legend(ax, "upper left")
        yield name, figure

    discrepancies = [one.level_discrepancy() for one in level.values()]
    ylabel = "Level discrepancy (RMSE)"
    yield (
        "figure-6-level-discrepancy",
        _by_size(discrepancies, paper.LEVEL_DISCREPANCY, ylabel),
    )

    figure, (ax,) = new_figure(5.2, 4.4)
    plot.level_power(level, power, tests="log_eigenspectrum", ax=ax)
    ax.set_title("log_eigenspectrum on the synthetic cohort", fontsize="medium", pad=10)
    yield "figure-7-level-power", figure

    areas = [power[label].auroc(level[label]) for label in level]
    yield (
        "figure-8-auroc",
        _by_size(areas, paper.AUROC, "Area under the level-power curve"),
    )


def _by_label(by_size: Mapping[int, Study]) -> dict[str, Study]:
    return {f"n = {n:,}": study for n, study in by_size.items()}


def _by_size(
    ours: Sequence[Mapping[str, float]],
    theirs: Mapping[str, Mapping[int, float]],
    ylabel: str,
) -> Figure:
    figure, (ax,) = new_figure(7.8, 4.4)
    for number, label in enumerate(TESTS):
        style = line_style(number)
        values = [by_test[label] for by_test in ours]
        ax.plot(paper.SIZES, values, marker=MARKERS[number], ms=4.5, label=label, **style)
        if label != "adjusted_classical" and (stated := theirs.get(paper_name(label))):
            ax.plot(list(stated), list(stated.values()), color=style["color"], **_STATED)
    ax.plot([], [], color="white", label="stated in the paper", **_STATED)
    ax.set_xscale("log")
    ax.set_title("On the synthetic cohort", fontsize="medium")
    ax.set_xticks(paper.SIZES, [f"{n:,}" for n in paper.SIZES])
    ax.set_xticks([], minor=True)
    dress(ax, "Sample size", ylabel)
    figure.legend(loc="outside right center", frameon=False, fontsize="small", handlelength=3)
    return figure
