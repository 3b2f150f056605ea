"""The level, power and Weibull studies of Nygaard (2019)."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._inference.weibull_indicator import describe
from ..._utils.text import Summary
from ..._utils.validation import Floats
from ...gof import weibull
from ...simulate import generate
from . import nygaard_values as thesis
from .nygaard_designs import DEPARTURES, SITUATIONS
from .report import Report, Request, measure_samples

REPLICATES = thesis.REPLICATES
TESTS: dict[str, dict[str, Any]] = {
    "O-R": {"test": "osius_rojek"},
    "O-R, n-k": {"test": "osius_rojek", "center": "n-k"},
    "USS": {"test": "sum_of_squares"},
    "score": {"test": "stukel"},
    "LRT1": {"test": "stukel", "method": "lr"},
    "LRT2": {"test": "stukel", "method": "lr", "min_share": 0.1},
    "IMT1": {"test": "orme"},
    "IMT2": {"test": "orme", "scaled": True},
}


class Rate(NamedTuple):
    """In percent. `distance` is ours less the thesis's, in standard errors of that difference."""

    ours: float
    theirs: float | None
    distance: float | None


Rates = dict[tuple[str, int], dict[str, Rate]]


def reproduce(request: Request) -> Report:
    seeds = np.random.SeedSequence(request.seed)
    rates: Rates = {}
    shapes: dict[tuple[str, int], Floats] = {}
    for label, draw in (SITUATIONS | DEPARTURES).items():
        request.say(label if label in DEPARTURES else f"situation {label}")
        for n, stated in zip(thesis.SIZES, thesis.REJECTED[label], strict=True):
            first, second = seeds.spawn(2)
            study = generate(
                draw,
                n=n,
                replicates=request.replicates,
                tests=TESTS,
                rng=first,
                workers=request.workers,
            )
            theirs = dict(zip(thesis.TESTS, stated, strict=True))
            rates[label, n] = {
                test: _compare(100 * rate, theirs.get(test), request.replicates)
                for test, rate in study.rejection_rate().items()
            }
            if label in SITUATIONS:
                shapes[label, n] = measure_samples(draw, _weibull, n, second, request).mean(axis=0)

    tables = [
        *(_rate_table("Table 3.2: true models", SITUATIONS, n, rates) for n in thesis.SIZES),
        *(_rate_table("Table 4.1: wrong models", DEPARTURES, n, rates) for n in thesis.SIZES),
        _agreement(rates),
        *_weibull_tables(shapes),
    ]
    introduction = (
        f"The studies of {thesis.PAPER}, on synthetic data, with {request.replicates:,} replicates "
        f"and seed {request.seed}. The thesis's values are in brackets. O-R is Osius and Rojek's "
        "test, which the thesis centres at n - k; USS the sum of squares; score, LRT1 and LRT2 are "
        "Stukel's tests; and IMT1 and IMT2 Orme's. Situation 12 has an intercept of -4.2, which "
        "gives the quartiles that the thesis states, in place of the 0 that it prints."
    )
    return Report("Nygaard's study", introduction, tables, "rates", _rows(rates))


def _weibull(X: Any, y: Any) -> tuple[float, float]:
    law = weibull(X, y)
    return law.shape, law.scale


def _compare(ours: float, theirs: float | None, replicates: int) -> Rate:
    if theirs is None:
        return Rate(ours, None, None)
    pooled = (ours * replicates + theirs * thesis.REPLICATES) / (replicates + thesis.REPLICATES)
    variance = pooled * (100 - pooled) * (1 / replicates + 1 / thesis.REPLICATES)
    return Rate(ours, theirs, (ours - theirs) / math.sqrt(variance) if variance > 0 else 0)


def _rate_table(title: str, labels: Iterable[str], n: int, rates: Rates) -> Summary:
    table = [["", *TESTS]]
    for label in labels:
        cells = rates[label, n].values()
        table.append([label, *(f"{cell.ours:.1f} " for cell in cells)])
        table.append(["", *("" if c.theirs is None else f"[{c.theirs:.1f}]" for c in cells)])
    return Summary(f"{title}, percent rejected at the 5% level, n = {n:,}", table)


def _agreement(rates: Rates) -> Summary:
    table = [["", *thesis.TESTS]]
    for part in ("true models", "D1", "D2", "D3", "D4"):
        rows = [
            row
            for (label, _), row in rates.items()
            if (label in SITUATIONS if part == "true models" else label.startswith(part))
        ]
        counts = []
        for test in thesis.TESTS:
            distances = [d for row in rows if (d := row[test].distance) is not None]
            counts.append(f"{sum(abs(d) <= 3 for d in distances)} of {len(distances)}")
        table.append([part, *counts])
    return Summary("Rates within three Monte Carlo standard errors of the thesis's", table)


def _weibull_tables(shapes: dict[tuple[str, int], Floats]) -> list[Summary]:
    sizes = thesis.SIZES
    fitted = [["", *(f"{name}, {n:,}" for name in ("shape", "scale") for n in sizes)]]
    measures = [["", "mode", "median", "mean", "std", "skewness"]]
    for label in SITUATIONS:
        ours = np.array([shapes[label, n] for n in sizes])
        fitted += _pair(label, ours.T.ravel(), thesis.WEIBULL[label])
        law = describe(ours[-1, 0], ours[-1, 1], sizes[-1], 0)
        values = [getattr(law, name) for name in measures[0][1:]]
        measures += _pair(label, values, thesis.WEIBULL_MEASURES[label])
    return [
        Summary("Table 3.3: the mean Weibull law of |y - p|, by situation and n", fitted),
        Summary(f"Table 3.4: measures of that law, n = {sizes[-1]:,}", measures),
    ]


def _pair(label: str, ours: Iterable[float], theirs: Iterable[float]) -> list[list[str]]:
    return [[label, *(f"{x:.4f} " for x in ours)], ["", *(f"[{x:.4f}]" for x in theirs)]]


def _rows(rates: Rates) -> Iterator[list[object]]:
    yield ["design", "n", "test", "percent", "thesis", "standard_errors_apart"]
    for (label, n), row in rates.items():
        for test, rate in row.items():
            yield [label, n, test, *rate]
