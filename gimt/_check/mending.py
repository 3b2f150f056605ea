"""`gimt.mend`."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._data.columns import Column
from .._data.runs import weights_or_ones
from .._data.sample import Sample
from .._data.split import ReorderedError
from .._model.api import TestOptions
from .._model.builtin import BuiltInModel
from .._utils.errors import InputError
from .._utils.validation import Seed, check_count
from .compare import Fitted, deviance_fall, fit_draft, logliks
from .diagnosis import Calibration, diagnose
from .examine import MAX_WORK, examine, read_request, tabulate, write_report
from .findings import make_cure
from .model.apply import public_fit
from .model.draft import Draft
from .model.subject import CONSTANT, Term
from .ranking import Ranked, rank_cures
from .report.mended import HeldOut, Mended
from .report.records import Cure
from .sizes import mean_and_error

# The share of the rows that is held out, and the fewest rows and clusters that make it worth doing.
_HELD_OUT, _FEWEST_ROWS, _FEWEST_CLUSTERS = 0.25, 200, 40


def mend(
    X: Any,
    y: ArrayLike | None = None,
    *,
    features: Any = None,
    max_steps: int = 10,
    n_resamples: int | Literal["auto"] | None = "auto",
    rng: Seed = None,
    level: float = 0.05,
    max_work: float = MAX_WORK,
    **options: Unpack[TestOptions],
) -> Mended:
    """Follow the best cure, and check again, until the model passes or no cure is significant.

    A term that an earlier step added is dropped once a later one makes it needless. The caller's
    own terms stay, unless a cure replaces one by a transform of it.

    Parameters
    ----------
    X, y, features, n_resamples, rng, level, max_work, **options
        As in `gimt.check`.
    max_steps : int
        The most cures to follow.

    Returns
    -------
    Mended

    Notes
    -----
    The data choose the model, so its p-values, standard errors and pass all flatter it. For a fair
    measure of the gain, the whole procedure is run again on three quarters of the rows, and its
    model is scored on the others.

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> mended = gimt.mend(cohort.wrong, cohort.y, rng=0)
    >>> mended.steps[0].kind, mended.report.rejected
    ('step', False)
    """
    max_steps = check_count("max_steps", max_steps)
    request = read_request(X, y, features, n_resamples, rng, level, max_work, options)
    if (start := request.start) is None:
        raise InputError("mend needs a model of a built-in family, to which terms can be added.")
    path = _Path(start, request.how)
    steps: list[Cure] = []
    examined = examine(request, start)
    while len(steps) < max_steps and examined.found and (cure := path.choose(examined.ranked)):
        steps.append(make_cure(examined.found, cure))
        examined = examine(request, path.follow(cure.fitted))

    fit, draft, workers = request.fit, path.now.draft, request.how.workers
    gain, held_out, why_not = 0.0, None, ""
    if steps:
        fit = public_fit(draft, workers)
        examined = examined._replace(table=tabulate(request, fit._model))
        gain = deviance_fall(start, path.now, workers) - 2 * (path.now.free - start.free)
        held_out, why_not = _held_out(start, max_steps, request.how)
    return Mended(
        fit=fit,
        formula=draft.formula(),
        options=draft.options() | ({"params": fit} if fit.frozen else {}),
        steps=tuple(steps),
        dropped=tuple(path.dropped),
        gain=gain,
        held_out=held_out,
        report=write_report(request, examined, fit),
        _start=start.draft.formula(),
        _why_not_held_out=why_not,
        _cut_short=path.choose(examined.ranked) is not None,
    )


class _Path:
    """The drafts that one run of cures goes through."""

    def __init__(self, start: Fitted, how: Calibration) -> None:
        self.now, self.how = start, how
        self.dropped: list[str] = []
        self.seen = {start.draft.key()} if not start.model.estimate.frozen else set()

    def choose(self, ranked: list[Ranked]) -> Ranked | None:
        """The best significant cure that a model can say. Rows go only once, and only if first."""
        for place, cure in enumerate(ranked):
            draft = cure.proposal.draft
            rows = cure.proposal.kind == "rows" and not place and not self.now.draft.without
            # A rare category is no error of measurement, unless nothing else is wrong.
            rows = rows and (
                cure.explains_all or not (draft.family.binary or draft.family.has_levels)
            )
            usable = (cure.proposal.has_formula or rows) and draft.key() not in self.seen
            usable = usable and not any(term.text in self.dropped for term in draft.terms)
            if usable and cure.pvalue <= self.how.level and cure.gain > 0:
                return cure
        return None

    def follow(self, cured: Fitted) -> Fitted:
        before, self.now = self.now.draft, cured
        self.seen.add(cured.draft.key())
        earlier = {text for text, _ in _with_one_less(before)}
        while (found := self._needless(earlier)) is not None:
            text, self.now = found
            self.dropped.append(text)
            self.seen.add(self.now.draft.key())
        return self.now

    def _needless(self, earlier: set[str]) -> tuple[str, Fitted] | None:
        """The earlier step's term whose loss lowers the BIC most, and the model without it."""
        now, best, most = self.now, None, 0.0
        for text, draft in _with_one_less(now.draft):
            if text in earlier and (simpler := fit_draft(draft, self.how.workers)):
                price = math.log(now.model.nobs)
                saving = (now.free - simpler.free) * price - deviance_fall(
                    simpler, now, self.how.workers
                )
                if saving > most:
                    best, most = (text, simpler), saving
        return best


def _with_one_less(draft: Draft) -> list[tuple[str, Draft]]:
    def removable(terms: tuple[Term, ...]) -> list[Term]:
        """A term stays while another is built on it, or if it is the last in its variable."""
        own = {name for term in draft.subject.terms for name in term.uses}
        found = []
        for term in (term for term in terms if term.added and term.text != CONSTANT):
            others = [other for other in terms if other is not term]
            needed = any(
                term.text in x.text.split(":") or f"I({term.text}**2)" == x.text for x in others
            )
            last = terms is draft.terms and (term.uses & own) - {x for y in others for x in y.uses}
            found += [term] * (not needed and not last)
        return found

    drafts = [(term.text, draft.plus(instead_of=term)) for term in removable(draft.terms)]
    for part, terms in draft.parts.items():
        for term in removable(terms):
            rest = tuple(other for other in terms if other is not term)
            parts = {
                p: x for p, x in (draft.parts | {part: rest}).items() if any(t.uses for t in x)
            }
            drafts.append((f"{term.text} in the {part} part", replace(draft, parts=parts)))
    return drafts


def _held_out(start: Fitted, max_steps: int, how: Calibration) -> tuple[HeldOut | None, str]:
    """Mend the model again on some rows, and score both it and the first model on the rest."""
    model, subject = start.model, start.draft.subject
    if model.nobs < _FEWEST_ROWS or (model.clusters and model.clusters.number < _FEWEST_CLUSTERS):
        return None, f"there are too few {'clusters' if model.clusters else 'rows'} to hold any out"
    try:
        weights = _split_weights(model, how.rng)
        samples = [model.sample._replace(weights=own).recount(how.workers) for own in weights]
    except ReorderedError:
        return None, "Dask gives the rows in another order each time"
    training = replace(
        start.draft, subject=subject._replace(model=replace(model, sample=samples[0]))
    )
    if (
        first := fit_draft(training, how.workers)
    ) is None or first.model.estimate.k < model.estimate.k:
        return None, "the model has no fit on three quarters of the rows"
    path = _Path(first, how)
    for _ in range(max_steps):
        found = diagnose(path.now, how)
        if not (found and found.rejected and (cure := path.choose(rank_cures(found, how)))):
            break
        path.follow(cure.fitted)
    if model.estimate.frozen:
        first = start
    rows = samples[1].only([logliks(path.now, first.draft), logliks(first, path.now.draft)])
    scored = replace(model, sample=samples[1])
    with np.errstate(all="ignore"):
        mean, error = mean_and_error(scored, rows.derive(_twice_the_difference), how.workers)
    if not math.isfinite(mean + error):
        return None, "one of the models gives a held-out row no chance at all"
    return HeldOut(scored.nobs, mean, mean - 1.96 * error, mean + 1.96 * error), ""


def _twice_the_difference(part: Sample) -> Column:
    return np.asarray(2 * (part.columns[0] - part.columns[1]))


def _split_weights(model: BuiltInModel, rng: np.random.Generator) -> tuple[Column, Column]:
    """The weights of the rows that choose the model, and of those that score it."""
    sample = model.sample
    if model.clusters:
        codes = model.clusters.codes
        held = (rng.permutation(codes.max() + 1) < (codes.max() + 1) * _HELD_OUT)[codes]
        weights = weights_or_ones(sample.weights, len(held))
        return weights * ~held, weights * held
    numbered, seed = sample.only([sample.numbers()]), int(rng.integers(2**63))
    return tuple(numbered.derive(partial(_thinned, seed, held)) for held in (False, True))  # type: ignore[return-value]


def _thinned(seed: int, held: bool, part: Sample) -> Column:
    weights, rng = (
        weights_or_ones(part.weights, len(part.y)),
        np.random.default_rng([seed, part.columns[0][0]]),
    )
    taken = rng.binomial(weights.astype(np.int64), _HELD_OUT).astype(np.float64)
    return taken if held else weights - taken
