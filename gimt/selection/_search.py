"""`search`."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._model.builtin import BuiltInModel, describe_losses
from .._model.design import choose_design
from .._model.fit import make_fit
from .._model.starts import check_spread, less_offset
from .._utils.errors import ConvergenceError, InputError, SeparationError, warn
from .._utils.parallel import Workers, check_workers, ordered_map
from .._utils.progress import progress_bar
from .._utils.text import listing
from .._utils.validation import (
    Floats,
    Seed,
    check_choice,
    check_count,
    check_flag,
    check_rng,
    read_only,
)
from ._archive import Archive
from ._complexity import PENALTIES, UNITS_NOTE, reads_sandwich
from ._criteria import check_sandwich, relative_evidence
from ._exhaustive import MOST_TERMS, enumerate_subsets, task_bytes, task_size
from ._fits import leverages
from ._genetic import evolve, read_breeding
from ._inputs import Regression, read_regression
from ._multivariate import MultivariateFit, check_parameters
from ._ranking import History, SearchResult, Subset
from ._regularize import DEFAULT, check_regularizer
from ._scoring import OUTCOMES, REGULARIZED, SEPARATED, Scorer, Scores, share
from ._surplus import describe_surplus
from ._tally import Tally, tally_of
from ._terms import Candidates, Masks, drop_redundant, read_candidates

Columns = Sequence[int | str]

# "auto" scores every subset if that takes about ten seconds, or if a genetic search might.
_AUTO_WORK, _FEW_SUBSETS = 1e10, 1024

# The leverage in a category of five rows.
_FEW_ROWS = 0.19

_CAUSES = {
    "rank_deficient": "rank-deficient",
    "separated": "separated",
    "exact_fit": "exact fits",
    "not_converged": "did not converge",
}


def search(
    X: Any,
    Y: Any = None,
    *,
    criterion: str = "icomp_misp",
    method: str = "auto",
    rng: Seed = None,
    data: Any = None,
    family: str | None = None,
    submodels: Mapping[str, Any] | None = None,
    power: float | None = None,
    terms: Mapping[str, Columns] | Iterable[Columns] | None = None,
    force: Columns | int | str | None = None,
    intercept: bool = True,
    free_intercept: bool = False,
    hierarchy: bool = True,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    event: object = None,
    nan_policy: str = "raise",
    sandwich: str | None = None,
    regularizer: str = DEFAULT,
    population: int | None = None,
    generations: int = 60,
    mating: str = "roulette",
    crossover: float = 0.75,
    mutation: float = 0.1,
    elitism: bool = True,
    explore: bool = True,
    polish: bool = True,
    top: int | None = 100,
    workers: Workers = None,
    progress: bool | None = None,
) -> SearchResult:
    """Find the subsets of the columns with the lowest information criterion.

    A subset that is rank-deficient or separated is skipped and counted. Every subset is fitted
    to the same rows.

    Parameters
    ----------
    X : array_like, data frame, mapping of columns or str
        The candidates, or a formula over `data` whose terms are the candidates.
    Y : array_like, data frame or mapping of columns
        One outcome, or several responses.
    criterion : str
        One of the nine in `criteria`. The default can keep many useless columns. A note in the
        result then names them, and points to ``"bic"``.
    method : {"auto", "exhaustive", "genetic"}
        ``"auto"`` tries every subset where the shape of the data puts that at some ten seconds
        or less. The genetic search may miss the best one.
    rng : int or numpy.random.Generator, optional
        For the genetic search.
    family : str, optional
        One of `gimt.fit`, or ``"multivariate"`` for `fit_multivariate`. The default is the logit
        for one outcome with two values, and otherwise the multivariate regression. To pass the
        best fit of one numeric outcome on to `gimt.check` or a test, choose ``"gaussian"``.
    submodels, power
        As in `gimt.fit`. The search is over the columns of the mean, and every subset has the same
        submodels. In a multinomial, a column enters for all levels at once.
    terms : mapping or sequence, optional
        Columns that enter and leave together, by number or name: ``{"race": [2, 3, 4]}`` or
        ``[[2, 3, 4]]``. Any other column is a term of its own. A formula has its own terms.
    force : sequence of int or str, optional
        Columns or terms that every subset holds.
    intercept : bool
        Add a constant, unless X has a constant column.
    free_intercept : bool
        Let the search leave the constant out.
    hierarchy : bool
        In a formula, a subset with ``a:b`` holds ``a`` and ``b`` too, if the formula does; and one
        with a factor's contrasts holds the term that stands for its first level.
    data, weights, offset, exposure, trials, event, nan_policy
        As in `gimt.fit`.
    sandwich, regularizer
        As in `criteria`.
    population : int, optional
        Of the genetic search. The default is 10 more than the free terms, and at least 30.
    generations : int
    mating : {"roulette", "sorted"}
        Draw parents with chances that fall with their rank, or pair all in the order of rank.
    crossover : float
        The chance that a pair trades its terms beyond a random point.
    mutation : float
        The chance that a child mutates, and then that each of its terms does.
    elitism : bool
        Carry the best subset into the next generation. Bozdogan and Howe describe no such step.
    explore : bool
        Add or drop one random term in each child that has been scored before. Without that, as in
        the paper, the population soon holds little but copies of one subset.
    polish : bool
        End with a local search. It adds, drops or exchanges terms for as long as that helps, and
        restarts from subsets next to the best one, to escape a local minimum.
    top : int or None
        The number of subsets in the table. None keeps all.
    workers : int or concurrent.futures.Executor, optional
        As in `gimt.fit`. The result does not depend on it.
    progress : bool, optional
        Show a bar. The default does so for long work in a terminal or a notebook.

    Returns
    -------
    SearchResult

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 8))
    >>> Y = X[:, [1, 4]] @ [[1, 0], [2, -1]] + rng.normal(size=(500, 2))
    >>> found = gimt.selection.search(X, Y, criterion="bic")
    >>> found.best, found.names
    ((1, 4), ('const', 'x1', 'x4'))
    """
    check_choice("criterion", criterion, PENALTIES)
    check_choice("method", method, ("auto", "exhaustive", "genetic"))
    top = None if top is None else check_count("top", top)
    progress = None if progress is None else check_flag("progress", progress)
    workers, regularizer = check_workers(workers), check_regularizer(regularizer)
    generator = check_rng(rng)
    by_row = {"weights": weights, "offset": offset, "exposure": exposure, "trials": trials}
    regression = read_regression(
        X, Y, data, family, intercept, by_row, event, nan_policy, power, submodels
    )
    sandwich = check_sandwich(sandwich, bool(regression.responses))
    _check_shape(regression)
    flags = check_flag("free_intercept", free_intercept), check_flag("hierarchy", hierarchy)
    if regression.sample.family.ordered:  # whose thresholds are a constant that it cannot lose
        regression, flags = regression._replace(intercept=True), (False, flags[1])
    candidates = read_candidates(regression, terms, force, *flags)
    free = len(candidates.free)
    plan = read_breeding(
        free,
        population,
        generations,
        mating=mating,
        crossover=crossover,
        mutation=mutation,
        elitism=elitism,
        explore=explore,
        polish=polish,
    )
    if method == "exhaustive" and free > MOST_TERMS:
        raise InputError(
            f"An exhaustive search takes at most {MOST_TERMS} free terms, and there are {free:,}. "
            'Use method="genetic", or force some in.'
        )

    scorer, notes = _prepare(regression, candidates, criterion, sandwich, regularizer)
    if method == "auto":
        affordable = free <= MOST_TERMS and 2**free * scorer.work() <= _AUTO_WORK
        method = "exhaustive" if affordable or 2**free <= _FEW_SUBSETS else "genetic"
    if method == "exhaustive":
        with progress_bar(progress, 2**free, 0, None, "subsets") as advance:
            tally, history = enumerate_subsets(scorer, top, workers, advance)
    else:
        archive = _new_archive(scorer, workers, criterion)
        with progress_bar(progress, plan.generations, 0, None, "generations") as advance:
            history = evolve(archive, scorer.candidates.needs(), plan, generator, advance)
        tally = tally_of(*archive.everything(), top)
    return _result(scorer, tally, history, method, notes, workers)


def _check_shape(data: Regression) -> None:
    sample, p = data.sample, max(len(data.responses), 1)
    q = len(sample.columns) + data.intercept
    if sample.nobs < q + p:
        raise InputError(
            f"A search needs more rows than candidates, or the largest subsets fit exactly; there "
            f"are {sample.nobs:,} rows for {q:,} columns and {p:,} in Y."
        )
    check_parameters(q, p)
    choose_design(sample, None, data.intercept, False, 1)  # which refuses what is not finite
    if sample.family.least_squares and not data.responses:
        y = sample.counted(less_offset(sample))
        low, high = float(y.min()), float(y.max())
        if spread := high - low or abs(high):
            check_spread(spread, "y")


def _prepare(data: Regression, candidates: Candidates, *choices: str) -> tuple[Scorer, list[str]]:
    shared, notes = share(data, candidates.columns()), describe_losses(data.sample.omitted)
    candidates, numbers = drop_redundant(candidates, shared.independent)
    if dropped := [data.sample.names[j] for j in numbers if j is not None]:
        notes.append(f"Left out of every subset, as redundant: {listing(dropped)}.")
        shared = share(data, candidates.columns())
    return Scorer(shared, candidates, *choices), notes


def _new_archive(scorer: Scorer, workers: Workers, criterion: str) -> Archive:
    scorer = replace(scorer, criterion=criterion)
    free, forced = scorer.candidates.free, scorer.candidates.forced
    return Archive(partial(_score_apart, scorer, workers), len(free), bool(forced))


def _score_apart(scorer: Scorer, workers: Workers, masks: Masks) -> Scores:
    size = task_size(scorer)
    if len(masks) <= size:
        return scorer(masks)
    tasks = ((masks[start : start + size],) for start in range(0, len(masks), size))
    with closing(ordered_map(scorer, tasks, workers, task_bytes=task_bytes(scorer))) as parts:
        return Scores(*map(np.concatenate, zip(*parts, strict=True)))


def _result(
    scorer: Scorer, tally: Tally, history: Floats, method: str, notes: list[str], workers: Workers
) -> SearchResult:
    candidates, counts = scorer.candidates, dict(zip(OUTCOMES, tally.counts.tolist(), strict=True))
    skipped = {cause: counts[cause] for cause in _CAUSES if counts[cause]}
    causes = ", ".join(f"{count:,} {_CAUSES[cause]}" for cause, count in skipped.items())
    if not len(tally.values):
        error = SeparationError if tally.counts[SEPARATED] else ConvergenceError
        raise error(f"No subset could be scored: {causes}. Look at the terms that are forced in.")
    if skipped:
        notes.append(f"Subsets skipped: {causes}.")
    if lost := [candidates.free[j].name for j in np.flatnonzero(tally.tried & ~tally.usable)]:
        notes.append(
            f"No subset with {listing(lost)} could be scored. A term that separates the outcome, "
            "or fits it exactly, may be the strongest of all."
            if skipped.keys() - {"rank_deficient"}
            else f"No subset with {listing(lost)} could be scored."
        )
    if regularized := int(tally.counts[REGULARIZED]):
        notes.append(
            f"Subsets with a singular covariance, regularised by {scorer.regularizer}: "
            f"{regularized:,}. Their scores rest on that choice, and may rank them wrongly. Does "
            "one response follow from the others, or one row decide a coefficient?"
        )
        warn(notes[-1])
    archive_for = partial(_new_archive, scorer, workers)
    notes += describe_surplus(archive_for, candidates, tally.masks[0], scorer.criterion)
    if scorer.criterion.startswith("icomp"):
        notes.append(UNITS_NOTE)

    table, names = [], scorer.shared.data.sample.names
    hidden = candidates.constant if scorer.shared.sample.family.ordered else None
    weights = relative_evidence(tally.values, tally.best) / tally.evidence
    for mask, value, weight in zip(
        tally.masks, tally.values.tolist(), weights.tolist(), strict=True
    ):
        terms = [term for term in candidates.chosen(mask) if term != hidden]
        columns = sorted(j for term in terms for j in term.columns if j is not None)
        labels = [term.name for term in terms if None in term.columns] + [names[j] for j in columns]
        chosen = tuple(term.name for term in terms)
        table.append(
            Subset(chosen, tuple(labels), tuple(columns), value, value - tally.best, weight)
        )
    shares = np.minimum(tally.inclusion / tally.evidence, 1).tolist()
    inclusion = dict.fromkeys((term.name for term in candidates.terms if term != hidden), 1.0)
    inclusion.update(zip((term.name for term in candidates.free), shares, strict=True))
    fit = scorer.fit(tally.masks[0])
    if isinstance(fit, BuiltInModel) and fit.held_shapes():
        notes += [note for note in fit.notes() if note not in notes]
    empirical = scorer.sandwich == "empirical" and reads_sandwich(scorer.criterion)
    if empirical and leverages(fit).max() > max(_FEW_ROWS, 3 * len(table[0].names) / fit.nobs):
        notes.append(
            "A few rows decide a coefficient of the best subset, as in a rare category. The "
            f"sandwich is then too small, and {scorer.criterion} favours that term: check by bic."
        )
    return SearchResult(
        best=table[0].columns,
        names=table[0].names,
        terms=table[0].terms,
        score=tally.best,
        fit=fit if isinstance(fit, MultivariateFit) else make_fit(fit),
        table=tuple(table),
        inclusion=inclusion,
        criterion=scorer.criterion,
        method=method,
        scored=counts["scored"] + regularized,
        skipped=skipped,
        regularized=regularized,
        history=History(*(read_only(column.copy()) for column in history.T)),
        notes=tuple(notes),
    )
