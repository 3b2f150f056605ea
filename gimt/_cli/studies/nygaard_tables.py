"""The tables of Nygaard's study, with the thesis's values in brackets."""

from collections.abc import Iterable

import numpy as np

from ..._utils.text import Summary
from . import nygaard_values as thesis
from .nygaard_components import MEASURES, excess_level, our_components, thesis_components
from .nygaard_designs import DEPARTURES, SITUATIONS, departures
from .nygaard_results import TESTS, Rates, Results, by_thesis_test

_WHY_NO_INTERCEPT = (
    "D4 is run twice, since the thesis does not say outright whether it fitted an intercept. Its "
    "D4 models differ from the truth only in their link, and the true linear predictor, 0.8 x, "
    "has none. Without one, O-R is still centred at n - 2, as in the thesis's equation 2.3."
)


def tables(results: Results) -> list[Summary]:
    sizes, rates = thesis.SIZES, results.rates
    return [
        *(_rates("Table 3.2: true models", SITUATIONS, n, rates) for n in sizes),
        *(_rates("Table 4.1: wrong models", DEPARTURES, n, rates) for n in sizes),
        _rates("Section 4.4.2: D2", departures("D2"), thesis.LARGE, results.large),
        *(_rates("D4 with no intercept", departures("D4"), n, results.no_intercept) for n in sizes),
        _agreement(results),
        *_weibull(results),
        _angles(results),
    ]


def _rates(title: str, labels: Iterable[str], n: int, rates: Rates) -> Summary:
    table = [["", *next(iter(rates.values()))]]
    for label in labels:
        row = rates[label, n]
        exceeded = thesis.EXCEEDED_LARGE.get(label, {}) if n == thesis.LARGE else {}
        stated = {test: f"[>{bound}]" for test, bound in exceeded.items()}
        stated |= {test: f"[{c.theirs:.1f}]" for test, c in row.items() if c.theirs is not None}
        table.append([label, *(f"{cell.ours:.1f} " for cell in row.values())])
        if stated:
            table.append(["", *(stated.get(test, "") for test in row)])
    return Summary(f"{title}, percent rejected at the 5% level, n = {n:,}", table)


def _agreement(results: Results) -> Summary:
    parts = [
        ("true models", list(SITUATIONS), results.rates),
        *((kind, departures(kind), results.rates) for kind in ("D1", "D2", "D3", "D4")),
        ("D4, no intercept", departures("D4"), results.no_intercept),
    ]
    table = [["", *thesis.TESTS]]
    for part, labels, rates in parts:
        by_test = by_thesis_test(rates, labels)
        distances = [[c.distance for c in cells if c.distance is not None] for cells in by_test]
        table.append([part, *(f"{np.sum(np.abs(d) <= 3)} of {len(d)}" for d in distances)])
    title = "Rates within three Monte Carlo standard errors of the thesis's"
    return Summary(title, table, [_WHY_NO_INTERCEPT])


def _weibull(results: Results) -> list[Summary]:
    sizes, names = thesis.SIZES, MEASURES[2:]
    fitted = [["", *(f"{name}, {n:,}" for name in ("shape", "scale") for n in sizes)]]
    measures = [["", *names]]
    for label in SITUATIONS:
        ours = np.array([results.weibull[label, n] for n in sizes])
        fitted += _pair(label, ours.T.ravel(), thesis.WEIBULL[label])
        values = [getattr(results.law(label), name) for name in names]
        measures += _pair(label, values, thesis.WEIBULL_MEASURES[label])
    return [
        Summary("Table 3.3: the mean Weibull law of |y - p|, by situation and n", fitted),
        Summary(f"Table 3.4: measures of that law, n = {sizes[-1]:,}", measures),
    ]


def _pair(label: str, ours: Iterable[float], theirs: Iterable[float]) -> list[list[str]]:
    return [[label, *(f"{x:.4f} " for x in ours)], ["", *(f"[{x:.4f}]" for x in theirs)]]


def _angles(results: Results) -> Summary:
    names = "shape", "std", "skewness"
    table = [["test", *(f"angle to {name}" for name in names), "spread of the level"]]
    for test in TESTS:
        ours = our_components(results, test)
        cells = [f"{ours.angle(name):.0f}" for name in names]
        if test in thesis.TESTS:
            theirs = map(thesis_components(test).angle, names)
            cells = [f"{cell} [{angle:.0f}]" for cell, angle in zip(cells, theirs, strict=True)]
        table.append([test, *cells, f"{excess_level(results, test).std(ddof=1):.2f}"])
    return Summary(
        "Figure 3.5: degrees between a test's level and the Weibull measures, in the first two "
        f"principal components, n = {thesis.SIZES[-1]:,}",
        table,
        [
            "An angle near 0 or 180 means a strong correlation, and one near 90 none. Those in "
            "brackets are computed from the thesis's tables. The spread is the standard deviation "
            "of the percent rejected over the twelve situations. Where it is no more than a "
            "rate's Monte Carlo standard error, 0.69 with 1,000 replicates, the angles are noise."
        ],
    )
