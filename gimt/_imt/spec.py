"""Which tests to run, and in which variant: the options, checked once."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from .. import _core
from .._errors import InputError, check_choice
from .._options import Floats, check_between, check_flag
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

Tests = str | Iterable[str] | Mapping[str, Mapping[str, Any]] | None


class Spec(NamedTuple):
    name: str
    covariance: str
    derivative: str
    standardize: bool
    selection: Floats | str | None = None
    max_condition: float | None = None
    hypothesis: Callable[..., Any] | None = None
    jacobian: Callable[..., Any] | None = None


def check_sizes(specs: Mapping[str, Spec], k: int) -> None:
    for spec in specs.values():
        if spec.name in CLASSICAL or spec.name == "generalized":
            check_terms(spec.selection, k)


def read_spec(
    name: str,
    covariance: str | None = None,
    derivative: str = "analytic",
    standardize: bool = False,
    selection: Any = None,
    max_condition: float | None = None,
    hypothesis: Any = None,
    jacobian: Any = None,
) -> Spec:
    if covariance is None:
        covariance = "expected" if name in CLASSICAL else "hessian"
    if name == "generalized":
        if not callable(hypothesis):
            raise InputError(f"hypothesis must be a function of (A, B); got {hypothesis!r}.")
        if jacobian is not None and not callable(jacobian):
            raise InputError(f"jacobian must be a function of (A, B) or None; got {jacobian!r}.")
    return Spec(
        name,
        check_choice("covariance", covariance, COVARIANCES),
        check_choice("derivative", derivative, DERIVATIVES),
        check_flag("standardize", standardize),
        None if selection is None else read_selection(selection),
        None if max_condition is None else check_between("max_condition", max_condition, 1),
        hypothesis,
        jacobian,
    )


def read_specs(tests: Tests, **shared: Any) -> dict[str, Spec]:
    """Tests by name, or a mapping from labels to each one's own options."""
    if tests is None:
        tests = PAPER_TESTS
    if isinstance(tests, str) or not isinstance(tests, Iterable):
        tests = [tests]
    if not isinstance(tests, Mapping):
        tests = {check_choice("Each of tests", name, HYPOTHESES): {} for name in tests}
    if not tests:
        raise InputError("tests is empty: name at least one.")
    specs = {}
    for label, given in tests.items():
        if not isinstance(label, str) or not isinstance(given, Mapping):
            raise InputError("A mapping of tests must lead from names to dictionaries of options.")
        options = dict(given)
        name = check_choice("Each of tests", options.pop("test", label), HYPOTHESES)
        for option in options:
            allowed = [
                "covariance",
                "derivative",
                "standardize",
                *sorted(_OWN_OPTIONS.get(name, ())),
            ]
            check_choice(f"An option of {name}", option, allowed)
        specs[label] = read_spec(name, **{**shared, **options})
    return specs


def is_spectral(spec: Spec) -> bool:
    return spec.name in _core.SPECTRUM_TESTS
