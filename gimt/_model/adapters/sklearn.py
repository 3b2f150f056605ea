"""`gimt.from_sklearn`. Estimators are known by their classes' names, so nothing is imported."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._data.checks import check_finite
from ..._data.columns import Column, check_alignment, describe, read_vector
from ..._data.families import Family, read_family
from ..._data.sample import LARGEST
from ..._utils.errors import InputError, warn
from ..._utils.parallel import Workers, check_workers
from ..._utils.text import listing
from ..._utils.validation import Floats, check_between, check_flag
from ..builtin import BuiltInModel
from ..custom.assemble import NEAR_MAXIMUM
from ..estimate import fit_model
from ..fit import Fit, make_fit
from ..frozen import fold_params
from ..predict import predict_for_user, read_events
from .agreement import largest_gap, mean_at, squared_distance
from .probabilities import probability_model
from .sklearn_steps import LastColumns, ThroughEstimator, in_order, own_copy, predictions_of, unwrap

_LEAST_SQUARES = {"LinearRegression", "Ridge", "RidgeCV", "ElasticNet", "ElasticNetCV", "LassoCV"}

# By the power of the mean to which the variance is proportional.
_BY_POWER = {0: "gaussian", 1: "poisson", 2: "gamma"}


def from_sklearn(
    estimator: Any,
    X: Any,
    y: ArrayLike,
    frozen: bool = False,
    *,
    variance: float | None = None,
    dispersion: float | None = None,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    workers: Workers = None,
) -> Fit:
    """The model behind a fitted scikit-learn estimator, or a pipeline or search that ends in one.

    Logistic, multinomial, Poisson, gamma, Tweedie and least-squares regressions become the
    built-in families. The tests hold only at the maximum of the likelihood, so the model is fitted
    again to X and y. If the estimator lies elsewhere, as a penalty or `sample_weight` makes it, a
    warning and a note say so. A pipeline's other steps stay as they are.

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
    dispersion : float, optional
        Likewise, the ``phi`` of a frozen gamma or Tweedie model.
    weights, offset, exposure, groups, workers
        As in `gimt.fit`. For a Poisson regression of rates, pass its `sample_weight` as `weights`.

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
    steps, last = unwrap(estimator)
    kind, name = _family(last), type(last).__name__
    options: dict[str, Any] = {"weights": weights, "groups": groups}
    parts = {"offset": offset, "exposure": exposure}
    check_alignment({"X": X, "y": y, **options, **parts})
    if kind is not None and kind.unordered:
        if hasattr(last, "loss"):
            raise InputError(f"{name} fits one class against the rest, which is no likelihood.")
        options["classes"] = kind.levels
    elif (kind is None or kind.binary) and hasattr(last, "classes_"):
        options["classes"] = classes = _classes(last.classes_, y)
        options["event"] = classes[1]
    if (variance is not None) != (frozen and kind is not None and kind.least_squares):
        raise InputError(
            "variance is for a frozen least-squares model, which cannot do without it."
        )
    if kind is None and hasattr(last, "power"):
        raise InputError(
            f"gimt takes a {name} with a log link and a power from 1 to 2, or with the identity "
            f"link and the power 0. This one has power={last.power!r} and link={last.link!r}."
        )
    if (dispersion is not None) != (frozen and kind is not None and kind.amounts and kind.log_link):
        raise InputError(
            "dispersion is for a frozen gamma or Tweedie model, which cannot do without it."
        )
    by_probabilities = frozen and "event" in options and hasattr(estimator, "predict_proba")
    if kind is None and not by_probabilities:
        raise InputError(
            f"{name} is not a likelihood model that gimt can fit. It takes logistic, Poisson, "
            "gamma, Tweedie and least-squares regressions; and with frozen=True, on new rows, any "
            "binary classifier that has predict_proba."
        )

    linear = None if kind is None else _read_linear(estimator, steps, last, kind, X)
    if kind is None or linear is None or linear.gap:
        if not by_probabilities:
            assert linear is not None
            raise InputError(
                f"This {name} predicts something else than its coefficients give, by up to "
                f"{linear.gap:.2g}, so gimt cannot tell what model it is."
            )
        model = probability_model(predictions_of(estimator, X, True), y, workers, options | parts)
        return make_fit(replace(model, recipe=ThroughEstimator(own_copy(estimator), model.recipe)))

    if frozen:
        spreads = {"variance": variance, "dispersion": dispersion}.items()
        rest = [check_between(label, value, 0) for label, value in spreads if value is not None]
        options["params"] = np.append(linear.coefficients, rest)
    options |= {"family": kind.name, "power": kind.power or None, **parts}
    options["intercept"] = bool(last.fit_intercept)
    model = fit_model(linear.columns, y, workers, **options)
    if model.sample.empty_levels:
        raise InputError(
            f"y lacks {listing(model.sample.empty_levels)}, which {name} was fitted to."
        )
    remarks = () if frozen else _describe_refit(model, last, linear)
    warn(*remarks)
    return make_fit(replace(model, remarks=remarks, recipe=linear.recipe), workers)


class _Linear(NamedTuple):
    """An estimator as coefficients and columns."""

    recipe: LastColumns
    columns: dict[str, Column]
    coefficients: Floats  # a row for each predictor that has columns, with any intercept first
    means: Floats
    gap: float  # between those means and the estimator's own predictions


def _read_linear(estimator: Any, steps: list[Any], last: Any, kind: Family, X: Any) -> _Linear:
    slopes = last.coef_.toarray() if hasattr(last.coef_, "toarray") else np.asarray(last.coef_)
    slopes = np.atleast_2d(slopes)
    if len(slopes) > 1 and not kind.unordered:
        raise InputError(f"This {type(last).__name__} has {len(slopes)} outcomes; gimt takes one.")
    recipe = LastColumns(own_copy(steps), getattr(last, "feature_names_in_", None), slopes.shape[1])
    columns = recipe(X)[0]
    if not columns:
        raise InputError("X has no columns.")
    for name, column in columns.items():
        check_finite(column, describe(name), advice="")
    constant = np.reshape(last.intercept_, (-1, 1)) if last.fit_intercept else slopes[:, :0]
    coefficients = np.hstack([constant, slopes]).astype(np.float64)
    if kind.unordered:
        coefficients = coefficients[1:] - coefficients[0]
    first = constant.shape[1]
    eta = np.tile(coefficients[:, :first].sum(axis=1), (len(next(iter(columns.values()))), 1))
    size = np.abs(eta)
    with np.errstate(over="ignore", invalid="ignore"):
        for slope, column in zip(coefficients.T[first:], columns.values(), strict=True):
            eta += (term := slope * column[:, None])
            size += np.abs(term)
    if (huge := ~(size < LARGEST).all(axis=1)).any():
        raise InputError(f"The linear predictor overflows in row {huge.argmax()} of X.")
    classifies = kind.binary or kind.unordered
    theirs = predictions_of(estimator, X if steps else in_order(last, X, columns), classifies)
    theirs = theirs[:, 1] if kind.binary else theirs
    # Terms that cancel leave their rounding errors, which are large in float32.
    rounding = size * (2e-6 if np.float32 in (theirs.dtype, slopes.dtype) else 1e-14)

    def at(scale: float) -> _Linear:
        means = mean_at(kind, scale * eta)
        gap = largest_gap(means, theirs, np.abs(mean_at(kind, scale * (eta + rounding)) - means))
        return _Linear(recipe, columns, scale * coefficients, means, gap)

    # A multinomial of two classes gives each of them half of the log-odds.
    with np.errstate(all="ignore"):
        return min(map(at, (1, 2) if kind.binary else (1,)), key=lambda linear: linear.gap)


def _describe_refit(model: BuiltInModel, estimator: Any, linear: _Linear) -> tuple[str, ...]:
    """Say so if the maximum of the likelihood is another model than the estimator."""
    name, design = type(estimator).__name__, model.design
    given = linear.coefficients
    # Its columns may span the constant too.
    spanned = given.shape[1] > len(linear.columns) and None not in design.columns
    shapes = model.params_by_predictor()[len(given) :]
    own = fold_params([*given[:, int(spanned) :], *shapes], model.sample, design)
    if spanned:
        assert design.constant is not None
        own[: len(given) * len(design.columns)] += np.outer(given[:, 0], design.constant).ravel()
    departures = _departures(estimator)
    if not departures and squared_distance(model, own) <= NEAR_MAXIMUM:
        return ()
    reason = (
        f"was fitted with {' and '.join(departures)}"
        if departures
        else "is not the maximum of the likelihood on these rows. It may have had sample_weight or "
        "other rows, or a step that codes its training rows otherwise, or it may not have "
        "converged"
    )
    bare = replace(model, sample=model.sample._replace(offset=None))
    moved = np.abs(predict_for_user(0, bare) - linear.means).max()
    return (
        f"{name} {reason}. gimt refitted it by plain maximum likelihood, which moved its "
        f"predictions by up to {moved:.2g}, and tests that model. To test its own coefficients on "
        "new rows, pass frozen=True.",
    )


def _family(estimator: Any) -> Family | None:
    classes = {kind.__name__ for kind in type(estimator).__mro__}
    if "LogisticRegression" in classes or getattr(estimator, "loss", None) == "log_loss":
        if not hasattr(estimator, "coef_"):
            return None
        labels = tuple(np.asarray(estimator.classes_).tolist())
        return (
            read_family("multinomial").with_levels(labels) if labels[2:] else read_family("logit")
        )
    power = 1 if "PoissonRegressor" in classes else 2 if "GammaRegressor" in classes else None
    if "TweedieRegressor" in classes:
        usual = ("auto", "identity" if estimator.power == 0 else "log")
        power = estimator.power if estimator.link in usual else None
    elif classes & _LEAST_SQUARES:
        power = 0
    if power is not None and 1 < power < 2:
        return read_family("tweedie", power)
    return read_family(_BY_POWER[power]) if power in _BY_POWER else None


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


def _classes(classes: Any, y: Any) -> tuple[Any, ...]:
    classes = np.asarray(classes).tolist()
    if len(classes) != 2:
        raise InputError(
            f"The classifier has {len(classes)} classes, and gimt takes two. For more, it takes "
            "only a multinomial LogisticRegression."
        )
    read_events(read_vector(y, "y"), classes, "the classifier")
    return tuple(classes)
