"""Which tests to run, each with its options."""

from collections.abc import Iterable, Mapping
from typing import Any

from .._errors import InputError
from .._gof import spec as gof
from .._imt import spec as imt
from .._model.base import BaseModel
from .._options import as_list, check_choice

Spec = imt.ImtSpec | gof.GofSpec
Tests = str | Iterable[str] | Mapping[str, Mapping[str, Any]] | None

_NAMES = (*imt.HYPOTHESES, *gof.HYPOTHESES)


def check_sizes(specs: Mapping[str, Spec], k: int) -> None:
    for spec in specs.values():
        spec.check_size(k)


def adapt_specs(specs: Mapping[str, Spec], model: BaseModel) -> dict[str, Spec]:
    """Raises if a test does not apply to the model."""
    return {label: spec.adapt(model) for label, spec in specs.items()}


def read_specs(tests: Tests, **shared: Any) -> dict[str, Spec]:
    """Tests by name, or a mapping from labels to each one's own options.

    The `shared` options belong to the information matrix tests.
    """
    if tests is None:
        return {name: imt.read_spec(name, **shared) for name in imt.PAPER_TESTS}
    if not isinstance(tests, Mapping):
        tests = {check_choice("Each of tests", name, _NAMES): {} for name in as_list(tests)}
    if not tests:
        raise InputError("tests is empty: name at least one.")
    specs: dict[str, Spec] = {}
    for label, given in tests.items():
        if not isinstance(label, str) or not isinstance(given, Mapping):
            raise InputError("A mapping of tests must lead from names to dictionaries of options.")
        options = dict(given)
        name = check_choice("Each of tests", options.pop("test", label), _NAMES)
        if name in gof.HYPOTHESES:
            imt.read_spec("log_trace", **shared)  # unused here, but a mistake is still one
            _check_names(name, options, gof.OPTIONS.get(name, ()))
            specs[label] = gof.read_spec(name, **options)
        else:
            _check_names(name, options, imt.option_names(name))
            specs[label] = imt.read_spec(name, **{**shared, **options})
    return specs


def _check_names(test: str, options: Iterable[str], allowed: Iterable[str]) -> None:
    allowed = list(allowed)
    for option in options:
        if not allowed:
            raise InputError(f"{test} has no options; got {option!r}.")
        check_choice(f"An option of {test}", option, allowed)
