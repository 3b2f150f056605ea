"""Approximate models for repeated measures: how wrong a mean curve is, and what to trust anyway.

After Waldorp, Grasman and Huizenga, "Goodness-of-fit and confidence intervals of approximate
models".
"""

from ._api import fit_mean
from ._binning import BinnedResponses, bin_responses
from ._fit import MeanFit
from ._formulas import exponential, linear, memory_chain
from ._hotelling import MeanTestResult

__all__ = [
    "BinnedResponses",
    "MeanFit",
    "MeanTestResult",
    "bin_responses",
    "exponential",
    "fit_mean",
    "linear",
    "memory_chain",
]
