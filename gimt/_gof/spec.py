"""The goodness-of-fit tests and their options, checked once."""

from typing import NamedTuple

from .._errors import InfeasibleTestError, InputError
from .._imt import spec as imt
from .._imt.selection import MAX_TERMS, TooLargeError
from .._model.base import BaseModel
from .._model.model import Model
from .._options import check_choice, check_count, check_flag, check_within

HYPOTHESES = {
    "osius_rojek": "the squared Pearson residuals average 1.",
    "sum_of_squares": "the squared errors add up to the variances that the model gives them.",
    "spiegelhalter": "the Brier score is what the model's own probabilities imply.",
    "stukel": "neither tail of the link is longer or shorter than the model's.",
    "link_test": "the square of the linear predictor adds nothing to the model.",
    "orme": "the Hessian equals the outer product of the scores.",
    "hosmer_lemeshow": "each group of like probabilities has the events that the model expects.",
    "term_scores": "no square or product of two columns adds anything to the model.",
    "frozen_coefficients": "the frozen coefficients are those that these rows would choose.",
}
OPTIONS = {
    "osius_rojek": ("center",),
    "stukel": ("method", "min_share"),
    "link_test": ("method",),
    "orme": ("scaled",),
    "hosmer_lemeshow": ("n_groups",),
}
ORME = imt.read_spec("adjusted_classical")

# Times the 2**53 rows that can be counted, this stays within a 64-bit integer.
_MOST_GROUPS = 1000


class GofSpec(NamedTuple):
    name: str
    center: str
    method: str
    min_share: float
    scaled: bool
    n_groups: int

    @property
    def reference(self) -> str:
        if self.name in ("osius_rojek", "sum_of_squares", "spiegelhalter"):
            return "normal"
        return "largest" if self.name == "term_scores" else "chi-square"

    def adapt(self, model: BaseModel) -> "GofSpec":
        if self.name == "frozen_coefficients":
            if not require_columns(model, self.name).estimate.frozen:
                raise InfeasibleTestError("frozen_coefficients needs coefficients from params=.")
        elif self.name in ("term_scores", "link_test", "stukel"):
            family = require_columns(model, self.name).sample.family
            if self.name == "stukel" and family.outcome != "binary":
                raise InfeasibleTestError(
                    f"stukel tests the link of a binary family. For {family.name}, use link_test."
                )
            if self.method == "lr" and family.outcome == "real":
                raise InfeasibleTestError('For the Gaussian, link_test has only method="score".')
        else:
            require_binary(model, self.name)
        return self

    def check_size(self, k: int) -> None:
        if self.name in ("orme", "term_scores") and (terms := k * (k + 1) // 2) > MAX_TERMS:
            raise TooLargeError(
                f"With {k:,} columns {self.name} has up to {terms:,} terms, and the limit is "
                f"{MAX_TERMS:,}. Use stukel, link_test or log_eigenspectrum."
            )


def require_columns(model: BaseModel, name: str) -> Model:
    if not isinstance(model, Model):
        raise InfeasibleTestError(
            f"{name} needs the columns and fitted means of a built-in family. Use an "
            "information matrix test, such as log_eigenspectrum."
        )
    if model.clusters:
        raise InfeasibleTestError(
            f"{name} assumes independent rows, and so cannot take groups. The information "
            "matrix tests can."
        )
    return model


def require_binary(model: BaseModel, name: str) -> Model:
    model = require_columns(model, name)
    if not model.sample.bernoulli:
        found = model.sample.family.name if model.sample.trials is None else "counts among trials"
        raise InfeasibleTestError(
            f"{name} needs one binary outcome a row, not {found}. Use adjusted_classical, "
            "link_test or term_scores."
        )
    return model


def read_spec(
    name: str,
    *,
    center: str = "n",
    method: str = "score",
    min_share: float = 0.0,
    scaled: bool = False,
    n_groups: int = 10,
) -> GofSpec:
    return GofSpec(
        name,
        check_choice("center", center, ("n", "n-k")),
        check_choice("method", method, ("score", "lr")),
        check_within("min_share", min_share, 0, 0.5),
        check_flag("scaled", scaled),
        check_groups(n_groups),
    )


def check_groups(n_groups: object) -> int:
    count = check_count("n_groups", n_groups)
    if not 3 <= count <= _MOST_GROUPS:
        raise InputError(f"n_groups must be from 3 to {_MOST_GROUPS:,}; got {n_groups!r}.")
    return count
