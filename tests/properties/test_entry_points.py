"""Whatever it is given, each public function returns a sane result or raises a gimt error."""

import functools
import inspect
import itertools
import math
import warnings

import numpy as np
import pytest
from hypothesis import strategies as st

import gimt
from gimt._model.api import FitOptions

from . import layouts, oddities
from .calls import Call, attempt, gave_result
from .entries import ENTRIES, Sample, public
from .running import EFFORT, assert_share, pick, run_examples

pytestmark = pytest.mark.usefixtures("figures")

MODULES = ("gof", "dispersion", "selection", "approximate", "datasets", "simulate", "plot")
# These have their properties in test_stored.py, and the last in test_command.py.
STORED = {"Fit.save", "Fit.load", "Monitor.save", "Monitor.load", "read"}


def examples(name, usual):
    """Fewer of what draws a figure, or differentiates by differences."""
    slow = name.startswith(("plot.", "Mended.")) or name in (
        "Monitor.plot",
        "Report.plot",
        "Report.to_html",
        "from_loglik",
    )
    return usual / 4 if slow else usual


def groups(names):
    """By module or class. One function has too few examples to judge its share of results."""
    grouped = {}
    for name in names:
        grouped.setdefault(name.split(".")[0] if "." in name else "gimt", []).append(name)
    return [pytest.param(members, id=group) for group, members in grouped.items()]


def explore_each(names, usual, share, example):
    runs = (run_examples(n, examples(n, usual), functools.partial(example, n)) for n in names)
    assert_share([reached for run in runs for reached in run], share)


def public_callables():
    names = [*gimt.__all__, *(f"{m}.{name}" for m in MODULES for name in public(m).__all__)]
    for name in names:
        value = public(name)
        if inspect.ismodule(value):
            assert name in MODULES
        elif inspect.isclass(value):
            own = [base for base in value.__mro__ if base.__module__.startswith("gimt")]
            # The other classes are records and errors, which only gimt makes.
            if "__init__" in vars(value) and not hasattr(value, "__dataclass_fields__"):
                yield from [name] * (not issubclass(value, Exception))
            for member in {member for base in own for member in vars(base)}:
                if not member.startswith("_") and inspect.isroutine(getattr(value, member)):
                    yield f"{name}.{member}"
        elif callable(value):
            yield name


def test_every_public_function_and_method_has_its_properties():
    assert set(public_callables()) == ENTRIES.keys() | STORED


@pytest.mark.parametrize("names", groups(ENTRIES))
def test_odd_shapes_and_values(names):
    def example(name, draw, rng):
        n = pick(rng, *(oddities.ROWS if rng.random() < 0.8 else oddities.FEW_ROWS))
        call = ENTRIES[name](Sample(rng, n, pick(rng, 2, 2, 3, 3, 1, 4, 5, 0, 8)))
        for _ in range(pick(rng, 0, 1, 1, 1, 2)):
            if paths := list(call.arrays()):
                flaw = draw(st.sampled_from(oddities.VALUE_FLAWS + oddities.FORM_FLAWS))
                with np.errstate(all="ignore"):
                    call = call.changed(pick(rng, *paths), lambda a, f=flaw: f(a.copy(), rng))
        return gave_result(attempt(call))

    explore_each(names, 16, 0.25, example)


def has_numbers(name):
    """Whether arrays go in and numbers, not text, come out."""
    call = ENTRIES[name](Sample(np.random.default_rng(0), 9, 2))
    return any(call.arrays()) and not name.endswith((".to_html", ".to_json"))


def labels_count(name, call, path):
    """Whether a frame's labels are meant to change the result."""
    *above, argument = path
    owner = functools.reduce(lambda outer, key: outer.arguments[key], above, call)
    if name == "approximate.fit_mean" and argument == "Y":
        return "x" not in owner.arguments  # the occasions then stand in for x
    # A sample's columns come back by name, and restrictions name their coefficients.
    return (name, argument) == ("simulate.Study.sample", "X") or argument == "restrictions"


@pytest.mark.parametrize("names", groups(filter(has_numbers, ENTRIES)))
def test_layout_and_type_do_not_change_the_result(names):
    def example(name, draw, rng):
        plain = odd = ENTRIES[name](Sample(rng, pick(rng, *oddities.ROWS), pick(rng, 1, 2, 3, 5)))
        paths = list(plain.arrays())
        narrowed, holed = pick(rng, *paths), pick(rng, *paths, *[None] * 6 * len(paths))
        for path in paths:
            values = functools.reduce(lambda call, key: call.arguments[key], path, plain).copy()
            if path == holed:
                values.flat[rng.integers(values.size)] = np.nan
            if path == narrowed:
                values = layouts.narrow(values, draw(st.sampled_from(layouts.DTYPES)))
            frames = layouts.FRAMES * (not labels_count(name, plain, path))
            layout = draw(st.sampled_from(layouts.STRIDES + layouts.CONTAINERS + frames))
            plain = plain.changed(path, lambda _, v=values: np.array(v, float, order="C"))
            odd = odd.changed(path, lambda _, v=values, layout=layout: layout(v))
        expected, found = attempt(plain), attempt(odd)
        assert type(found) is type(expected), f"{odd} gave {found!r:.300}, not {expected!r:.300}"
        if not gave_result(expected):
            return False
        for (place, ours), (_, theirs) in zip(found, expected, strict=True):
            # Sums in another order move an iterative fit by about the root of the rounding error.
            same = ours.shape == theirs.shape and np.allclose(ours, theirs, 1e-6, 1e-9, True)
            assert same, f"{place} is {ours}, not {theirs}, in {odd}"
        return True

    explore_each(names, 6, 0.4, example)


def argument_names(function):
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind != parameter.VAR_KEYWORD:
            yield from [name] * (name != "self")
        elif "Options" in str(parameter.annotation):
            yield from FitOptions.__annotations__
            yield from ["progress"] * ("TestOptions" in str(parameter.annotation))


def sound_calls(name):
    for seed in range(1000):
        call = ENTRIES[name](Sample(np.random.default_rng(seed), 65, 2))
        if gave_result(attempt(call)):
            yield call


@pytest.mark.parametrize("name", ENTRIES)
def test_a_strange_value_for_each_argument(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # some arguments are paths
    calls, faults = sound_calls(name), []
    # Most arguments serve many functions, so in a short run each function takes every sixth value.
    step, starts = math.ceil(6 / EFFORT), itertools.count(list(ENTRIES).index(name))
    for _ in range(math.ceil(EFFORT / 10)):
        with warnings.catch_warnings(action="ignore", category=gimt.GimtWarning):
            call = next(calls).ready()
        for argument in argument_names(call.function):
            for value in oddities.strange_values()[next(starts) % step :: step]:
                try:
                    attempt(Call(call.function, **call.arguments | {argument: value}))
                except Exception as error:
                    faults.append(f"{argument}={value!r:.40}: {error!r:.200}")
    assert not faults, "\n".join(faults)
