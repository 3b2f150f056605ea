"""The information matrix tests and their variants: the options, checked once."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .. import _core
from .._errors import InfeasibleTestError, InputError
from .._model.base import BaseModel
from .._model.general import GeneralModel
from .._options import Floats, check_between, check_choice, check_flag
from .selection import check_terms, read_selection

COVARIANCES = ("hessian", "opg", "sandwich", "expected")
DERIVATIVES = ("analytic", "lancaster-chesher")
CLASSICAL = ("classical", "adjusted_classical")

# Each test's null hypothesis, in words. A is the Hessian and B the scores' outer product.
HYPOTHESES = {
    "adjusted_classical": "the Hessian equals the outer product of the scores.",
    "log_eigenspectrum": "the Hessian and the scores' outer product have equal eigenvalues.",
    "log_determinant": "the Hessian and the scores' outer product have equal determinants.",
    "log_trace": "the Hessian and outer-product covariances have equal traces.",
    "log_generalized_variance": (
        "the Hessian and outer-product covariances have equal determinants and traces."
    ),
    "log_gaic": "the eigenvalues of the scores' outer product over the Hessian's average 1.",
    "robust_log_gaic": "the penalty of the GAIC equals that of the AIC.",
    "classical": "the Hessian equals the outer product of the scores.",
    "generalized": "the given function of the Hessian and the scores' outer product is zero.",
}
PAPER_TESTS = tuple(HYPOTHESES)[:6]

_OWN_OPTIONS = {
    "classical": {"selection"},
    "adjusted_classical": {"selection", "max_condition"},
    "generalized": {"hypothesis", "jacobian"},
}


class ImtSpec(NamedTuple):
    name: str
    covariance: str
    derivative: str
    standardize: bool
    selection: Floats | str | None = None
    max_condition: float | None = None
    hypothesis: Callable[..., Any] | None = None
    jacobian: Callable[..., Any] | None = None
    flexible: bool = False  # whether the covariance is only a default

    @property
    def reference(self) -> str:
        return "chi-square"

    def adapt(self, model: BaseModel) -> "ImtSpec":
        """The nearest variant that the model allows, unless the caller asked for another."""
        spec = self
        general = isinstance(model, GeneralModel)
        if self.covariance == "expected" and (general or model.clusters):
            if not self.flexible:
                reason = "needs a built-in family" if general else "assumes independent rows"
                raise InfeasibleTestError(
                    f'covariance="expected" {reason}. Use "hessian", "opg" or "sandwich".'
                )
            spec = spec._replace(covariance="hessian")
        if isinstance(model, GeneralModel):
            if self.standardize:
                raise InfeasibleTestError(
                    "standardize needs the columns of a built-in family. Rescale the parameters "
                    "yourself, or use a test that is free of units."
                )
            if model.third is None:
                spec = spec._replace(derivative="lancaster-chesher")
        return spec

    def check_size(self, k: int) -> None:
        if self.name in CLASSICAL or self.name == "generalized":
            check_terms(self.selection, k)


def option_names(name: str) -> list[str]:
    return ["covariance", "derivative", "standardize", *sorted(_OWN_OPTIONS.get(name, ()))]


def read_spec(
    name: str,
    covariance: str | None = None,
    derivative: str = "analytic",
    standardize: bool = False,
    selection: Any = None,
    max_condition: float | None = None,
    hypothesis: Any = None,
    jacobian: Any = None,
) -> ImtSpec:
    flexible = covariance is None and name in CLASSICAL
    if covariance is None:
        covariance = "expected" if name in CLASSICAL else "hessian"
    if name == "generalized":
        if not callable(hypothesis):
            raise InputError(f"hypothesis must be a function of (A, B); got {hypothesis!r}.")
        if jacobian is not None and not callable(jacobian):
            raise InputError(f"jacobian must be a function of (A, B) or None; got {jacobian!r}.")
    return ImtSpec(
        name,
        check_choice("covariance", covariance, COVARIANCES),
        check_choice("derivative", derivative, DERIVATIVES),
        check_flag("standardize", standardize),
        None if selection is None else read_selection(selection),
        None if max_condition is None else check_between("max_condition", max_condition, 1),
        hypothesis,
        jacobian,
        flexible,
    )


def is_spectral(spec: ImtSpec) -> bool:
    return spec.name in _core.SPECTRUM_TESTS
