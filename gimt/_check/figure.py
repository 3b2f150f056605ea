"""The plots of a check's report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._data.runs import weights_or_ones
from .._model.builtin import BuiltInModel
from .._model.predict import predict, predictors
from .._utils.optional import require
from .._utils.plot_style import COLOURS, GUIDE, dress, plain
from .._utils.validation import Floats
from .mend import term_column, term_factors
from .records import ReportData

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_COEFFICIENTS = 20
_LONGEST_LABEL = 28
_LEAST_PVALUE = 1e-6


def draw_report(report: ReportData, pyplot: bool) -> Figure:
    """Draw the report. Without `pyplot` the figure needs no screen, and nothing keeps it open."""
    model = report.fit._model.whole("A plot of residuals")
    rows = 2 if isinstance(model, BuiltInModel) else 1
    module = require("matplotlib.pyplot" if pyplot else "matplotlib.figure", "plot")
    figure: Figure = (module.figure if pyplot else module.Figure)(
        figsize=(9.4, 3.7 * rows), layout="constrained"
    )
    panels = [part.subplots() for part in np.ravel(np.array(figure.subfigures(rows, 2)))]
    if isinstance(model, BuiltInModel):
        model.check_rows(None)
        mean = predict(model)
        scale = " level, with the first as 0" if model.sample.family.has_levels else ""
        _residuals(panels[0], model, mean, mean, f"Fitted mean{scale}")
        _residuals(panels[1], model, mean, *_suspect(report, model, mean))
    _ratios(panels[-2], report)
    _pvalues(panels[-1], report)
    return figure


def _suspect(report: ReportData, model: BuiltInModel, mean: Floats) -> tuple[Floats, str]:
    """What the strongest term is made of, or failing that the order of the rows."""
    terms = getattr(report.tests.get("term_scores"), "terms", ())
    if not terms:
        return np.arange(len(mean), dtype=np.float64), "Row"
    a, b = term_factors(model, terms[0].term)
    if a == b:
        return model.sample.columns[a].astype(np.float64), model.sample.names[a]
    return term_column(model, terms[0].term), terms[0].term


def _residuals(ax: Axes, model: BuiltInModel, mean: Floats, x: Floats, label: str) -> None:
    """Observed less expected, in groups of like x, with two standard errors under the model."""
    sample = model.sample
    weights = weights_or_ones(sample.weights, len(x))
    variance = sample.family.variance(predictors(model), sample.trials)
    x, mean, y, variance = (np.where(weights > 0, v, 0) for v in (x, mean, sample.y, variance))
    trials = np.ones(len(x)) if sample.trials is None else sample.trials

    count = int(np.clip(np.sqrt(sample.nobs) / 2, 3, 20))
    cuts = np.quantile(x, np.arange(1, count) / count, method="inverted_cdf", weights=weights)
    group = np.searchsorted(np.unique(cuts), x)
    size, total, excess, summed = (
        np.bincount(group, weights * values)
        for values in (trials, trials * x, y - trials * mean, variance)
    )
    filled = size > 0
    centre, gap, reach = (v[filled] / size[filled] for v in (total, excess, 2 * np.sqrt(summed)))
    ax.axhline(0, **GUIDE)
    ax.errorbar(centre, gap, reach, fmt="o", color=COLOURS[0], ms=4, linewidth=1)
    dress(ax, _short(label), "Observed less fitted, with 2 SE")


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
    ax.set_yticks(range(len(labels)), [_short(label) for label in labels], fontsize="small")
    ax.set_ylim(len(labels) - 0.5, -0.5)


def _short(label: str) -> str:
    return plain(label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 3]}...")
