"""Bozdogan and Howe's three simulations, and their analysis of body fat."""

import time
from functools import partial
from typing import Any

import numpy as np

from ..._utils.optional import MissingExtraError, require
from ..._utils.text import Summary
from ..._utils.validation import Floats
from ...selection import SearchResult, mardia, search
from . import bozdogan_values as paper
from .bozdogan_design import OPTIONS, PLAN, SKEWED_BETA, Outcome, draw
from .bozdogan_figures import figures
from .bozdogan_rates import ERRORS, Rows, Seeds, leaders, redundant, unrelated
from .report import Report, Request, measure_samples

REPLICATES = paper.REPLICATES


def reproduce(request: Request) -> Report:
    seeds = iter(np.random.SeedSequence(request.seed).spawn(16))
    rows: Rows = [["section", "case", "n", "candidates", "criterion", "quantity", "value"]]
    fifth, fiftieth = (max(request.replicates // part, 1) for part in (5, 50))
    tables = [table for errors in ERRORS for table in redundant(errors, seeds, request, rows)]
    fewer = request._replace(replicates=fifth)
    tables += [table for errors in ERRORS for table in unrelated(errors, seeds, fewer, rows)]
    scaling = _scaling(seeds, request._replace(replicates=fiftieth), rows)
    bred = _one_search(next(seeds))
    tables += [leaders(bred, rows), scaling]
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
        "needs no regulariser here. The KL distance uses the errors' true mean and covariance, and "
        "its nominal form their location and scale; under S2 neither gives the paper's rates. The "
        f"paper gives no beta for S2: {SKEWED_BETA} fits its Figure 5. What is called the paper's "
        "search has its settings, but also elitism, which the paper does not describe. The default "
        "search adds explore and polish."
    )
    drawn = figures(bred, body_fat)
    return Report("Bozdogan and Howe's study", introduction, [*tables, table], "rates", rows, drawn)


def _one_search(seed: np.random.SeedSequence) -> SearchResult:
    """For Table 6 and Figure 6. The paper gives no n, but its scores are those of 1,000 rows."""
    X, outcome = draw("S1", 21, 1000, np.random.default_rng(seed))
    options: dict[str, Any] = PLAN | OPTIONS | {"top": None}
    return search(X, outcome.Y, method="genetic", rng=outcome.seed, **options)


def _timed(X: Floats, outcome: Outcome) -> list[float]:
    options = PLAN | OPTIONS
    options.update(population=X.shape[1] + 10, rng=outcome.seed)
    start = time.perf_counter()
    found = search(X, outcome.Y, criterion="bic", method="genetic", **options)
    return [found.scored, time.perf_counter() - start]


def _scaling(seeds: Seeds, request: Request, rows: Rows) -> Summary:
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
        plan: dict[str, Any] = PLAN | {"population": 20, "rng": request.seed, "progress": False}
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
