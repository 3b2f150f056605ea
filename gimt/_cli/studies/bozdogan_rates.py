"""Which subsets the criteria choose in Bozdogan and Howe's simulations: their Tables 2 to 7."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._utils.text import Summary
from ..._utils.validation import Floats
from ...selection import (
    SearchResult,
    criteria,
    criterion_weights,
    fit_multivariate,
    kullback_leibler,
    search,
)
from ...selection._complexity import PENALTIES
from ...selection._oracle import nearest_subset
from . import bozdogan_values as paper
from .bozdogan_design import OPTIONS, PLAN, TRUE, Outcome, draw, nominal
from .report import Request, measure_samples

Rows = list[list[object]]
Seeds = Iterator[np.random.SeedSequence]

ERRORS = {"S1": "heavy-tailed errors (S1)", "S2": "skewed errors (S2)"}
_NOMINAL = f"{paper.DISTANCE}, nominal"

_EXHAUSTIVE: dict[str, Any] = PLAN | {"method": "exhaustive"}
_PAPERS: dict[str, Any] = PLAN | {"method": "genetic"}
_DEFAULT: dict[str, Any] = _PAPERS | {"population": 31, "explore": True, "polish": True}

# A search and a whole fit give the same subset the same score, but for rounding.
_ROUNDING = 1e-6


class Choices(NamedTuple):
    """What one criterion and one search chose in each of many samples."""

    subsets: list[tuple[int, ...]]
    scores: Floats
    excess: Floats  # over the true subset's score

    def percent(self, subset: tuple[int, ...] = TRUE) -> float:
        return 100 * self.subsets.count(subset) / len(self.subsets)

    def columns(self) -> float:
        return float(np.mean([len(subset) for subset in self.subsets]))

    def percent_worse(self) -> float:
        """How often the search failed for certain: the true subset has a better score."""
        return 100 * float(np.mean(self.excess > _ROUNDING))

    def selected(self) -> str:
        return braces(self.subsets[self.scores.argmin()])


def braces(subset: Iterable[int]) -> str:
    return "{" + ",".join(map(str, subset)) + "}"


def _choose(
    errors: str, names: list[str], plans: list[dict[str, Any]], X: Floats, outcome: Outcome
) -> list[float]:
    """For each plan and criterion: the subset, as a bit for each column, its score and excess."""
    truths = {paper.DISTANCE: outcome, _NOMINAL: nominal(errors, outcome)}
    fit = fit_multivariate(X[:, TRUE], outcome.Y, intercept=False)
    of_true = {name: kullback_leibler(fit, t.mean, t.covariance) for name, t in truths.items()}
    of_true.update(criteria(fit))
    values = []
    for plan in plans:
        for name in names:
            if name in truths:
                best, score = nearest_subset(X, *truths[name][:3], rng=outcome.seed, **plan)
            else:
                found = search(X, outcome.Y, criterion=name, rng=outcome.seed, **plan, **OPTIONS)
                best, score = found.best, found.score
            values += [sum(2.0**j for j in best), score, score - of_true[name]]
    return values


def _simulate(
    errors: str,
    width: int,
    n: int,
    names: list[str],
    plans: list[dict[str, Any]],
    seeds: Seeds,
    request: Request,
) -> list[dict[str, Choices]]:
    """For each plan, the choices by criterion. All are made on the same samples."""
    request.say(f"{errors}, {width} columns, n = {n:,}")
    measure = partial(_choose, errors, names, plans)
    values = measure_samples(partial(draw, errors, width), measure, n, next(seeds), request)

    def unpack(bits: Floats, scores: Floats, excess: Floats) -> Choices:
        subsets = [tuple(j for j in range(width) if int(code) >> j & 1) for code in bits]
        return Choices(subsets, scores, excess)

    return [
        {name: unpack(*three) for name, three in zip(names, by_name, strict=True)}
        for by_name in values.T.reshape(len(plans), len(names), 3, -1)
    ]


def redundant(errors: str, seeds: Seeds, request: Request, rows: Rows) -> list[Summary]:
    """Tables 2 to 4, in which every subset of 6 columns is scored."""
    names = [paper.DISTANCE, _NOMINAL, *PENALTIES]
    table = [["criterion"], *([name] for name in names)]
    for size, n in enumerate(paper.SIZES):
        (by_name,) = _simulate(errors, 6, n, names, [_EXHAUSTIVE], seeds, request)
        table[0] += [f"n = {n:,}", ""]
        for line, (name, ours) in zip(table[1:], by_name.items(), strict=True):
            stated = paper.REDUNDANT[errors].get(name)
            line += [f"{ours.percent():.1f}", f"[{stated[size]:.1f}]" if stated else ""]
            quantities = {"percent true": ours.percent(), "columns": ours.columns()}
            for subset in sorted(set(ours.subsets)):
                quantities[f"percent {braces(subset)}"] = ours.percent(subset)
            rows += [["7.1", errors, n, 6, name, *pair] for pair in quantities.items()]
    title = f"Section 7.1: percent true among 63 subsets, with {ERRORS[errors]}"
    return [Summary(title, table), *([_table_3(by_name)] if errors == "S1" else [])]


def _table_3(by_name: dict[str, Choices]) -> Summary:
    counts = Counter(subset for name in paper.CHOOSERS for subset in by_name[name].subsets)
    table = [["subset", *paper.CHOOSERS]]
    for subset in sorted({*counts, *paper.CHOSEN}, key=lambda subset: (-counts[subset], subset)):
        stated = paper.CHOSEN.get(subset, [0.0] * len(paper.CHOOSERS))
        pairs = zip(paper.CHOOSERS, stated, strict=True)
        cells = (f"{by_name[name].percent(subset):.1f} [{value}]" for name, value in pairs)
        table.append([braces(subset), *cells])
    return Summary("Table 3: percent of runs that chose each subset, S1, n = 1,000", table)


def unrelated(errors: str, seeds: Seeds, request: Request, rows: Rows) -> list[Summary]:
    """Table 5 or 7, by the paper's genetic search of 21 columns and by gimt's."""
    names = list(paper.UNRELATED[errors])
    rates = [["criterion", "n", "search", "true", "", "columns", "", "failed"]]
    selected = [["criterion", "n", "the paper's search", "default search", ""]]
    runs = [
        _simulate(errors, 21, n, names, [_PAPERS, _DEFAULT], seeds, request) for n in paper.SIZES
    ]
    for name in names:
        for size, (n, (papers, default)) in enumerate(zip(paper.SIZES, runs, strict=True)):
            hits, columns = paper.UNRELATED[errors][name][size]
            for label, suffix, ours in (
                ("the paper's", "", papers[name]),
                ("default", ", default search", default[name]),
            ):
                rates.append([name, f"{n:,}", label, f"{ours.percent():.0f}", f"[{hits}]"])
                rates[-1] += [
                    f"{ours.columns():.1f}",
                    f"[{columns}]",
                    f"{ours.percent_worse():.0f}",
                ]
                quantities = {
                    "percent true": ours.percent(),
                    "columns": ours.columns(),
                    "percent failed": ours.percent_worse(),
                    f"lowest score, of {ours.selected()}": ours.scores.min(),
                }
                rows += [["7.2", errors, n, 21, name, q + suffix, v] for q, v in quantities.items()]
            selected.append([name, f"{n:,}", papers[name].selected(), default[name].selected()])
            selected[-1].append(f"[{paper.SELECTED[errors][name][size]}]")
    failed = "A search has failed when it ends at a worse score than the true subset's."
    lowest = "The selected model is the subset with the lowest score in any run."
    where = f"21 columns, with {ERRORS[errors]}"
    return [
        Summary(f"Section 7.2: percent true by the genetic search of {where}", rates, [failed]),
        Summary(f"Section 7.2: the selected models among {where}", selected, [lowest]),
    ]


def leaders(found: SearchResult, rows: Rows) -> Summary:
    """Table 6, from a search with elitism and no polish whose table holds every subset."""
    generations = Counter(found.history.best.tolist())
    led = [row for row in found.table if row.score in generations]
    ours = []
    for row, weight in zip(led, criterion_weights([row.score for row in led]), strict=True):
        subset, count = braces(row.columns), generations[row.score]
        ours.append((subset, row.score, weight, count))
        for quantity, value in (("score", row.score), ("weight", weight), ("generations", count)):
            case = ["7.2", "one search", found.fit.nobs, len(found.inclusion), found.criterion]
            rows.append([*case, f"{quantity} of {subset}", value])
    header = ["subset", found.criterion, "weight", "generations"]
    table, stated = (
        [header, *(form.format(*line).split() for line in lines)]
        for form, lines in (
            ("{} {:.2f} {:.3f} {}", ours),
            ("[{}] [{:.2f}] [{:.3f}] [{}]", paper.LEADERS),
        )
    )
    title = f"Table 6: the subsets that led one search, S1, n = {found.fit.nobs:,}"
    remark = "The paper's sample is another one, so only the pattern can agree."
    return Summary(title, table, [remark], stated)
