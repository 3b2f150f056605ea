"""Is your statistical model wrong, and how? Generalized information matrix tests.

>>> import gimt
>>> cohort = gimt.datasets.synthetic_cohort()
>>> gimt.log_eigenspectrum(cohort.wrong, cohort.y).pvalue < 0.001
True
"""

import sys as _sys

from . import (
    _build_check,  # noqa: F401
    approximate,
    datasets,
    dispersion,
    gof,
    plot,
    selection,
    simulate,
)
from ._api.information_matrix import (
    adjusted_classical,
    battery,
    classical,
    generalized,
    log_determinant,
    log_eigenspectrum,
    log_gaic,
    log_generalized_variance,
    log_trace,
    robust_log_gaic,
)
from ._check.api import check
from ._check.mending import mend
from ._check.report.mended import HeldOut, Mended
from ._check.report.records import Cure, Region, Shift, Size, Suggestion
from ._check.report.report import Report
from ._core import VERSION as __version__
from ._files.api import read
from ._model.adapters.likelihood import from_derivatives, from_loglik
from ._model.adapters.predictions import from_predictions
from ._model.adapters.probabilities import from_probabilities
from ._model.adapters.sklearn import from_sklearn
from ._model.api import fit
from ._model.fit import Fit
from ._monitor.api import Monitor
from ._monitor.result import MonitorResult
from ._pickles import support_pickles as _support_pickles
from ._utils.errors import (
    ConvergenceError,
    GimtError,
    GimtWarning,
    InfeasibleTestError,
    InputError,
    SeparationError,
)
from ._utils.install import show_config
from ._utils.results import BatteryResult, TestResult

__all__ = [
    "BatteryResult",
    "ConvergenceError",
    "Cure",
    "Fit",
    "GimtError",
    "GimtWarning",
    "HeldOut",
    "InfeasibleTestError",
    "InputError",
    "Mended",
    "Monitor",
    "MonitorResult",
    "Region",
    "Report",
    "SeparationError",
    "Shift",
    "Size",
    "Suggestion",
    "TestResult",
    "__version__",
    "adjusted_classical",
    "approximate",
    "battery",
    "check",
    "classical",
    "datasets",
    "dispersion",
    "fit",
    "from_derivatives",
    "from_loglik",
    "from_predictions",
    "from_probabilities",
    "from_sklearn",
    "generalized",
    "gof",
    "log_determinant",
    "log_eigenspectrum",
    "log_gaic",
    "log_generalized_variance",
    "log_trace",
    "mend",
    "plot",
    "read",
    "robust_log_gaic",
    "selection",
    "show_config",
    "simulate",
]

_support_pickles(_sys.modules[__name__])
