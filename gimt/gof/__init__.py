"""Goodness of fit for binary models.

The tests take what `gimt.log_eigenspectrum` takes, and run by name in `gimt.battery` and
`gimt.simulate`.
"""

from .._api.goodness_of_fit import (
    frozen_coefficients,
    hosmer_lemeshow,
    link_test,
    orme,
    osius_rojek,
    spiegelhalter,
    stukel,
    sum_of_squares,
    term_scores,
)
from .._inference.calibration import CalibrationResult, calibration
from .._inference.hosmer_lemeshow import HosmerLemeshowResult, RiskGroup
from .._inference.term_scores import Term, TermScoresResult
from .._inference.weibull_indicator import WeibullResult, weibull

__all__ = [
    "CalibrationResult",
    "HosmerLemeshowResult",
    "RiskGroup",
    "Term",
    "TermScoresResult",
    "WeibullResult",
    "calibration",
    "frozen_coefficients",
    "hosmer_lemeshow",
    "link_test",
    "orme",
    "osius_rojek",
    "spiegelhalter",
    "stukel",
    "sum_of_squares",
    "term_scores",
    "weibull",
]
