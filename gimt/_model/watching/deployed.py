"""The model that a monitor watches, without its rows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._data.families import FAMILIES, Family
from ..._data.formulas.recipe import Recipe as FormulaRecipe
from ..._utils.errors import InputError
from ..._utils.validation import Floats
from ..base import Model
from ..builtin import BuiltInModel, takes_columns
from ..links import OnLinkScale, as_log_odds
from ..predict import coefficients
from ..rank import column_moments

# Two fits to the same rows differ by rounding, as on two processors. A real difference this
# small, in standard deviations or in log-odds, would take 1e13 rows to show.
ALIKE = 1e-6

# A column that spans less than this share of its mean varies only by rounding.
_FLAT = 1e-13

# What `update` takes for X: the columns, by name or in order; the columns by name alone;
# probabilities; predicted means; or whatever the fit's recipe turns into the columns.
INPUTS = ("columns", "names", "probabilities", "means", "transformed")


class Variance(NamedTuple):
    """That of a count or an amount is ``linear mean + curved mean**power``."""

    linear: float
    curved: float
    power: float

    def at(self, mean: Floats) -> Floats:
        return self.linear * mean + self.curved * abs(mean) ** self.power

    def times(self, factor: float) -> "Variance":
        return Variance(self.linear * factor, self.curved * factor, self.power)


class Deployed(NamedTuple):
    link: str  # the name of the family
    classes: tuple[Any, ...]  # of a binary y, with the event last
    input: str  # one of INPUTS
    names: tuple[str, ...]
    constant: str | None  # the column of ones, which rows by name may leave out
    offset: bool
    trials: bool
    intercept: float
    slopes: Floats
    centre: Floats  # each column's mean in the reference rows
    sd: Floats  # and its standard deviation, or 0 if it is flat or was dropped
    fitted_on: int | None  # the number of rows, unless the fit was frozen
    variance: Variance | None = None  # None for a binary y
    heaviest: float = 0.0  # the information beyond which a row of a count or an amount is shrunk

    @property
    def family(self) -> Family:
        return FAMILIES[self.link]

    @property
    def unit(self) -> Floats:
        return np.where(self.sd > 0, self.sd, 1)

    @property
    def eta_unit(self) -> float:
        """What a drift in the linear predictor is counted in."""
        return self.variance.curved**0.5 if self.variance and self.family.least_squares else 1.0

    def request(self, kind: str) -> dict[str, Any]:
        """A pass over the constant and the standardized columns."""
        law = {} if self.variance is None else self.variance._asdict()
        return law | {
            "heaviest": self.heaviest,
            "observed": 1 / 3,
            "kind": _core.KINDS[kind],
            "family": _core.FAMILIES[self.link],
            "centre": np.append(0, self.centre),
            "scale": np.append(1, 1 / self.unit),
            "theta": self._standardize(self.intercept, self.slopes),
        }

    def _standardize(self, intercept: float, slopes: Floats) -> Floats:
        return np.append(intercept + slopes @ self.centre, slopes * self.unit)

    def difference(self, other: "Deployed") -> str | None:
        """What tells two models apart, if anything does."""
        exact = {
            "links": self.link == other.link,
            "classes or events": self.classes == other.classes,
            "columns": self.names == other.names,
            "kinds of X": self.input == other.input,
            "use of an offset": self.offset == other.offset,
            "use of trials": self.trials == other.trials,
        }
        for what, same in exact.items():
            if not same:
                return what
        gap = self._standardize(self.intercept - other.intercept, self.slopes - other.slopes)
        if abs(gap).max() > ALIKE * self.eta_unit:
            return "coefficients"
        if self.variance and not np.allclose(self.variance, other.variance or 0, ALIKE, 0):
            return "variances"
        # The coefficients alone would pass any classifier's probabilities for any other's.
        gaps = np.array([self.centre - other.centre, self.sd - other.sd])
        return "reference rows" if (abs(gaps) > ALIKE * self.unit).any() else None


def check_watchable(model: Model) -> BuiltInModel:
    others = (
        "For any other classifier, pass its probabilities to gimt.from_probabilities; and for any "
        "other model of counts or amounts, its means to gimt.from_predictions."
    )
    if not isinstance(model, BuiltInModel) or not (
        (family := model.sample.family).binomial or family.log_link or family.least_squares
    ):
        raise InputError(
            "A monitor watches a binary model, which is a logit, probit or cloglog; or the mean of "
            f"a count, a positive amount or a Gaussian. {others}"
        )
    if family.linked:
        raise InputError(f"A monitor cannot watch a model that has submodels. {others}")
    if model.sample.bernoulli and model.sample.non_event is None:
        raise InputError(
            f"Every row of this fit is an event, {model.sample.event!r}, so a monitor cannot know "
            "the other label of y. Give the fit rows of both kinds."
        )
    if isinstance(model.recipe, FormulaRecipe):
        model.recipe.check_each_row()
    model.check_rows(None)
    return model


def describe_model(model: BuiltInModel) -> Deployed:
    sample, params = model.sample, coefficients(model)[0]
    centre, sd = (values[1:].copy() for values in column_moments(sample, None)[:2])
    sd[sd <= _FLAT * abs(centre)] = 0
    ones = [
        name
        for name, mean, spread in zip(sample.names, centre, sd, strict=True)
        if name in ("const", "Intercept") and (mean, spread) == (1, 0)
    ]
    sd[list(model.design.aliases or ())] = 0
    binary, shapes = sample.family.binary, model.params_by_predictor()[1:]
    return Deployed(
        link=sample.family.own_name,
        classes=(sample.non_event, sample.event) if sample.bernoulli else (0, 1) * binary,
        input=_input(model),
        names=tuple(sample.names),
        constant=ones[0] if ones else None,
        offset=sample.offset is not None,
        trials=sample.trials is not None,
        intercept=float(params.get(None, 0)) + shift_of_mean(sample.family, shapes),
        slopes=np.array([params.get(j, 0) for j in range(len(sd))], np.float64),
        centre=centre,
        sd=sd,
        fitted_on=None if model.estimate.frozen else model.nobs,
        variance=None if binary else _variance(sample.family, shapes),
    )


def shift_of_mean(family: Family, shapes: Sequence[Floats]) -> float:
    """What the shape parameters add to the logarithm of the mean, as extra zeros do."""
    if not family.extra_zeros:
        return 0.0
    return float(np.log(family.mean(np.concatenate([[0], *shapes])[None])[0]))


def _variance(family: Family, shapes: Sequence[Floats]) -> Variance:
    """Read it off the family at two means."""
    eta = np.array([np.concatenate([[own], *shapes]) for own in (0, 1)])
    mean, variance = family.mean(eta), family.variance(eta)
    if family.support == "count":
        return Variance(1.0, max(float((variance[1] - mean[1]) / mean[1] ** 2), 0), 2.0)
    return Variance(0.0, float(variance[0]), float(np.log(variance[1] / variance[0])))


def _input(model: BuiltInModel) -> str:
    recipe = model.recipe
    if takes_columns(recipe):
        return "columns"
    if recipe is as_log_odds:
        return "probabilities"
    if isinstance(recipe, OnLinkScale):
        return "means"
    if isinstance(recipe, FormulaRecipe) and not recipe.named and not recipe.offsets:
        bare = set(model.sample.names) - {"Intercept"} == recipe.variables.keys()
        return "names" if bare else "transformed"
    return "transformed"
