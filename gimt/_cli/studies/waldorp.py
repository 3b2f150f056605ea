"""The level, power and standard-error studies of Waldorp, Grasman and Huizenga."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from ..._utils.errors import InputError
from ..._utils.text import Summary
from . import waldorp_design as design
from .report import Report, Request, measure_samples
from .waldorp_design import COLOURED, CURVES, KINDS, NOISES, SIZES, TEST_SIZES, TESTS, Cells
from .waldorp_figures import figures

# The paper has 100 for its standard errors, which leaves 7% of noise in each ratio.
REPLICATES = 500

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

    tables = [
        *(_rate_table(curve, cells, request.replicates) for curve in CURVES),
        *(_ratio_table(curve, label, cells) for curve, label in product(CURVES, NOISES)),
    ]
    failures = sum(cell.failures for cell in cells.values())
    introduction = (
        'The studies of Waldorp, Grasman and Huizenga, "Goodness-of-fit and confidence intervals '
        f'of approximate models", on synthetic data, with {request.replicates:,} replicates and '
        f"seed {request.seed}. The paper gives its results only as figures. The true mean is "
        "9.569 exp(-0.613 x). We take x from 0 to 5, which the paper does not state. Coloured "
        "noise has the correlation 0.8 from one occasion to the next. Each occasion's mean has the "
        f"variance {design.VARIANCE:.4f} at every n, as in the paper. We add n = 10, rao, "
        "sandwich, and quiet noise, which has that variance in one subject; the paper's sandwich "
        f"is fixed_sandwich. Samples left out because they could not be fitted: {failures:,} of "
        f"{len(cells) * request.replicates:,}."
    )
    return Report("Waldorp's study", introduction, tables, "results", _rows(cells), figures(cells))


def _rate_table(curve: str, cells: Cells, replicates: int) -> Summary:
    rates = np.array([cells[curve, COLOURED, n].percent_rejected() for n in TEST_SIZES])
    table = [["test", *(f"n = {n}" for n in TEST_SIZES)]]
    table += [[test, *(f"{r:.1f}" for r in row)] for test, row in zip(TESTS, rates.T, strict=True)]
    error = (
        f"A rate of 5% has a Monte Carlo standard error of {math.sqrt(5 * 95 / replicates):.1f}."
    )
    title = f"Figure 5, {_STUDIES[curve]}: percent of {curve} fits rejected at the 5% level"
    return Summary(title, table, [_REMARKS[curve], error])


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


def _rows(cells: Cells) -> Iterator[list[object]]:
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
