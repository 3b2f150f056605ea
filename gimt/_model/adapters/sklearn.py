"""`gimt.from_sklearn`. Estimators are known by their classes' names, so nothing is imported."""

import copy
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._data.columns import check_alignment, check_width, read_table, read_vector
from ..._data.families import FAMILIES
from ..._utils.errors import InputError, warn
from ..._utils.optional import require
from ..._utils.parallel import Workers, check_workers
from ..._utils.text import listing
from ..._utils.validation import check_between, check_flag
from ..estimate import fit_model
from ..fit import Fit, make_fit
from ..predict import read_events
from .probabilities import probability_model

_LEAST_SQUARES = {"LinearRegression", "Ridge", "RidgeCV", "ElasticNet", "ElasticNetCV", "LassoCV"}


def from_sklearn(
    estimator: Any,
    X: Any,
    y: ArrayLike,
    frozen: bool = False,
    *,
    variance: float | None = None,
    weights: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    workers: Workers = None,
) -> Fit:
    """The model behind a fitted scikit-learn estimator, or a pipeline or search that ends in one.

    Logistic, Poisson and least-squares regressions become the built-in families. The tests hold
    only at the maximum of the likelihood, so the model is fitted again without any penalty or
    class weights, with a warning if it had them. A pipeline's other steps stay as they are.

    Parameters
    ----------
    estimator : fitted estimator
    X, y
        As the estimator takes them.
    frozen : bool
        Test the estimator's own coefficients, on rows that it has not seen. Any binary classifier
        with ``predict_proba`` will then do, as in `from_probabilities`.
    variance : float, optional
        The variance of y that a frozen least-squares model claims. It has none of its own.
    weights, groups, workers
        As in `gimt.fit`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> X = np.column_stack(list(cohort.wrong.values()))
    >>> trained = LogisticRegression(max_iter=1000).fit(X[:4000], cohort.y[:4000])
    >>> fit = gimt.from_sklearn(trained, X[4000:], cohort.y[4000:], frozen=True)
    >>> gimt.gof.hosmer_lemeshow(fit).pvalue < 0.001
    True
    """
    frozen, workers = check_flag("frozen", frozen), check_workers(workers)
    steps, last = _unwrap(estimator)
    family, name = _family(last), type(last).__name__
    check_alignment({"X": X, "y": y, "weights": weights, "groups": groups})
    options: dict[str, Any] = {"weights": weights, "groups": groups}
    kind = None if family is None else FAMILIES[family]
    if (kind is None or kind.binary) and hasattr(last, "classes_"):
        options["event"] = _event(last.classes_, y)
    if (variance is not None) != (frozen and kind is not None and kind.least_squares):
        raise InputError(
            "variance is for a frozen least-squares model, which cannot do without it."
        )

    if family is None:
        if not (frozen and "event" in options and hasattr(estimator, "predict_proba")):
            raise InputError(
                f"{name} is not a likelihood model that gimt can fit. It takes logistic, Poisson "
                "and least-squares regressions; and with frozen=True, on new rows, any binary "
                "classifier that has predict_proba."
            )
        model = probability_model(estimator.predict_proba(X), y, workers, options)
        return make_fit(replace(model, recipe=_Through(_own_copy(estimator), model.recipe)))

    if np.ndim(last.coef_) == 2 and len(last.coef_) > 1:
        raise InputError(f"This {name} has {len(last.coef_)} outcomes; gimt takes one.")
    recipe = _Columns(
        _own_copy(steps), getattr(last, "feature_names_in_", None), np.size(last.coef_)
    )
    remarks: tuple[str, ...] = ()
    if frozen:
        constant = np.ravel(last.intercept_) if last.fit_intercept else np.empty(0)
        rest = [] if variance is None else [check_between("variance", variance, 0)]
        options["params"] = np.concatenate([constant, np.ravel(last.coef_), rest])
    elif departures := _departures(last):
        remarks = (
            f"{name} was fitted with {' and '.join(departures)}, so gimt refitted it by plain "
            "maximum likelihood. To test its own coefficients on new rows, pass frozen=True.",
        )
        warn(remarks[0])
    intercept = bool(last.fit_intercept)
    model = fit_model(recipe(X)[0], y, workers, family=family, intercept=intercept, **options)
    return make_fit(replace(model, remarks=remarks, recipe=recipe))


def _own_copy(estimator: Any) -> Any:
    """The caller may train theirs again, and a fit or a monitor must not change with it."""
    try:
        return copy.deepcopy(estimator)
    except (TypeError, copy.Error, pickle.PicklingError):  # it holds a lock, a file or the like
        return estimator


def _unwrap(estimator: Any) -> tuple[list[Any], Any]:
    """The transformers in order, and the last estimator."""
    if not hasattr(estimator, "get_params") or isinstance(estimator, type):
        raise InputError(f"estimator must be a fitted scikit-learn estimator; got {estimator!r}.")
    if hasattr(estimator, "best_estimator_"):
        return _unwrap(estimator.best_estimator_)
    if hasattr(estimator, "steps"):
        steps, last = _unwrap(estimator.steps[-1][1])
        return [estimator[:-1]] * (len(estimator.steps) > 1) + steps, last
    if not any(name.endswith("_") and not name.startswith("__") for name in vars(estimator)):
        raise InputError(f"This {type(estimator).__name__} is not fitted: call its fit first.")
    return [], estimator


def _family(estimator: Any) -> str | None:
    classes = {kind.__name__ for kind in type(estimator).__mro__}
    if "LogisticRegression" in classes or getattr(estimator, "loss", None) == "log_loss":
        return "logit" if hasattr(estimator, "coef_") else None
    if "TweedieRegressor" in classes:
        forms = {(0, "auto"): "gaussian", (0, "identity"): "gaussian"}
        forms |= {(1, "auto"): "poisson", (1, "log"): "poisson"}
        return forms.get((estimator.power, estimator.link))
    if "PoissonRegressor" in classes:
        return "poisson"
    return "gaussian" if classes & _LEAST_SQUARES else None


def _departures(estimator: Any) -> list[str]:
    """How it was fitted, other than by maximum likelihood."""
    settings = estimator.get_params()
    unpenalised = (
        settings.get("penalty", "") in (None, "none")
        or settings.get("C") == np.inf
        or np.all(np.equal(settings.get("alpha", 1), 0))
        or type(estimator).__name__ == "LinearRegression"
    )
    found = {
        "a penalty": not unpenalised,
        "class weights": settings.get("class_weight") is not None,
        "positive coefficients": bool(settings.get("positive")),
    }
    return [name for name, present in found.items() if present]


def _event(classes: Any, y: Any) -> object:
    classes = np.asarray(classes).tolist()
    if len(classes) != 2:
        raise InputError(
            f"The classifier has {len(classes)} classes, and gimt takes two. For more, fit "
            "statsmodels' MNLogit and pass its result to a test."
        )
    read_events(read_vector(y, "y"), classes, "the classifier")
    return classes[1]


def _as_fitted(estimator: Any, X: Any) -> Any:
    """Named columns as a frame in the order of the estimator's own, which it insists on."""
    names = list(getattr(estimator, "feature_names_in_", ()))
    if isinstance(X, Mapping) and names:
        X = require("pandas", "data").DataFrame(X)
    found = list(getattr(X, "columns", ()))
    return X[names] if names and found != names and set(names) <= set(found) else X


def has_no_steps(recipe: object) -> bool:
    """Whether this is the recipe of a bare estimator, which takes the columns as they are."""
    return isinstance(recipe, _Columns) and not recipe.steps


@dataclass(frozen=True)
class _Columns:
    """X as the last estimator sees it."""

    steps: list[Any]
    names: Any
    width: int

    def __call__(self, X: Any) -> tuple[Any, None]:
        check_width(self.width)
        for step in self.steps:
            X = step.transform(_as_fitted(step, X))
        table = read_table(
            X.toarray() if hasattr(type(X), "toarray") else X,
            wanted=None if self.names is None else list(self.names),
        )
        if table.named and self.names is not None:
            if absent := [name for name in self.names if name not in table.names]:
                raise InputError(f"X lacks {listing(absent)}, which the estimator was fitted on.")
            return {name: table.columns[table.names.index(name)] for name in self.names}, None
        if len(table.columns) != self.width:
            raise InputError(
                f"X has {len(table.columns)} columns, but the estimator was fitted on {self.width}."
            )
        names = self._output_names()
        return dict(zip(table.names if names is None else names, table.columns, strict=True)), None

    def _output_names(self) -> list[str] | None:
        names = self.names
        if names is None and self.steps:
            try:
                names = self.steps[-1].get_feature_names_out()
            except (AttributeError, ValueError):  # some step does not say
                return None
        return None if names is None or len(set(names)) != self.width else list(map(str, names))


@dataclass(frozen=True)
class _Through:
    estimator: Any
    recipe: Any

    def __call__(self, X: Any) -> tuple[Any, Any]:
        columns, offset = self.recipe(self.estimator.predict_proba(_as_fitted(self.estimator, X)))
        return columns, offset
