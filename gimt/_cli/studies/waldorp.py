"""Waldorp, Grasman and Huizenga's studies of level, power, noncentrality and standard errors."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from ..._utils.errors import InputError
from ..._utils.text import Summary
from ..._utils.validation import Floats
from . import waldorp_design as design
from .report import Report, Request, measure_samples
from .waldorp_design import (
    COLOURED,
    CURVES,
    GIVEN_TESTS,
    KINDS,
    NOISES,
    QUIET,
    SIZES,
    TEST_SIZES,
    TESTS,
    Cells,
    Noncentrality,
)
from .waldorp_figures import figures

# The paper has 100 for its standard errors, which leaves 7% of noise in each ratio.
REPLICATES = 500

# The relative error of the estimated noncentrality that the paper's section 3 states, by n.
_STATED_DIFFERENCES = {30: 0.036, 200: 0.048}

# By noise and n.
_Checks = dict[tuple[str, int], Noncentrality]

_STUDIES = {"exponential": "level", "linear": "power"}
_REMARKS = {
    "exponential": "The paper finds that modified_hotelling holds its level, and that "
    "gaussian_residual and hotelling reject too often in small samples. But hotelling cannot: "
    "its law is exact at the true parameters, and fitting them can only lower T^2.",
    "linear": "The paper finds the power of its three tests near 1.",
}


def reproduce(request: Request) -> Report:
    if request.replicates < 2:
        raise InputError("--replicates must be at least 2, to give a variance.")
    seeds = np.random.SeedSequence(request.seed)
    cells: Cells = {}
    for curve, (label, noise) in product(CURVES, NOISES.items()):
        request.say(f"{curve}, {label}")
        measure = partial(design.measure, curve, noise.method)
        for n in TEST_SIZES if label == COLOURED else SIZES:
            rows = measure_samples(noise.draw, measure, n, seeds.spawn(1)[0], request)
            cells[curve, label, n] = design.collect(rows)
    request.say(f"the given curve, {COLOURED}")
    given = np.array([_given_level(n, seeds.spawn(1)[0], request) for n in TEST_SIZES])
    checks: _Checks = {}
    for label, n in product((COLOURED, QUIET), SIZES):
        t_squared = cells["linear", label, n].t_squared
        checks[label, n] = design.check_noncentrality(t_squared, NOISES[label], n)

    tables = [
        _given_table(given, request.replicates),
        *(_rate_table(curve, cells, request.replicates) for curve in CURVES),
        *(_noncentrality_table(label, checks) for label in (COLOURED, QUIET)),
        *(_ratio_table(curve, label, cells) for curve, label in product(CURVES, NOISES)),
    ]
    failures = sum(cell.failures for cell in cells.values())
    introduction = (
        'The studies of Waldorp, Grasman and Huizenga, "Goodness-of-fit and confidence intervals '
        f'of approximate models", on synthetic data, with {request.replicates:,} replicates and '
        f"seed {request.seed}. The paper gives most results only as figures. The true mean is "
        "9.569 exp(-0.613 x). We take x from 0 to 5, which the paper does not state. Coloured "
        "noise has the correlation 0.8 from one occasion to the next. Each occasion's mean has the "
        f"variance {design.VARIANCE:.4f} at every n, as in the paper. We add n = 10, rao, "
        "sandwich, and quiet noise, which has that variance in one subject; the paper's sandwich "
        f"is fixed_sandwich. Samples left out because they could not be fitted: {failures:,} of "
        f"{len(cells) * request.replicates:,}."
    )
    results = _rows(cells, given, checks)
    return Report("Waldorp's study", introduction, tables, "results", results, figures(cells))


def _given_level(n: int, seed: np.random.SeedSequence, request: Request) -> Floats:
    pvalues = measure_samples(NOISES[COLOURED].draw, design.measure_given, n, seed, request)
    return design.percent_rejected(pvalues)


def _given_table(rates: Floats, replicates: int) -> Summary:
    title = "Equations 2 and 3: percent of samples that reject the given true curve at the 5% level"
    remark = (
        "Nothing is fitted. Equation 2 takes the true covariance and equation 3 the sample's, S. "
        "Both are exact, which equation 2 is not once S stands in for the true covariance."
    )
    return _percents(title, GIVEN_TESTS, rates, remark, replicates)


def _rate_table(curve: str, cells: Cells, replicates: int) -> Summary:
    rates = np.array([cells[curve, COLOURED, n].percent_rejected() for n in TEST_SIZES])
    title = f"Figure 5, {_STUDIES[curve]}: percent of {curve} fits rejected at the 5% level"
    return _percents(title, TESTS, rates, _REMARKS[curve], replicates)


def _percents(
    title: str, tests: Sequence[str], rates: Floats, remark: str, replicates: int
) -> Summary:
    table = [["test", *(f"n = {n}" for n in TEST_SIZES)]]
    table += [[test, *(f"{r:.1f}" for r in row)] for test, row in zip(tests, rates.T, strict=True)]
    error = (
        f"A rate of 5% has a Monte Carlo standard error of {math.sqrt(5 * 95 / replicates):.1f}."
    )
    return Summary(title, table, [remark, error])


def _noncentrality_table(label: str, checks: _Checks) -> Summary:
    table = [["", *(f"n = {n}" for n in SIZES)]]
    for name in Noncentrality._fields:
        digits = 1 if name in ("true", "mean_estimate") else 3
        values = (getattr(checks[label, n], name) for n in SIZES)
        table.append([name.replace("_", " "), *(f"{value:.{digits}f}" for value in values)])
    title = f"The noncentrality of the linear fit and its estimate, {label}"
    if label != COLOURED:
        return Summary(title, table)
    stated = (f"[{_STATED_DIFFERENCES[n]}]" if n in _STATED_DIFFERENCES else "" for n in SIZES)
    remark = (
        "The estimate is max(T^2 - (p - q), 0). A difference is the mean estimate less the true "
        "value, over the mean estimate. The expected one follows from the exact law of T^2. "
        "Equation 5, as printed, takes (p - q) / n off T^2 instead."
    )
    return Summary(title, [*table, ["the paper's difference", *stated]], [remark])


def _ratio_table(curve: str, label: str, cells: Cells) -> Summary:
    ratios = np.array([cells[curve, label, n].ratios() for n in SIZES])
    table = [["kind", *(f"n = {n}" for n in SIZES)]]
    for number, kind in enumerate(KINDS):
        table.append([kind, *(f"{a:.2f}, {b:.2f}" for a, b in ratios[:, number])])
    title = (
        f"Figure {7 + list(CURVES).index(curve)}, {label}: standard errors of "
        f"{' and '.join(CURVES[curve])} over the true ones"
    )
    return Summary(title, table)


def _rows(cells: Cells, given: Floats, checks: _Checks) -> Iterator[list[object]]:
    yield ["study", "curve", "noise", "n", "method", "parameter", "value"]
    for (curve, label, n), cell in cells.items():
        if NOISES[label].method == "gls":
            for test, percent in zip(TESTS, cell.percent_rejected(), strict=True):
                yield [_STUDIES[curve], curve, label, n, test, "", percent]
        if n in SIZES:
            for (kind, name), ratio in zip(
                product(KINDS, CURVES[curve]), cell.ratios().ravel(), strict=True
            ):
                yield ["stderr_ratio", curve, label, n, kind, name, ratio]
    for (n, test), percent in zip(product(TEST_SIZES, GIVEN_TESTS), given.ravel(), strict=True):
        yield ["given_level", "exponential", COLOURED, n, test, "", percent]
    for (label, n), check in checks.items():
        for name, value in check._asdict().items():
            yield ["noncentrality", "linear", label, n, name, "", value]
