"""What a result and its model hold, in the terms of `gimt.fit`."""

from typing import Any

import numpy as np

from ...._data.columns import unused_name
from ...._data.families import FAMILIES, Family
from ...._data.offsets import as_counts

BUILT_IN = {"Logit": "logit", "Probit": "probit", "Poisson": "poisson", "OLS": "gaussian"}


_BUILT_IN_GLM = {
    ("Binomial", "logit"): "logit",
    ("Binomial", "probit"): "probit",
    ("Binomial", "cloglog"): "cloglog",
    ("Poisson", "log"): "poisson",
    ("Gaussian", "identity"): "gaussian",
    ("Gamma", "log"): "gamma",
    ("Tweedie", "log"): "tweedie",
}

# The models that estimate a family's other parameters too, at least with their usual options.
WITH_SHAPES = {
    "NegativeBinomial": "negative_binomial",
    "NegativeBinomialP": "negative_binomial",
    "ZeroInflatedPoisson": "zero_inflated_poisson",
    "ZeroInflatedNegativeBinomialP": "zero_inflated_negative_binomial",
    "BetaModel": "beta",
    "OrderedModel": "ordinal",
    "MNLogit": "multinomial",
}


def built_in_family(source: Any) -> str | None:
    if type(source).__name__ != "GLM":
        return BUILT_IN.get(type(source).__name__)
    family = source.family
    kind, power = type(family).__name__, getattr(family, "var_power", 1.5)
    kind = "Gamma" if power == 2 else kind if 1 < power < 2 else ""
    return _BUILT_IN_GLM.get((kind, type(family.link).__name__.lower()))


def fixed_scale(result: Any) -> float | None:
    """The variance of y that a normal model was given, or None if it estimated one."""
    source = result.model
    family = built_in_family(source)
    if family is None or not FAMILIES[family].least_squares:
        return None
    if str(result.cov_type).lower().startswith("fixed"):
        return float(result.cov_kwds.get("scale", 1.0))
    if type(source).__name__ != "GLM":
        return None
    # A later fit of the same model changes what it says of its scale, so go by the number.
    estimated = result.deviance / result.df_resid
    return None if np.isclose(result.scale, estimated, 1e-6, 0) else float(result.scale)


def is_weighted(source: Any) -> bool:
    return bool(np.any(getattr(source, "var_weights", 1) != 1))


def kind_of_shares(source: Any) -> Family:
    return FAMILIES["logit" if type(source.family).__name__ == "Binomial" else "poisson"]


def unique_names(names: Any) -> tuple[str, ...]:
    found: list[str] = []
    for name in names:
        found.append(unused_name(str(name), found))
    return tuple(found)


def trials_of(source: Any) -> Any:
    trials = getattr(source, "n_trials", None)
    return None if trials is None or np.all(trials == 1) else trials


def offset_of(source: Any) -> Any:
    """statsmodels keeps the exposure as its logarithm."""
    parts = [getattr(source, name, None) for name in ("offset", "exposure")]
    parts = [np.broadcast_to(part, len(source.endog)) for part in parts if part is not None]
    return sum(parts) if parts else None


def outcome_of(source: Any) -> tuple[Any, dict[str, Any]]:
    """y, and the options of `gimt.fit` that go with it. A GLM keeps proportions and rates."""
    y, trials, weights = source.endog, trials_of(source), getattr(source, "freq_weights", None)
    options = {"offset": offset_of(source), "trials": trials}
    if (family := built_in_family(source)) and FAMILIES[family].has_power:
        options["power"] = source.family.var_power
    options["weights"] = None if weights is None or np.all(weights == 1) else weights
    if is_weighted(source):
        counted = as_counts({"y": y, "weights": source.var_weights}, kind_of_shares(source))
        y, weights = counted.pop("y"), counted.pop("weights") * weights
        options |= counted | {"weights": None if np.all(weights == 1) else weights}
    elif trials is not None:
        counts = y * trials
        y = np.where(np.abs(counts - np.rint(counts)) < 1e-9 * trials, np.rint(counts), counts)
    return y, options
