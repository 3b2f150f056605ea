"""The level, power and Weibull studies of Nygaard (2019)."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from ...gof import weibull
from ...simulate import Study, generate
from . import nygaard_values as thesis
from .nygaard_designs import DEPARTURES, SITUATIONS, departures
from .nygaard_figures import figures
from .nygaard_results import TESTS, Rate, Results, compare
from .nygaard_tables import tables
from .report import Report, Request, measure_samples

REPLICATES = thesis.REPLICATES


def reproduce(request: Request) -> Report:
    seeds = np.random.SeedSequence(request.seed)
    results = _run(request, seeds)
    introduction = (
        f"The studies of {thesis.PAPER}, on synthetic data, with {request.replicates:,} replicates "
        f"and seed {request.seed}. The thesis's values are in brackets. O-R is Osius and Rojek's "
        "test, which the thesis centres at n - k; USS the sum of squares; score, LRT1 and LRT2 are "
        "Stukel's tests; and IMT1 and IMT2 Orme's. The wrong models omit a square (D1), a "
        "logarithm (D2) or a group (D3), or have the wrong link (D4). Situation 12 has an "
        "intercept of -4.2, which gives the quartiles that the thesis states, in place of the 0 "
        "that it prints."
    )
    drawn = figures(results, np.random.default_rng(seeds.spawn(1)[0]))
    return Report("Nygaard's study", introduction, tables(results), "rates", _rows(results), drawn)


def _run(request: Request, seeds: np.random.SeedSequence) -> Results:
    designs, results = SITUATIONS | DEPARTURES, Results({}, {}, {}, {})

    def simulate(label: str, n: int, intercept: bool = True) -> Study:
        return generate(
            designs[label],
            n=n,
            replicates=request.replicates,
            tests=TESTS,
            rng=seeds.spawn(1)[0],
            workers=request.workers,
            intercept=intercept,
        )

    def beside(ours: Mapping[str, float], stated: Sequence[float | None]) -> dict[str, Rate]:
        """The thesis has every test but the first."""
        return {
            test: compare(100 * rate, theirs, request.replicates)
            for (test, rate), theirs in zip(ours.items(), (None, *stated), strict=True)
        }

    for label, draw in designs.items():
        request.say(label if label in DEPARTURES else f"situation {label}")
        for n, stated in zip(thesis.SIZES, thesis.REJECTED[label], strict=True):
            results.rates[label, n] = beside(simulate(label, n).rejection_rate(), stated)
            (seed,) = seeds.spawn(1)
            if label in SITUATIONS:
                laws = measure_samples(draw, _weibull, n, seed, request)
                results.weibull[label, n] = laws.mean(axis=0)
    for label in departures("D2"):
        request.say(f"{label}, n = {thesis.LARGE:,}")
        stated = thesis.REJECTED_LARGE.get(label, (None,) * len(thesis.TESTS))
        study = simulate(label, thesis.LARGE)
        results.large[label, thesis.LARGE] = beside(study.rejection_rate(), stated)
    for label in departures("D4"):
        request.say(f"{label}, no intercept")
        for n, stated in zip(thesis.SIZES, thesis.REJECTED[label], strict=True):
            study = simulate(label, n, intercept=False)
            results.no_intercept[label, n] = beside(rates_without_intercept(study), stated)
    return results


def rates_without_intercept(study: Study) -> dict[str, float]:
    """The rejection rates, with Osius and Rojek's test centred as the thesis centres it.

    Its equation 2.3 counts an intercept whether or not one was fitted, which with one covariate
    gives n - 2. The z is linear in its centre, so it follows from those at n and at n - 1.
    """
    z = 2 * study.statistics["O-R, n-k"] - study.statistics["O-R"]
    rates = study.rejection_rate()
    rates["O-R, n-k"] = float(np.mean(2 * special.ndtr(-np.abs(z)) <= 0.05))
    return {test.replace("n-k", "n-2"): rate for test, rate in rates.items()}


def _weibull(X: Any, y: Any) -> tuple[float, float]:
    law = weibull(X, y)
    return law.shape, law.scale


def _rows(results: Results) -> Iterator[list[object]]:
    yield ["design", "n", "test", "percent", "thesis", "standard_errors_apart"]
    parts = (results.rates, ""), (results.large, ""), (results.no_intercept, ", no intercept")
    for rates, suffix in parts:
        for (label, n), row in rates.items():
            for test, rate in row.items():
                yield [label + suffix, n, test, *rate]
