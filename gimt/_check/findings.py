"""From a diagnosis and its ranked cures to the plain records of a report."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._utils.parallel import Workers
from .._utils.results import TestResult
from . import sizes
from .cures.rows import row_labels
from .detectable import detectable
from .diagnosis import PARTS, Calibration, Diagnosis
from .ranking import Ranked, best_lead
from .regions import find_region
from .report.records import Cure, Shift, Size, Suggestion
from .search.residuals import EXCESS, ZEROS
from .suggestions import suggest


class Findings(NamedTuple):
    cures: tuple[Cure, ...]
    suggestions: tuple[Suggestion, ...]
    flaws: dict[str, str]  # of each part that is wrong, but the mean
    sizes: dict[str, Size]
    shift: Shift | None


def flaws_of(found: Diagnosis) -> dict[str, str]:
    """Strongest first."""
    wrong = [name for name in PARTS[1:] if found.is_wrong(name)]
    flaws = {}
    for name in sorted(wrong, key=lambda name: -found.parts[name].leads[0].log_plain):
        best = found.parts[name].leads[0].members[0]
        flaws[name] = best.candidate.group.name
        if flaws[name] in ("skewness", "kurtosis"):
            flaws[name] = _skewness_or_kurtosis(found)
        elif flaws[name] == "dispersion":
            flaws[name] = "overdispersion" if best.sign > 0 else "underdispersion"
    return flaws


def _skewness_or_kurtosis(found: Diagnosis) -> str:
    """Each sets off the other's test. Only a true skew still shows once it is studentised."""
    members = {own.candidate.group.name: own for own in found.parts["shape"].leads[0].members}
    if len(members) < 2 or members["kurtosis"].statistic < 9:
        return next(iter(members))
    pilot, kinds = found.search.projection.pilot, found.search.kinds
    if kinds.family.least_squares:  # one wild row can hide a skew from that, but not from the signs
        signs = np.average(np.sign(pilot.y - pilot.links[0]), weights=pilot.weights)
        if signs**2 * len(pilot.y) > 4:
            return "skewness"
    _, batch = next(found.search.projection.batches([members["skewness"].candidate]))
    return "skewness" if found.search.sums.measure([batch])[0].statistic[0] > 4 else "kurtosis"


def name_rows(found: Diagnosis) -> dict[int, str]:
    rows = sorted(found.rows.tolist())
    labels = row_labels(found.fitted.draft.subject.model, rows)
    return {row: f"row {label}" for row, label in zip(rows, labels, strict=True)}


def gather(
    found: Diagnosis, ranked: Sequence[Ranked], how: Calibration, terms: TestResult | None
) -> Findings:
    workers = how.workers
    flaws = flaws_of(found)
    of_parts = _sizes_of_parts(found, flaws, ranked, workers)
    cures, shifts = [], []
    for cure in ranked:
        kind, size = cure.proposal.kind, next(iter(of_parts.values()), None)
        whole = cure.lead is None and (found.is_wrong("mean") or not of_parts)
        if cure.of_mean or kind in ("rows", "refit") or whole:
            if moved := sizes.shift(found, cure, workers):
                shifts.append(moved)
                size = sizes.size_of_shift(found, cure, moved)
        elif kind == "variance":
            size = sizes.size_of_variance_model(found, cure, workers)
        elif cure.lead is not None:
            size = of_parts.get(cure.lead.group.part, size)
        region = find_region(found.search, cure) if found.fitted.model.estimate.frozen else None
        cures.append(replace(make_cure(found, cure, size), region=region))
    moving = (cure.size for cure in cures if cure.size and cure.size.measure == "shift")
    if (size := next(moving, None)) and (found.is_wrong("mean") or cures[0].size is size):
        of_parts = {"mean": size} | of_parts
    if not shifts and (lead := best_lead(found, how)):
        shifts += filter(None, [sizes.shift(found, lead, workers)])
    if not found.rejected:
        return Findings((), (), {}, detectable(found), next(iter(shifts), None))
    suggestions = suggest(found, ranked, cures, flaws, terms)
    return Findings(tuple(cures), suggestions, flaws, of_parts, next(iter(shifts), None))


def _sizes_of_parts(
    found: Diagnosis, flaws: dict[str, str], ranked: Sequence[Ranked], workers: Workers
) -> dict[str, Size]:
    model, kinds, measured = found.fitted.model, found.search.kinds, {}
    if "spread" in flaws:
        models = (x for x in ranked if x.proposal.kind == "variance" and not x.of_mean)
        if EXCESS in kinds.others or flaws["spread"] == "refit":
            measured["spread"] = sizes.dispersion(model, workers)
        elif cure := next(models, None):
            measured["spread"] = sizes.size_of_variance_model(found, cure, workers)
    if flaws.get("shape") == "zeros" and ZEROS in kinds.others:
        measured["shape"] = sizes.zeros(model, workers)
    elif "shape" in flaws and not (ranked and ranked[0].proposal.kind == "rows"):
        measured["shape"] = sizes.coverage(model, workers)
    return measured


def make_cure(found: Diagnosis, cure: Ranked, size: Size | None = None) -> Cure:
    proposal, before = cure.proposal, found.fitted.draft
    positions = proposal.draft.without[len(before.without) :]
    options: dict[str, Any] = proposal.draft.options() if proposal.has_formula or positions else {}
    return Cure(
        kind=proposal.kind,
        variables=proposal.variables,
        formula=proposal.draft.formula() if proposal.has_formula else None,
        options=options,
        pvalue=max(cure.pvalue, found.pvalue),
        gain=cure.gain,
        advice=proposal.advice,
        size=size,
        rows=row_labels(before.subject.model, positions) if positions else (),
        _title=proposal.title,
        _draft=proposal.draft if proposal.has_formula or positions else None,
    )
