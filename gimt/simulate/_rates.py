"""Rejection rates as functions of the level, shared by studies and their plots."""

import numpy as np

from .._utils.validation import Floats


def rejection_rates(pvalues: Floats, levels: Floats) -> Floats:
    return np.searchsorted(np.sort(pvalues), levels, "right") / len(pvalues)


def adjusted_power(null: Floats, pvalues: Floats, levels: Floats) -> Floats:
    """Reject below the smallest p-value of `null` that each level cannot afford to reject."""
    ordered = np.append(np.sort(null), np.inf)
    # The nudge keeps a product such as 0.29 * 100 from rounding to just under 29.
    cuts = ordered[(levels * len(null) + 1e-9).astype(np.intp)]
    return np.searchsorted(np.sort(pvalues), cuts) / len(pvalues)


def area_under_curve(null: Floats, pvalues: Floats) -> float:
    ordered, pvalues = np.sort(null), np.sort(pvalues)  # sorted keys are found far sooner
    below = np.searchsorted(ordered, pvalues) + np.searchsorted(ordered, pvalues, "right")
    return 1 - float(below.mean()) / (2 * len(ordered))
