"""The means of repeated measures, with the curves fitted to them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._data.columns import unused_name
from .._utils.distributions import reach
from .._utils.errors import InputError
from .._utils.plot_style import dress, given_axes, legend, line_style, plain
from .._utils.validation import Floats, check_between
from ..approximate import MeanFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Fits = MeanFit | Sequence[MeanFit] | Mapping[str, MeanFit]

_MOST_TICKS = 12


def means(fits: Fits, *, confidence_level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw each occasion's mean with its interval, and the curves that were fitted to them.

    The intervals are Student's, one occasion at a time. They do not show the correlations, so
    a curve can pass through them all and still fail its test. A wrong curve that was fitted by
    generalized least squares can miss them all.

    Parameters
    ----------
    fits : MeanFit, or a sequence of them, or a mapping from labels to them
        From `gimt.approximate.fit_mean`, all on the same data.
    confidence_level : float
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> rng, x = np.random.default_rng(0), np.arange(6)
    >>> Y = 10 * np.exp(-0.6 * x) + rng.normal(size=(40, 6))
    >>> fits = [gimt.approximate.fit_mean(Y, model, x) for model in ("exponential", "linear")]
    >>> ax = gimt.plot.means(fits)
    """
    level = check_between("confidence_level", confidence_level, 0, 1)
    labelled = _labelled(fits)
    first = next(iter(labelled.values()))
    # A curve's x has a better claim to the axis than a design's, which plays no part in its fit.
    timed = [fit for fit in labelled.values() if fit.x is not None and fit.x.ndim == 1]
    axis = next((fit for fit in timed if fit._of_x()), timed[0] if timed else None)
    places = np.arange(len(first.means), dtype=float) if axis is None else np.asarray(axis.x)
    errors = np.sqrt(first.sample_cov.diagonal() / first.nobs)

    ax = given_axes(ax)
    for number, (label, fit) in enumerate(labelled.items()):
        ax.plot(*_curve(fit, places), label=plain(label), **line_style(number))
    ax.errorbar(
        places,
        first.means,
        reach(level, first.nobs - 1) * errors,
        fmt="o",
        color="black",
        ms=4,
        elinewidth=0.9,
        zorder=3,
        label=f"Mean, with {100 * level:g}% interval",
    )
    if axis is None:
        every = -(-len(places) // _MOST_TICKS)
        ticks = [plain(label) for label in first.occasions[::every]]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, ticks)) > 40 else {}
        ax.set_xticks(places[::every], ticks, **slant)
    dress(ax, *map(plain, (axis or first)._axis_labels))
    # Matplotlib's own choice of place takes no account of error bars.
    falling = first.means[places.argmin()] > first.means[places.argmax()]
    legend(ax, "upper right" if falling else "upper left")
    return ax


def _labelled(fits: Fits) -> dict[str, MeanFit]:
    given = list(fits.values()) if isinstance(fits, Mapping) else fits
    several = list(given) if isinstance(given, Sequence) else [given]
    if not several or not all(isinstance(fit, MeanFit) for fit in several):
        raise InputError(
            "fits must be a result of gimt.approximate.fit_mean, a sequence of them, or a mapping "
            "from labels to them."
        )
    first = several[0]
    for fit in several[1:]:
        same = (fit.nobs, len(fit.means)) == (first.nobs, len(first.means))
        if not same or not np.allclose(fit.means, first.means, rtol=1e-9, atol=0):
            raise InputError("The fits are of different data. Plot each by itself, with ax=.")
    if isinstance(fits, Mapping):
        return dict(fits)
    labelled: dict[str, MeanFit] = {}
    for fit in several:
        method = f", {fit.method.upper()}" if fit.names else ""
        label = f"{fit._title[0].upper()}{fit._title[1:]}{method}"
        labelled[unused_name(label, labelled)] = fit
    return labelled


def _curve(fit: MeanFit, places: Floats) -> tuple[Floats, Floats]:
    """Smooth where the model is a function of the axis, and else its fitted means joined up."""
    if fit._of_x() and np.array_equal(np.asarray(fit.x), places):
        grid = np.union1d(np.linspace(places.min(), places.max(), 200), places)
        try:
            with np.errstate(all="ignore"):
                smooth = fit.predict(grid)
            # A function may be defined at the occasions alone, or look at all of x at once.
            at_places = smooth[np.searchsorted(grid, places)]
            if np.isfinite(smooth).all() and np.allclose(at_places, fit.fitted, atol=0):
                return grid, smooth
        except (ArithmeticError, LookupError, ValueError):
            pass
    order = np.argsort(places, kind="stable")
    return places[order], fit.fitted[order]
