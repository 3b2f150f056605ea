"""Bozdogan and Howe's three simulations, and their analysis of body fat."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import plot
from ..._utils.optional import MissingExtraError, require
from ..._utils.text import Summary
from ..._utils.validation import Floats
from ...selection import SearchResult, mardia, search
from ...selection._complexity import PENALTIES
from ...selection._oracle import nearest_subset
from . import bozdogan_values as paper
from .bozdogan_design import SKEWED_BETA, TRUE, Outcome, draw
from .report import Report, Request, measure_samples

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPLICATES = paper.REPLICATES
_ERRORS = {"S1": "heavy-tailed errors (S1)", "S2": "skewed errors (S2)"}

# The paper's genetic search, without gimt's two additions.
_PLAN: dict[str, Any] = {"population": 30, "generations": 60, "explore": False, "polish": False}
_OPTIONS: dict[str, Any] = {"free_intercept": True, "workers": 1, "progress": False, "top": 1}

Rows = list[list[object]]


def reproduce(request: Request) -> Report:
    seeds = iter(np.random.SeedSequence(request.seed).spawn(16))
    rows: Rows = [["section", "case", "n", "candidates", "criterion", "quantity", "value"]]
    fifth, fiftieth = (max(request.replicates // part, 1) for part in (5, 50))
    tables = [_redundant(errors, seeds, request, rows) for errors in _ERRORS]
    fewer = request._replace(replicates=fifth)
    tables += [_unrelated(errors, seeds, fewer, rows) for errors in _ERRORS]
    tables.append(_scaling(seeds, request._replace(replicates=fiftieth), rows))
    body_fat = None
    try:
        table, body_fat = _body_fat(request, rows)
    except MissingExtraError as error:
        table = Summary("Section 7.4: body fat", [], [f"Not run, for want of the data. {error}"])
    introduction = (
        f"The study of {paper.PAPER}, with seed {request.seed}. The simulations are on synthetic "
        f"data, with {request.replicates:,} replicates in section 7.1, {fifth:,} in 7.2 and "
        f"{fiftieth:,} in 7.3. The paper's values are in brackets. The true subset is the constant "
        "and three columns, and the constant may be left out. The sandwich is built from each "
        "row's moments, since the paper's equations 66 and 67 do not depend on the data, and it "
        "needs no regulariser here. The KL distance uses the errors' true mean and covariance. The "
        f"paper gives no beta for S2: {SKEWED_BETA} matches its Figure 5."
    )
    drawn = figures(next(seeds), body_fat)
    return Report("Bozdogan and Howe's study", introduction, [*tables, table], "rates", rows, drawn)


def _choices(names: list[str], method: str, X: Floats, outcome: Outcome) -> list[float]:
    """For each criterion, whether it chose the true subset, and how many columns."""
    options: dict[str, Any] = _PLAN | {"method": method, "rng": outcome.seed}
    values = []
    for name in names:
        if name == paper.DISTANCE:
            best = nearest_subset(X, outcome.Y, outcome.mean, outcome.covariance, **options)
        else:
            best = search(X, outcome.Y, criterion=name, **options, **_OPTIONS).best
        values += [float(best == TRUE), len(best)]
    return values


def _study(
    section: str,
    errors: str,
    names: list[str],
    seeds: Iterator[np.random.SeedSequence],
    request: Request,
    rows: Rows,
) -> Floats:
    """By criterion and size: the percentage of hits, and the mean number of columns."""
    width, method = (6, "exhaustive") if section == "7.1" else (21, "genetic")
    means = []
    for n in paper.SIZES:
        request.say(f"section {section}, {errors}, n = {n:,}")
        sampler, measure = partial(draw, errors, width), partial(_choices, names, method)
        values = measure_samples(sampler, measure, n, next(seeds), request)
        means.append(values.mean(axis=0).reshape(-1, 2) * [100, 1])
        for name, pair in zip(names, means[-1], strict=True):
            for quantity, value in zip(("percent true", "columns"), pair, strict=True):
                rows.append([section, errors, n, width, name, quantity, value])
    return np.stack(means, axis=1)


def _redundant(
    errors: str, seeds: Iterator[np.random.SeedSequence], request: Request, rows: Rows
) -> Summary:
    names = [paper.DISTANCE, *PENALTIES]
    table = [["criterion", *(cell for n in paper.SIZES for cell in (f"n = {n:,}", ""))]]
    for name, ours in zip(names, _study("7.1", errors, names, seeds, request, rows), strict=True):
        table.append([name])
        for (rate, _), stated in zip(
            ours, paper.REDUNDANT[errors].get(name, [None] * 2), strict=True
        ):
            table[-1] += [f"{rate:.1f}", "" if stated is None else f"[{stated:.1f}]"]
    title = f"Section 7.1: percent true among 63 subsets, with {_ERRORS[errors]}"
    return Summary(title, table)


def _unrelated(
    errors: str, seeds: Iterator[np.random.SeedSequence], request: Request, rows: Rows
) -> Summary:
    names = list(paper.UNRELATED[errors])
    heads = ((f"n = {n:,}", "", "columns", "") for n in paper.SIZES)
    table = [["criterion", *(cell for cells in heads for cell in cells)]]
    for name, ours in zip(names, _study("7.2", errors, names, seeds, request, rows), strict=True):
        table.append([name])
        for (rate, size), stated in zip(ours, paper.UNRELATED[errors][name], strict=True):
            table[-1] += [f"{rate:.0f}", f"[{stated[0]}]", f"{size:.1f}", f"[{stated[1]}]"]
    title = f"Section 7.2: percent true by the genetic search of 21 columns, with {_ERRORS[errors]}"
    return Summary(title, table)


def _timed(X: Floats, outcome: Outcome) -> list[float]:
    options = _PLAN | _OPTIONS
    options.update(population=X.shape[1] + 10, rng=outcome.seed)
    start = time.perf_counter()
    found = search(X, outcome.Y, criterion="bic", method="genetic", **options)
    return [found.scored, time.perf_counter() - start]


def _scaling(seeds: Iterator[np.random.SeedSequence], request: Request, rows: Rows) -> Summary:
    request.say("section 7.3")
    table = [["candidates", "population", "subsets", "scored", "", "seconds", ""]]
    for width, stated in paper.SECONDS.items():
        sampler = partial(draw, "normal", width)
        values = measure_samples(sampler, _timed, 500, next(seeds), request)
        scored, seconds = values.mean(axis=0)
        for quantity, value in (("subsets scored", scored), ("seconds", seconds)):
            rows.append(["7.3", "normal", 500, width, "bic", quantity, value])
        table.append([str(width), str(width + 10), f"{2.0**width - 1:.3g}", f"{scored:,.0f}"])
        table[-1] += [f"[<= {60 * (width + 10):,}]", f"{seconds:.3f}", f"[{stated}]"]
    remark = "The paper's times are for MATLAB on a 3.4 GHz processor."
    return Summary("Section 7.3: the cost of one genetic search, n = 500", table, [remark])


def _body_fat(request: Request, rows: Rows) -> tuple[Summary, SearchResult]:
    require("pandas", "data")
    frame = require("faraway.datasets.fat", None).load()
    request.say("section 7.4")
    X, Y = frame[paper.CANDIDATES], frame[paper.RESPONSES]
    table, remarks, results = [["", "ours", "the paper's"]], [], {}

    def add(criterion: str, quantity: str, value: float, stated: object) -> None:
        rows.append(["7.4", "body fat", len(X), X.shape[1], criterion, quantity, value])
        table.append([f"{criterion} {quantity}".strip(), f"{value:.6g}", f"[{stated}]"])

    for name, stated in paper.SCORES.items():
        found = results[name] = search(X, Y, criterion=name, method="exhaustive", progress=False)
        plan: dict[str, Any] = _PLAN | {"population": 20, "rng": request.seed, "progress": False}
        bred = search(X, Y, criterion=name, method="genetic", **plan)
        add(name, "score", found.score, stated)
        remarks.append(
            f"By {name}, the best of all {found.scored:,} subsets is {' + '.join(found.names)} "
            f"[{' + '.join(paper.BEST)}]. The paper's genetic search ends at "
            f"{' + '.join(bred.names)}."
        )
    fit = results["icomp_misp"].fit
    for term, ours, theirs in zip(fit.names, fit.params, paper.COEFFICIENTS, strict=True):
        for response, value, printed in zip(paper.RESPONSES, ours, theirs, strict=True):
            add("", f"{term} for {response}", value, printed)
    normality = mardia(fit, ddof=1)
    for measure, stated in paper.MARDIA.items():
        add("", f"Mardia's {measure.replace('_', ' ')}", getattr(normality, measure), stated)
    remarks.append(
        "The paper's scores do not reproduce. Its Mardia values divide the "
        "covariance by n - 1, as these do. The data are the measurements of 252 men from Johnson, "
        '"Fitting Percentage of Body Fat to Simple Body Measurements" (1996), through the package '
        "faraway."
    )
    return Summary("Section 7.4: body fat", table, remarks), results["icomp_misp"]


def figures(
    seed: np.random.SeedSequence, body_fat: SearchResult | None
) -> Iterator[tuple[str, Figure]]:
    X, outcome = draw("S1", 21, 1000, np.random.default_rng(seed))
    found = search(X, outcome.Y, method="genetic", rng=outcome.seed, **_PLAN, **_OPTIONS)
    drawings: list[tuple[str, Any, SearchResult]] = [
        ("figure-6-search", plot.search_progress, found)
    ]
    if body_fat is not None:
        drawings.append(("body-fat-subsets", plot.best_subsets, body_fat))
    for name, function, result in drawings:
        figure = require("matplotlib.figure", "plot").Figure((5.6, 4.4), layout="constrained")
        function(result, ax=figure.subplots())
        yield name, figure
