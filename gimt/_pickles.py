"""Opening the pickles of earlier releases, and keeping today's free of private names.

A pickle names each class by its module. So every module that a released pickle names must still
answer to an import, with classes that accept the state that it stored. tests/released holds such
pickles. Whoever moves or reshapes a class that a public one holds adds a line here.
"""

import sys
from dataclasses import fields
from types import ModuleType, SimpleNamespace
from typing import Any

from . import _core
from ._check.report.records import Shift
from ._check.report.report import Report
from ._data.families import read_family
from ._inference.information_matrix import MatrixTest
from ._inference.registry import TESTS
from ._model.adapters.sklearn_steps import LastColumns, ThroughEstimator
from ._model.adapters.statsmodels.likelihoods import Redraw, row_logliks, row_scores
from ._model.builtin import BuiltInModel
from ._model.custom.model import CustomModel
from ._resampling.compiled import PatternJob
from ._resampling.patterns import Patterns


class _TestByName:
    """Release 7b7344e stored a test as a tuple of its name and every option of its kind."""

    stored: tuple[str, ...]

    def __new__(cls, name: str, *values: Any) -> Any:
        options, test = dict(zip(cls.stored, values, strict=True)), TESTS[name]
        return test(
            **{field.name: options[field.name] for field in fields(test) if field.name in options}
        )


class _ImtSpec(_TestByName):
    stored = (*MatrixTest.options, "selection", "max_condition", "hypothesis", "jacobian")
    stored += ("default_covariance",)


class _GofSpec(_TestByName):
    stored = ("center", "method", "min_share", "scaled", "n_groups")


class _Family:
    def __new__(cls, name: str, kernel: str, outcome: str) -> Any:
        return read_family(name)


class _PatternJob:
    """Release 7b7344e stored neither a study's family nor its patterns' predictors."""

    def __new__(cls, patterns: Patterns, *rest: Any) -> Any:
        start: _core.Estimate = rest[2]
        family = read_family(list(_core.FAMILIES)[start.family])
        eta = family.match(patterns.mean, 0 if patterns.sd is None else patterns.sd**2)
        names, working, *others = rest
        patterns = patterns if start.bernoulli else patterns._replace(eta=eta)
        return PatternJob._make(
            [patterns, names, working + [None] * (family.m - 1), *others, family, (), False]
        )


# Each former module, and the one that now holds its classes and functions under the same names.
_MOVED = {
    "_adapters.likelihood": "_model.adapters.likelihood",
    "_adapters.probabilities": "_model.adapters.probabilities",
    "_check.suggest": "_check.report.records",
    "_config": "_utils.install",
    "_data.formula": "_data.formulas.recipe",
    "_errors": "_utils.errors",
    "_extras": "_utils.optional",
    "_gof.records": "gof",
    "_imt.selection": "_utils.errors",
    "_likelihood.assemble": "_model.custom.assemble",
    "_likelihood.differences": "_model.custom.differences",
    "_montecarlo.generated": "_resampling.generated",
    "_montecarlo.patterns": "_resampling.patterns",
    "_result": "_utils.results",
    "_tests": "_api.information_matrix",
    "_fitting": "_model.api",
    "gof._calibration": "gof",
    "gof._tests": "gof",
    "gof._weibull": "gof",
}

# Former modules whose classes and functions now have other names.
_RENAMED: dict[str, dict[str, Any]] = {
    "_adapters.sklearn": {"_Columns": LastColumns, "_Through": ThroughEstimator},
    "_adapters.statsmodels": {"_Redraw": Redraw, "_loglik": row_logliks, "_score": row_scores},
    "_check.mend": {"Shift": Shift},
    "_check.report": {"Report": Report},
    "_data.family": {"Family": _Family},
    "_gof.spec": {"GofSpec": _GofSpec},
    "_imt.spec": {"ImtSpec": _ImtSpec},
    "_model.general": {"GeneralModel": CustomModel},
    "_model.model": {"Model": BuiltInModel},
    "_montecarlo.compiled": {"PatternJob": _PatternJob},
}


def support_pickles(package: ModuleType) -> None:
    """Register the former modules, and have public classes pickle by their public names."""
    modules: dict[str, Any] = {old: sys.modules[f"gimt.{new}"] for old, new in _MOVED.items()}
    modules |= {old: SimpleNamespace(**classes) for old, classes in _RENAMED.items()}
    for old, module in modules.items():
        for name in (f"gimt.{old}", f"gimt.{old}".rpartition(".")[0]):
            sys.modules.setdefault(name, ModuleType(name))
        public = {key: value for key, value in vars(module).items() if not key.startswith("__")}
        vars(sys.modules[f"gimt.{old}"]).update(public)
    _use_public_names(package)


def _use_public_names(module: ModuleType) -> None:
    for value in (getattr(module, name) for name in module.__all__):
        if isinstance(value, ModuleType):
            _use_public_names(value)
        elif isinstance(value, type):
            value.__module__ = module.__name__
