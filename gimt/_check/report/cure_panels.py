"""A picture for each cure: what the data show, and what the cure makes of it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._model.builtin import BuiltInModel
from ..._model.predict import coefficients, predict, predictors
from ..._model.residuals import quantile_residuals
from ..._utils.plot_style import COLOURS, GUIDE, MARKERS, dress
from ..._utils.validation import Floats
from ..model.draft import Draft
from ..model.pieces import number_text
from .records import Cure
from .residual_panels import MEANS, Axis, Scene, heading, means, normal_quantiles, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STRANDS = 4


def draw_cure(scene: Scene, cure: Cure, place: int, of_shape: bool, ax: Axes) -> None:
    """`of_shape` says whether the distribution is at fault, and not the mean alone."""
    draft, variables = cure._draft, scene.draft.subject.variables
    fitted = None if draft is None else draft.fit(None)
    cured = None if fitted is None else fitted.whole("A plot of residuals")
    known = {x.names[0]: j for j, x in reversed(list(enumerate(variables))) if x.searched}
    numbers = [known[name] for name in cure.variables if name in known]
    one = numbers[0] if len(numbers) == 1 else None
    if cure.kind == "rows":
        _outlying(scene, ax)
    elif draft is None or cured is None:
        _gaps(scene, ax, None, scene.axis(None))
    elif cure.kind in ("response", "family"):
        _before_and_after(scene, ax, cured, of_shape)
    elif cure.kind == "variance" and draft.parts != scene.draft.parts:
        _spread(scene, ax, cured, scene.axis(one))
    elif cure.kind in ("product", "subgroup") and one is None:
        numbers.sort(
            key=lambda j: -len(np.unique(scene.axis(j).x)) + 10**9 * bool(variables[j].levels)
        )
        _gaps(scene, ax, cured, scene.axis(numbers[0]), _strands(scene, draft, numbers[-1]))
    elif cure.kind == "variance" and one is not None:
        _gaps(scene, ax, cured, scene.axis(None), _strands(scene, draft, one))
    elif one is not None and not draft.family.unordered:
        _partial_residuals(scene, ax, draft, cured, one)
    else:
        _gaps(scene, ax, cured, scene.axis(one))
    heading(ax, f"{place}. {cure._title[0].upper()}{cure._title[1:]}")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="x-small", handlelength=1.6)


def _component(scene: Scene, draft: Draft, model: BuiltInModel, name: str) -> Floats:
    """What the terms in one variable alone add to the linear predictor."""
    slopes, total = coefficients(model)[0], np.zeros(len(scene.rows))
    uses = {column: term.uses for term in draft.terms for column in term.names}
    for j, (column, values) in enumerate(
        zip(model.sample.names, model.sample.columns, strict=True)
    ):
        if uses.get(column) == frozenset([name]):
            total += slopes.get(j, 0) * scene.take(values)
    for piece in draft.offsets:
        if draft.subject.variables[piece.variable].names == (name,):
            total += scene.take(draft.column((piece,)))
    return total


def _partial_residuals(scene: Scene, ax: Axes, draft: Draft, cured: BuiltInModel, j: int) -> None:
    sample, axis, name = cured.sample, scene.axis(j), draft.subject.variables[j].names[0]
    family, eta = sample.family._replace(linked=0), predictors(cured)
    score = -scene.take(family.derivatives(eta, sample.y, sample.trials)[:, 0])
    information = scene.take(family.information(eta, sample.y, sample.trials)[:, 0, 0])
    weights, before = scene.weights * information, _component(scene, scene.draft, scene.model, name)
    after = _component(scene, draft, cured, name)
    before, after = (x - np.average(x, weights=weights) for x in (before, after))
    partial = after + score / information
    if family.amounts:  # the working residuals of counts and events are too wild to look at
        scene.scatter(ax, axis, partial)
    x, mean, total = means(scene.groups(axis, 20), weights, axis.x, partial)
    spread = max(np.sum(scene.weights * score**2) / weights.sum(), 1)
    ax.errorbar(x, mean, 2 * np.sqrt(spread / total), color="0.15", **MEANS)
    first = np.unique(axis.x, return_index=True)[1]
    first = first[:: -(-len(first) // 2000)]
    style: dict[str, Any] = {"marker": "_", "ms": 18, "linewidth": 0} if axis.levels else {}
    ax.plot(
        axis.x[first],
        before[first],
        "--",
        **style,
        color=COLOURS[0],
        label="As it is",
    )
    ax.plot(
        axis.x[first],
        after[first],
        **style,
        color=COLOURS[1],
        label="Cured",
        zorder=4,
    )
    axis.dress(ax, "Partial residual")


def _strands(scene: Scene, draft: Draft, j: int) -> dict[str, Any]:
    """The rows in a few groups by one variable: at a subgroup's own cut, if there is one."""
    x, label, levels = scene.axis(j)
    new = [term for term in draft.terms if term not in scene.draft.terms]
    pieces = [p for term in new for column in term.columns for p in column if p.variable == j]
    values, counts = np.unique(x, return_counts=True)
    if levels and len(values) > _MOST_STRANDS and len(pieces) == 1:
        return {f"{levels[pieces[0].at]}": x == pieces[0].at, f"Other {label}": x != pieces[0].at}
    if levels or len(values) <= 3:
        common = np.sort(values[np.argsort(-counts, kind="stable")[:_MOST_STRANDS]])
        return {f"{label} = {levels[int(v)] if levels else f'{v:g}'}": x == v for v in common}
    middle = float(f"{min(np.median(x), values[-2]):.3g}")
    middle = middle if values[0] <= middle < values[-1] else float(min(np.median(x), values[-2]))
    cut = next((piece.at for piece in pieces if piece.form in ("above", "below")), middle)
    return {f"{label} ≤ {number_text(cut)}": x <= cut, f"{label} > {number_text(cut)}": x > cut}


def _gaps(
    scene: Scene,
    ax: Axes,
    cured: BuiltInModel | None,
    axis: Axis,
    strands: dict[str, Any] | None = None,
) -> None:
    """Observed less fitted means as points, and the change that the cure makes as lines."""
    sample = scene.model.sample
    trials = 1.0 if sample.trials is None else scene.take(sample.trials)
    gap = scene.take(sample.y) / trials - scene.mean
    variance = scene.take(sample.family.variance(predictors(scene.model), sample.trials)) / trials
    if not sample.bernoulli:  # the bars allow for any overdispersion
        variance *= max(
            np.sum(scene.weights * trials * gap**2) / np.sum(scene.weights * variance), 1
        )
    moved = scene.mean if cured is None else scene.take(predict(cured))
    flipped = cured is not None and cured.sample.event != sample.event
    moved = (1 - moved if flipped else moved) - scene.mean
    ax.axhline(0, **GUIDE)
    for i, (label, inside) in enumerate((strands or {"": True}).items()):
        weights = scene.weights * trials * inside
        groups = scene.groups(axis, 5 if strands else 15, inside)
        x, mean, change, spread, total = means(groups, weights, axis.x, gap, moved, variance)
        if axis.levels or len(np.unique(axis.x)) <= 3:
            x = x + (i - len(strands or [0]) / 2 + 0.5) * 0.04 * np.ptp(axis.x)
        style: Any = MEANS | {"fmt": MARKERS[i], "color": COLOURS[i], "label": short(label) or None}
        ax.errorbar(x, mean, 2 * np.sqrt(spread / total), **style)
        if cured is not None:
            ax.plot(
                x, change, color=COLOURS[i if strands else 1], label=None if strands else "Cured"
            )
    axis.dress(ax, "Observed less fitted" + "; lines: cured" * bool(strands))


def _spread(scene: Scene, ax: Axes, cured: BuiltInModel, axis: Axis) -> None:
    sample = scene.model.sample
    trials = 1.0 if sample.trials is None else scene.take(sample.trials)
    squares = (scene.take(sample.y) - scene.mean * trials) ** 2
    before, after = (
        scene.take(sample.family.variance(predictors(x), sample.trials))
        for x in (scene.model, cured)
    )
    found = means(scene.groups(axis, 10), scene.weights, axis.x, squares, before, after)
    x, (seen, before, after), count = found[0], np.sqrt(found[1:4]), found[4]
    ax.errorbar(x, seen, seen * np.sqrt(2 / count), color="0.15", **MEANS)
    ax.plot(x, before, "--", color=COLOURS[0], label="As it is")
    ax.plot(x, after, color=COLOURS[1], label="Cured")
    ax.set_ylim(bottom=0)
    axis.dress(ax, "Standard deviation of y")


def _before_and_after(scene: Scene, ax: Axes, cured: BuiltInModel, of_shape: bool) -> None:
    residuals = scene.take(quantile_residuals(cured, scene.rng))
    flip = -1 if np.corrcoef(residuals, scene.residuals)[0, 1] < 0 else 1  # as a reciprocal does
    if of_shape:
        normal_quantiles(scene, ax, label="As it is")
        normal_quantiles(scene, ax, flip * residuals, color=COLOURS[1], label="Cured")
        return
    axis = scene.axis(None)
    ax.axhline(0, **GUIDE)
    for i, (label, own) in enumerate(
        {"As it is": scene.residuals, "Cured": flip * residuals}.items()
    ):
        ax.scatter(axis.x[scene.shown], own[scene.shown], 6, COLOURS[i], alpha=0.3, linewidths=0)
        x, mean, count = means(scene.groups(axis, 8), scene.weights, axis.x, own)
        style: Any = MEANS | {"fmt": f"-{MARKERS[i]}", "color": COLOURS[i], "label": label}
        ax.errorbar(x, mean, 2 / np.sqrt(count), **style)
    axis.dress(ax, "Quantile residual")


def _outlying(scene: Scene, ax: Axes) -> None:
    sample, axis = scene.model.sample, scene.axis(None)
    y = scene.take(sample.y) / (1.0 if sample.trials is None else scene.take(sample.trials))
    scene.scatter(ax, axis, y)
    ax.axline((axis.x[0], axis.x[0]), slope=1, **GUIDE)
    scene.mark(ax, axis.x, y)
    dress(ax, axis.label, short(scene.draft.subject.outcome))
