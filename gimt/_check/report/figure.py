"""The pictures of a report, and how they are laid out."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..._model.builtin import BuiltInModel
from ..._utils.optional import require
from ..._utils.plot_style import COLOURS, GUIDE, dress
from ..model.draft import Draft
from ..model.subject import read_subject
from .cure_panels import draw_cure
from .records import ReportData
from .residual_panels import Scene, against, normal_quantiles, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ACROSS, _MOST_CURES, _MOST_PREDICTORS, _MOST_COEFFICIENTS = 3, 3, 10, 20
_LEAST_PVALUE = 1e-6

Panel = Callable[["Axes"], None]


def draw_report(report: ReportData, pyplot: bool) -> Figure:
    """Draw the report. Without `pyplot` the figure needs no screen, and nothing keeps it open."""
    model = report.fit._model.whole("A plot of residuals")
    module = require("matplotlib.pyplot" if pyplot else "matplotlib.figure", "plot")
    bands: dict[str, list[Panel]] = {
        "": [partial(_ratios, report=report), partial(_pvalues, report=report)]
    }
    with np.errstate(all="ignore"):
        if isinstance(model, BuiltInModel):
            model.check_rows(None)
            bands = _bands(report, model)
        rows = [-(-len(panels) // _ACROSS) for panels in bands.values()]
        heights = [
            0.3 + (3.3 if title.startswith("The cure") else 2.5) * n
            for title, n in zip(bands, rows, strict=True)
        ]
        figure: Figure = (module.figure if pyplot else module.Figure)(
            figsize=(9.4, sum(heights)), layout="constrained"
        )
        parts = np.ravel(np.array(figure.subfigures(len(bands), 1, height_ratios=heights)))
        for part, (title, panels), count in zip(parts, bands.items(), rows, strict=True):
            part.suptitle(title, x=0.01, ha="left", fontsize="medium", fontweight="bold")
            for place, panel in enumerate(panels, 1):
                panel(part.add_subplot(count, max(min(len(panels), _ACROSS), 2), place))
    return figure


def _bands(report: ReportData, model: BuiltInModel) -> dict[str, list[Panel]]:
    draft, own = report._fitted or (Draft.of(read_subject(model, None, {}, None)), model)
    model = own.whole("A plot of residuals")
    scene, bands = Scene(draft, model, report._outlying), {}
    if cures := report.cures[:_MOST_CURES]:
        panels: list[Panel] = [
            partial(
                draw_cure,
                scene,
                cure,
                j,
                "shape" in report._flaws or not model.sample.family.amounts,
            )
            for j, cure in enumerate(cures, 1)
        ]
        bands[f"The cure{'s' * (len(cures) > 1)}, with two standard errors around each mean"] = (
            panels
        )
    named = {name for cure in cures for name in cure.variables}
    variables = [
        j
        for j, x in enumerate(draft.subject.variables)
        if x.searched and np.ptp(draft.subject.ranges[j])
    ]
    variables.sort(key=lambda j: named.isdisjoint(draft.subject.variables[j].names))
    title = "Quantile residuals, which are standard normal everywhere if the model is right"
    if len(variables) > _MOST_PREDICTORS:
        title += f" ({_MOST_PREDICTORS} of {len(variables):,} variables)"
    bands[title] = [partial(normal_quantiles, scene), partial(against, scene, None)]
    bands[title] += [partial(against, scene, j) for j in variables[:_MOST_PREDICTORS]]
    return bands


def _ratios(ax: Axes, report: ReportData) -> None:
    ratio = report.stderr_ratio
    shown = np.sort(np.argsort(-np.abs(ratio - 1), kind="stable")[:_MOST_COEFFICIENTS])
    places = np.arange(len(shown))
    ax.axvline(1, **GUIDE)
    ax.hlines(places, 1, ratio[shown], color=COLOURS[0], linewidth=1)
    ax.plot(ratio[shown], places, "o", color=COLOURS[0], ms=5)
    _list(ax, [report.fit.names[j] for j in shown])
    ax.set_xlim(min(0.9, 0.95 * np.nanmin(ratio)), max(1.1, 1.05 * np.nanmax(ratio)))
    ax.locator_params(axis="x", nbins=5)
    dress(ax, "Sandwich over Hessian standard error", "")


def _pvalues(ax: Axes, report: ReportData) -> None:
    results, places = report.tests.values(), np.arange(len(report.tests))
    asymptotic = np.maximum([result.asymptotic_pvalue for result in results], _LEAST_PVALUE)
    ax.axvline(report.level, **GUIDE)
    ax.plot(asymptotic, places, "x", color="0.35", ms=5, label="Asymptotic")
    if report.n_resamples:
        resampled = [result.pvalue for result in results]
        ax.plot(resampled, places, "o", color=COLOURS[1], ms=5, label="Bootstrap")
    _list(ax, list(report.tests))
    ax.set(xscale="log", xlim=(_LEAST_PVALUE / 2, 1.5))
    dress(ax, f"p-value, shown no lower than {_LEAST_PVALUE:g}", "")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")


def _list(ax: Axes, labels: list[str]) -> None:
    ax.set_yticks(range(len(labels)), [short(label) for label in labels], fontsize="small")
    ax.set_ylim(len(labels) - 0.5, -0.5)
