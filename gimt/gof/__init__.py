"""Goodness of fit for binary models.

The tests take what `gimt.log_eigenspectrum` takes, and run by name in `gimt.battery` and
`gimt.simulate`.
"""

from .._gof.records import HosmerLemeshowResult, RiskGroup, Term, TermScoresResult
from ._calibration import CalibrationResult, calibration
from ._tests import (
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
from ._weibull import WeibullResult, weibull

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
