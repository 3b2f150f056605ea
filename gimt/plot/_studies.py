"""Davidson and MacKinnon's plots of a study's level and power."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._utils.errors import InputError
from .._utils.plot_style import GUIDE, dress, given_axes, legend, line_style, plain
from .._utils.validation import as_list, check_choice, check_level_range
from ..simulate import Study
from ..simulate._rates import adjusted_power, area_under_curve, rejection_rates
from ..simulate._study import paired

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Studies = Study | Mapping[str, Study]


def pvalues(
    study: Studies,
    *,
    tests: str | Iterable[str] | None = None,
    max_level: float = 0.1,
    ax: Axes | None = None,
) -> Axes:
    """Draw the P-value plot: each test's rejection rate against its nominal level.

    On a true model, a test that holds its level follows the diagonal. The grey band around
    that is two Monte Carlo standard errors wide on each side.

    Parameters
    ----------
    study : Study or mapping
        One study, or several by label, such as one for each sample size.
    tests : str or sequence of str, optional
        The default is all of them.
    max_level : float
        The largest nominal level shown.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> level = gimt.simulate.resample(cohort.right, cohort.mean, replicates=500, rng=0)
    >>> gimt.plot.pvalues(level).get_xlabel()
    'Nominal level'
    """
    curves = _curves(study, tests)
    levels = np.linspace(0, check_level_range(max_level), 501)
    ax = given_axes(ax)
    fewest = min(one.replicates for _, _, one, _ in curves)
    margin = 2 * np.sqrt(levels * (1 - levels) / fewest)
    ax.fill_between(levels, levels - margin, levels + margin, color="0.88", linewidth=0)
    ax.plot(levels, levels, **GUIDE)
    for number, (label, _, one, name) in enumerate(curves):
        rates = rejection_rates(one.pvalues[name], levels)
        ax.plot(levels, rates, label=label, **line_style(number))
    ax.set_xlim(0, levels[-1])
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.02))
    dress(ax, "Nominal level", "Rejection rate")
    legend(ax, "best")
    return ax


def level_power(
    null: Studies,
    alternative: Studies,
    *,
    tests: str | Iterable[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw level-power curves: each test's power against its true, not its nominal, level.

    The legend gives the area under each curve, as `Study.auroc` does.

    Parameters
    ----------
    null, alternative : Study or mapping
        Studies of a true and of a wrong model, or two mappings with the same labels.
    tests : str or sequence of str, optional
        The default is all of those in `alternative`.
    ax : matplotlib.axes.Axes, optional
    """
    nulls, curves = _labelled(null, "null"), _curves(alternative, tests)
    if any(key not in nulls for _, key, _, _ in curves):
        raise InputError("null and alternative must be two studies, or have the same labels.")
    pairs = [paired(nulls[key], one, name) for _, key, one, name in curves]
    levels = np.linspace(0, 1, 1001) ** 2  # closer together where the curves are steep
    ax = given_axes(ax)
    ax.plot([0, 1], [0, 1], **GUIDE)
    for number, ((label, *_), pair) in enumerate(zip(curves, pairs, strict=True)):
        text = f"{label} ({area_under_curve(*pair):.3f})"
        ax.plot(
            levels, adjusted_power(*pair, levels), label=text, clip_on=False, **line_style(number)
        )
    ax.set(xlim=(0, 1), ylim=(0, 1))
    dress(ax, "Rejection rate on the true model", "Rejection rate on the wrong model")
    legend(ax, "lower right", title="Area under the curve")
    return ax


def _labelled(studies: Studies, argument: str) -> Mapping[str | None, Study]:
    if isinstance(studies, Study):
        return {None: studies}
    several = dict(studies) if isinstance(studies, Mapping) else {}
    if not several or not all(isinstance(one, Study) for one in several.values()):
        raise InputError(f"{argument} must be a Study, or a mapping from labels to studies.")
    return dict(several.items())


def _curves(
    studies: Studies, tests: str | Iterable[str] | None
) -> list[tuple[str, str | None, Study, str]]:
    """For each line: its legend, its study's label, its study and its test."""
    chosen = as_list(tests)
    curves = []
    for key, one in _labelled(studies, "study").items():
        names = [check_choice("Each of tests", name, one.pvalues) for name in chosen or one.pvalues]
        for name in names:
            label = name if key is None else key if len(names) == 1 else f"{name}, {key}"
            curves.append((plain(label), key, one, name))
    return curves
