"""The model that a monitor watches, without its rows."""

from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._data.formulas.recipe import Recipe as FormulaRecipe
from .._model.adapters.probabilities import as_log_odds
from .._model.adapters.sklearn_steps import has_no_steps
from .._model.api import as_model, is_fit
from .._model.builtin import BuiltInModel, Recipe
from .._model.predict import coefficients
from .._model.rank import column_moments
from .._utils.errors import InputError
from .._utils.validation import Floats

# Two fits to the same rows differ by rounding, as on two processors. A real difference this
# small, in standard deviations or in log-odds, would take 1e13 rows to show.
ALIKE = 1e-6

# A column that spans less than this share of its mean varies only by rounding.
_FLAT = 1e-13

# What `update` takes for X: the columns, by name or in order; the columns by name alone;
# probabilities; or whatever the fit's recipe turns into the columns.
INPUTS = ("columns", "names", "probabilities", "transformed")


class Deployed(NamedTuple):
    link: str
    classes: tuple[Any, Any]  # the event comes last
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

    @property
    def unit(self) -> Floats:
        return np.where(self.sd > 0, self.sd, 1)

    def request(self, kind: str) -> dict[str, Any]:
        """A pass over the constant and the standardized columns."""
        return {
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
        if abs(gap).max() > ALIKE:
            return "coefficients"
        # The coefficients alone would pass any classifier's probabilities for any other's.
        gaps = np.array([self.centre - other.centre, self.sd - other.sd])
        return "reference rows" if (abs(gaps) > ALIKE * self.unit).any() else None


def binary_model(fit: Any) -> BuiltInModel:
    if not is_fit(fit):
        raise InputError(
            "fit must come from gimt.fit, gimt.from_sklearn, gimt.from_probabilities or "
            f"statsmodels; got a {type(fit).__name__}."
        )
    model = as_model(fit, None, None, None, {})
    if not isinstance(model, BuiltInModel) or not model.sample.family.binomial:
        raise InputError(
            "A monitor watches a binary model: a logit, probit or cloglog. For any other "
            "classifier, pass its probabilities to gimt.from_probabilities."
        )
    if model.sample.bernoulli and model.sample.non_event is None:
        raise InputError(
            f"Every row of this fit is an event, {model.sample.event!r}, so a monitor cannot know "
            "the other label of y. Give the fit rows of both kinds."
        )
    model.check_rows(None)
    return model


def describe_model(model: BuiltInModel) -> tuple[Deployed, Recipe | None]:
    """The model, and the recipe that its new rows need."""
    sample, params = model.sample, coefficients(model)[0]
    if isinstance(model.recipe, FormulaRecipe):
        model.recipe.check_each_row()
    centre, sd = (values[1:].copy() for values in column_moments(sample, None)[:2])
    sd[sd <= _FLAT * abs(centre)] = 0
    ones = [
        name
        for name, mean, spread in zip(sample.names, centre, sd, strict=True)
        if name in ("const", "Intercept") and (mean, spread) == (1, 0)
    ]
    sd[list(model.design.aliases or ())] = 0
    kind = _input(model)
    deployed = Deployed(
        link=sample.family.own_name,
        classes=(sample.non_event, sample.event) if sample.bernoulli else (0, 1),
        input=kind,
        names=tuple(sample.names),
        constant=ones[0] if ones else None,
        offset=sample.offset is not None,
        trials=sample.trials is not None,
        intercept=float(params.get(None, 0)),
        slopes=np.array([params.get(j, 0) for j in range(len(sd))], np.float64),
        centre=centre,
        sd=sd,
        fitted_on=None if model.estimate.frozen else model.nobs,
    )
    return deployed, model.recipe if kind == "transformed" else None


def _input(model: BuiltInModel) -> str:
    recipe = model.recipe
    if recipe is None or has_no_steps(recipe):
        return "columns"
    if recipe is as_log_odds:
        return "probabilities"
    if isinstance(recipe, FormulaRecipe) and not recipe.named and not recipe.offsets:
        bare = set(model.sample.names) - {"Intercept"} == recipe.variables.keys()
        return "names" if bare else "transformed"
    return "transformed"
