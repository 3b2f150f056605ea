"""The one list of tests, and the reading of a `tests` argument against it."""

from collections.abc import Iterable, Mapping
from typing import Any

from .._utils.errors import InputError
from .._utils.validation import as_list, check_choice
from .base import Test
from .classical import AdjustedClassical, Classical
from .curves import LinkTest, OsiusRojek, Spiegelhalter, Stukel, SumOfSquares
from .frozen_coefficients import FrozenCoefficients
from .generalized import Generalized
from .hosmer_lemeshow import HosmerLemeshow
from .information_matrix import MatrixTest
from .orme import Orme
from .spectrum import (
    LogDeterminant,
    LogEigenspectrum,
    LogGaic,
    LogGeneralizedVariance,
    LogTrace,
    RobustLogGaic,
)
from .term_scores import TermScores

# The six tests of Golden, Henley, White and Kashner, which a battery runs by default.
_PAPER = (
    AdjustedClassical,
    LogEigenspectrum,
    LogDeterminant,
    LogTrace,
    LogGeneralizedVariance,
    LogGaic,
)
_OTHER_MATRIX = RobustLogGaic, Classical, Generalized
_OF_CURVES = OsiusRojek, SumOfSquares, Spiegelhalter, Stukel, LinkTest
_OTHER_FIT = Orme, HosmerLemeshow, TermScores, FrozenCoefficients

TESTS: dict[str, type[Test]] = {
    test.name: test for test in (*_PAPER, *_OTHER_MATRIX, *_OF_CURVES, *_OTHER_FIT)
}
PAPER_TESTS = tuple(test.name for test in _PAPER)

Tests = str | Iterable[str] | Mapping[str, Mapping[str, Any]] | None


def read_tests(tests: Tests, **variant: Any) -> dict[str, Test]:
    """Make the tests that the caller names, or that a mapping gives with their own options.

    `variant` holds options for all the information matrix tests that have them.
    """
    if tests is None:
        return {test.name: test(**_own(test, variant)) for test in _PAPER}
    if not isinstance(tests, Mapping):
        tests = {check_choice("Each of tests", name, TESTS): {} for name in as_list(tests)}
    if not tests:
        raise InputError("tests is empty: name at least one.")
    LogEigenspectrum(**variant)  # a mistake in them is still one if no test reads them
    return {label: _read_test(label, options, variant) for label, options in tests.items()}


def _read_test(label: object, given: object, variant: Mapping[str, Any]) -> Test:
    if not isinstance(label, str) or not isinstance(given, Mapping):
        raise InputError("A mapping of tests must lead from names to dictionaries of options.")
    options = dict(given)
    test = TESTS[check_choice("Each of tests", options.pop("test", label), TESTS)]
    for option in options:
        if not test.options:
            raise InputError(f"{test.name} has no options; got {option!r}.")
        check_choice(f"An option of {test.name}", option, test.options)
    return test(**_own(test, variant) | options)


def _own(test: type[Test], variant: Mapping[str, Any]) -> dict[str, Any]:
    # Stukel's test and the link test have a method too, but of another kind.
    names = test.options if issubclass(test, MatrixTest) else ()
    return {option: value for option, value in variant.items() if option in names}
