"""The two eigenspectra of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._inference.spectrum import log_eigenvalues
from .._model.api import FitOptions, read_model
from .._utils.distributions import reach
from .._utils.errors import InputError
from .._utils.plot_style import COLOURS, GUIDE, dress, given_axes, legend, new_axes
from .._utils.validation import as_list, check_between, check_flag

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def eigenspectra(
    X: Any,
    y: ArrayLike | None = None,
    *,
    standardize: bool = False,
    confidence_level: float = 0.95,
    axes: Sequence[Axes] | None = None,
    **options: Unpack[FitOptions],
) -> tuple[Axes, Axes]:
    """Draw the eigenvalues of A and B with their intervals, and beside them their ratios.

    The two spectra move together from sample to sample, so judge the model by the ratios:
    `gimt.log_eigenspectrum` tests that they are all 1. The intervals are pointwise, and hold
    for a wrong model too, so long as the eigenvalues are distinct.

    Parameters
    ----------
    X, y, standardize, **options
        As in `gimt.log_eigenspectrum`.
    confidence_level : float
    axes : pair of matplotlib.axes.Axes, optional

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> spectra, ratios = gimt.plot.eigenspectra(cohort.wrong, cohort.y)
    """
    level = check_between("confidence_level", confidence_level, 0, 1)
    z = reach(level)
    if axes is not None and len(axes := as_list(axes)) != 2:
        raise InputError("axes must be a pair: one for the spectra, and one for their ratios.")
    model, workers = read_model(X, y, options)
    a, b, ratio = log_eigenvalues(model, check_flag("standardize", standardize), workers)

    spectra, ratios = new_axes(2) if axes is None else (given_axes(a, "Each of axes") for a in axes)
    ranks = np.arange(1, len(a.value) + 1)
    series = [
        (spectra, a, -0.13, "o", COLOURS[0], "Hessian, A"),
        (spectra, b, 0.13, "s", COLOURS[1], "Outer product of the scores, B"),
        (ratios, ratio, 0, "D", "0.15", None),
    ]
    for ax, logs, shift, marker, colour, label in series:
        centre = np.exp(logs.value)
        margin = np.abs(np.exp(logs.value + np.outer([-z, z], logs.stderr)) - centre)
        ax.errorbar(
            ranks + shift, centre, margin, fmt=marker, color=colour, ms=4, capsize=3, label=label
        )
    ratios.axhline(1, **GUIDE)
    spectra.set_yscale("log")
    for ax, ylabel in ((spectra, "Eigenvalue"), (ratios, "Eigenvalue of B over that of A")):
        ax.set_xticks(ranks[:: (len(ranks) + 11) // 12])
        dress(ax, "Rank, from the smallest", ylabel)
    legend(spectra, "upper left")
    ratios.set_title(f"With {level * 100:g}% intervals", loc="right", fontsize="small")
    return spectra, ratios
