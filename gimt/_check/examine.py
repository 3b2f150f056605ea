"""The steps of a check: read the call, examine a model, and write its report."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._model.api import as_model, is_fit
from .._model.base import FROZEN_NOTE, Model
from .._model.builtin import BuiltInModel
from .._model.covariance import stderr_ratio
from .._model.estimate import fit_model
from .._model.fit import Fit, make_fit
from .._model.reliability import without_blind
from .._resampling.bootstrap import bootstrap_settings, read_resamples
from .._resampling.runner import Settings
from .._utils.errors import InfeasibleTestError, InputError
from .._utils.optional import holds_dask
from .._utils.parallel import check_workers
from .._utils.results import BatteryResult
from .._utils.validation import Seed, as_number, check_between
from .compare import Fitted
from .diagnosis import PARTS, Calibration, Diagnosis, diagnose
from .findings import Findings, gather, name_rows
from .model.draft import Draft
from .model.features import read_beside, read_features
from .model.origins import find_origin, outcome_name
from .model.subject import read_subject
from .ranking import Ranked, rank_cures
from .report.report import Report
from .suggestions import flaws_remain
from .table import Table, run_table
from .verdict import Verdict, tests_share, too_few_resamples, verdict_of_tests

# About 100,000 rows of 7 columns, or 32 columns on a few rows.
MAX_WORK = 5e6

# What "auto" takes: the candidates' draws; and the tests' bootstrap, up to this share of the work.
_DRAWS, _MOST_DRAWS, _RESAMPLES, _QUICK = 999, 9999, 149, 1 / 50

_FEW_CLUSTERS = 30


class Request(NamedTuple):
    fit: Fit
    start: Fitted | None  # None for a model that is no built-in family
    how: Calibration
    bootstrap: Settings | None
    max_work: float
    automatic: bool
    notes: tuple[str, ...]


class Examination(NamedTuple):
    table: Table
    verdict: Verdict
    found: Diagnosis | None  # None without candidates
    ranked: list[Ranked]


def read_request(
    X: Any,
    y: Any,
    features: Any,
    n_resamples: object,
    rng: Seed,
    level: float,
    max_work: float,
    given: Mapping[str, Any],
) -> Request:
    level, options = check_between("level", level, 0, 1), dict(given)
    if as_number(max_work) != math.inf:
        max_work = check_between("max_work", max_work, 0)
    workers, progress = check_workers(options.pop("workers", None)), options.pop("progress", None)
    automatic = n_resamples is not None and read_resamples(n_resamples)[1]
    seed = 0 if rng is None and n_resamples is None else rng
    count = _RESAMPLES if automatic or n_resamples is None else n_resamples
    settings = bootstrap_settings(count, seed, workers, progress)
    assert settings is not None

    model = as_model(X, y, workers, None, options)
    fit, start = make_fit(model, workers), None
    notes: tuple[str, ...] = ()
    if isinstance(fit._model, BuiltInModel):
        own, origin, notes = find_origin(X, fit._model, options.get("groups"), workers)
        data = options.get("data", y) if isinstance(X, str) else None
        columns = read_features(features, data, own)
        if holds_dask(columns):
            again = None if is_fit(X) else partial(fit_model, X, y, workers, quiet=True, **options)
            own, columns = read_beside(own, columns, again)
        subject = read_subject(own, origin, columns, workers, outcome_name(X, y))
        start, notes = Fitted(Draft.of(subject), own), (*notes, *subject.notes)
    elif features is not None:
        raise InputError(
            "features needs a model of a built-in family, to which terms can be added."
        )
    elif automatic:  # the tests are then the whole verdict
        settings, automatic = settings._replace(replicates=_DRAWS), False

    draws = max(_DRAWS, math.ceil(min(10 / level, 1 + _MOST_DRAWS)) - 1)
    beyond = True if n_resamples is None or draws * level < 9 else None
    how = Calibration(level, draws, beyond, np.random.default_rng([*settings.entropy, 1]), workers)
    bootstrap = None if n_resamples is None else settings
    return Request(fit, start, how, bootstrap, max_work, automatic, notes)


def tabulate(request: Request, model: Model) -> Table:
    work = request.max_work * (_QUICK if request.automatic else 1)
    return run_table(model, request.bootstrap, work, request.how.workers)


def examine(request: Request, fitted: Fitted | None) -> Examination:
    model = request.fit._model if fitted is None or fitted is request.start else fitted.model
    table, how = tabulate(request, model), request.how
    if not request.automatic and (count := table.n_resamples()):
        how = how._replace(draws=count, beyond=False)
    share = tests_share(table, model, request.bootstrap, request.max_work)
    if fitted is None or (found := diagnose(fitted, how, share.pvalue)) is None:
        if not table.results:
            raise InfeasibleTestError(next(iter(table.skipped.values())))
        return Examination(table, verdict_of_tests(table, how.level), None, [])
    ranked = rank_cures(found, how) if found.rejected else []
    notes = [*found.search.notes, *share.notes]
    if not found.beyond and (1 + found.draws) * how.level < 2:
        notes.append(too_few_resamples(2, how.level))
    if (clusters := fitted.model.clusters) and clusters.number < _FEW_CLUSTERS:
        notes.append(
            f"With only {clusters.number} clusters the verdict is rough, and has little power."
        )
    verdict = Verdict(found.pvalue, share.deciding, notes)
    return Examination(table, verdict, found, ranked)


def write_report(request: Request, examined: Examination, fit: Fit) -> Report:
    table, verdict, found, ranked = examined
    model, level = fit._model, request.how.level
    findings, notes = Findings((), (), {}, {}, None), [*table.notes(), *verdict.notes]
    if found is not None:
        with np.errstate(all="ignore"):
            findings = gather(found, ranked, request.how, table.results.get("term_scores"))
    elif verdict.pvalue <= level:
        notes.append("Cures need a model of a built-in family, to which terms can be added.")
    if findings.cures and isinstance(model, BuiltInModel) and not model.design.centred:
        notes.append("The model has no constant, which may be all that it lacks.")
    return Report(
        pvalue=verdict.pvalue,
        rejected=verdict.pvalue <= level,
        level=level,
        n_resamples=table.n_resamples(),
        n_draws=found and found.draws,
        deciding=tuple(verdict.deciding),
        parts={name: found.part_pvalue(name) for name in PARTS if name in found.parts}
        if found
        else {},
        cures=findings.cures,
        sizes=findings.sizes,
        shift=findings.shift,
        stderr_ratio=without_blind(stderr_ratio(model), fit._reliability),
        suggestions=findings.suggestions,
        tests=BatteryResult(table.calibrated()),
        fit=fit,
        nobs=model.nobs,
        notes=(*fit.notes, *[FROZEN_NOTE] * model.estimate.frozen, *notes, *request.notes),
        _flaws=findings.flaws,
        _mean_is_wrong=found is not None and found.is_wrong("mean"),
        _only_rows=not flaws_remain(ranked),
        _outlying=name_rows(found) if found else {},
        _fitted=found and found.fitted,
    )
