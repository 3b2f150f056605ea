"""From the candidates' statistics to the evidence against each part of the model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._model.builtin import BuiltInModel
from ..._utils.parallel import Workers
from ..._utils.validation import Floats
from ..model.draft import Draft
from .columns import Candidate, Group
from .draws import Draws, event_draws, exact_draws, normal_draws
from .projection import Projection
from .residuals import residuals_of
from .rows import pilot_size, take_pilot
from .screen import Screen
from .sums import Sums

# The prior variance of a true candidate's scores, which all its degrees of freedom share.
_PRIOR = 12

# The strongest candidates of each part get their variances from all rows.
_CONFIRMED = 16

# With many parameters, y itself is drawn for up to so many rows. The draws hold so many values.
_MOST_EXACT_ROWS, _MOST_DRAWN, _FEWEST_DRAWS = 25_000, 20_000_000, 199


class Scored(NamedTuple):
    candidate: Candidate
    statistic: float
    plain: float  # without studentising
    sign: float
    df: float
    log_evidence: float  # of its prior weight times its Bayes factor


class Lead(NamedTuple):
    """The candidates that point to one kind of cure in the same variables."""

    members: list[Scored]  # strongest first
    log_evidence: float
    log_plain: float  # the same, without studentising
    log_weight: float

    @property
    def group(self) -> Group:
        return self.members[0].candidate.group

    @property
    def about(self) -> tuple[int, ...]:
        return self.members[0].candidate.about


class Part(NamedTuple):
    log_evidence: float
    null: Floats  # the same, in each sample from the model
    leads: list[Lead]  # strongest first

    def pvalue(self, log_evidence: float, beyond: bool) -> float:
        """The chance of so much evidence.

        `beyond` the last draw it is Markov's bound, since in large samples the evidence has a mean
        of 1 under the model.
        """
        count = int(np.count_nonzero(self.null >= log_evidence - 1e-5))
        share = (1 + count) / (1 + len(self.null))
        return min(share, float(np.exp(-max(log_evidence, 0)))) if beyond and not count else share


class Search:
    """A fitted draft, made ready to score candidates."""

    def __init__(
        self, draft: Draft, model: BuiltInModel, rng: np.random.Generator, workers: Workers
    ) -> None:
        self.draft, self.model, self.rng, self.workers = draft, model, rng, workers
        self.variables, sample = draft.subject.variables, model.sample
        self.notes: list[str] = []
        self.moves_cuts = True  # whether a cure takes further passes to find its place
        self.kinds = residuals_of(model, self.may_transform and draft.transform is None)
        self.with_values = replace(model, sample=sample._replace(extras=draft.subject.values))
        size, k = pilot_size(model), model.estimate.k
        # Beyond this, fitting the parameters biases the residuals by a good part of their error.
        crowded = k * k > model.nobs / 4
        if crowded and model.nobs <= _MOST_EXACT_ROWS:
            size = max(size, model.nobs)
        pilot = take_pilot(self.with_values, self.kinds, size, workers)
        self.exact = model.nobs <= size and not model.clusters
        if self.exact and sample.weights is not None:
            pilot = pilot.take(np.repeat(np.arange(len(pilot.y)), pilot.weights.astype(np.intp)))
            pilot = pilot._replace(weights=np.ones(len(pilot.y)))
        self.steps = 0 if model.estimate.frozen else 2 if self.kinds.has_spread else int(crowded)
        self.projection = Projection(pilot, self.kinds, rng)
        self.profiles = self.projection.profiles
        self.sums = Sums(self.with_values, self.projection, model.length <= size, workers)

    @cached_property
    def outcome_range(self) -> Floats:
        sample = self.draft.subject.model.sample
        return np.asarray(sample.ranges([sample.y], self.workers, counted=False)[0])

    @property
    def may_transform(self) -> bool:
        subject, sample = self.draft.subject, self.model.sample
        plain = sample.family.least_squares and sample.offset is None and not sample.submodels
        return plain and subject.outcome_name is not None and bool(self.outcome_range[0] > 0)

    def searched(self) -> list[int]:
        """The numbers of the variables that vary."""
        own = enumerate(self.variables)
        return [j for j, variable in own if variable.searched and len(self.profiles[j]) > 1]

    def plain_statistics(self, candidates: Sequence[Candidate]) -> Floats:
        found = np.zeros(len(candidates))
        places, batches = zip(*self.projection.batches(candidates), strict=True)
        for own, measured in zip(places, self.sums.measure(batches), strict=True):
            found[own] = measured.plain
        return found

    def weigh(self, candidates: Sequence[Candidate], count: int) -> dict[str, Part]:
        """Score the candidates in the data, and in `count` samples from the model."""
        if self.exact:
            affordable = _MOST_DRAWN // (len(self.projection.pilot.y) * self.kinds.size)
            count = min(count, max(affordable, _FEWEST_DRAWS))
        groups = list(dict.fromkeys(candidate.group for candidate in candidates))
        number = {group: j for j, group in enumerate(groups)}
        codes = np.array([number[candidate.group] for candidate in candidates])
        shares = np.array([candidate.share for candidate in candidates])
        # The rows are the statistic, the plain one, the sign and the degrees of freedom.
        found, null = np.zeros((4, len(candidates))), np.zeros((len(groups), count))
        score = self._scorer(candidates, count)
        for places, batch in self.projection.batches(candidates):
            found[:3, places], drawn = score(places, batch)
            found[3, places] = batch.df
            factors = log_bayes_factor(drawn, batch.df[:, None])
            np.exp(np.minimum(factors, 600, out=factors), out=factors)
            own = shares[places] * (batch.df > 0)
            null += (codes[places] == np.arange(len(groups))[:, None]) * own @ factors

        totals = np.bincount(codes, shares * (found[3] > 0))
        weights = np.array([group.weight for group in groups]) * (totals > 0)
        parts = np.array([group.part for group in groups])
        weights /= ((parts[:, None] == parts) @ weights * totals).clip(min=1e-300)
        log_weights = np.log(weights[codes] * shares * (found[3] > 0))
        if not self.exact and not self.model.clusters:
            self._confirm(candidates, found, log_weights, parts[codes])
        leads = _leads(candidates, found, log_weights)
        return {
            part: Part(
                float(special.logsumexp([lead.log_evidence for lead in own])),
                np.log(weights[parts == part] @ null[parts == part]),
                own,
            )
            for part in dict.fromkeys(parts.tolist())
            if (own := [lead for lead in leads if lead.group.part == part])
        }

    def _scorer(self, candidates: Sequence[Candidate], count: int) -> Callable[..., Any]:
        """A function that gives a batch's statistics in the data, and under the model."""
        if self.model.clusters:
            signs = self.sums.draw_signs(count, self.rng)
            return lambda _, batch: self.sums.measure_clusters(batch, signs)
        if self.exact:
            draws = exact_draws(self.projection, count, self.steps, self.rng)
            return lambda _, batch: _from_draws(draws, batch)
        draw = event_draws if self.sums.few_events else normal_draws
        draws, screen = draw(self.projection, count, self.rng), Screen(self.sums, candidates)
        return lambda places, batch: (
            screen.measure(places, batch),
            draws.statistics(batch)[0][:, 1:],
        )

    def _confirm(
        self, candidates: Sequence[Candidate], found: Floats, log_weights: Floats, parts: Any
    ) -> None:
        """Replace the pilot's variances by those of all rows, wherever they bear on the result."""
        done = ~np.isfinite(log_weights)
        for _ in range(3):
            evidence, chosen = log_weights + log_bayes_factor(found[0], found[3]), []
            for part in np.unique(parts):
                order = np.flatnonzero(parts == part)
                order = order[np.argsort(-evidence[order], kind="stable")]
                if not done[order[0]]:
                    chosen += order[~done[order]][:_CONFIRMED].tolist()
            if not chosen:
                return
            done[chosen] = True
            batches = list(self.projection.batches([candidates[j] for j in chosen]))
            measured = self.sums.measure([batch for _, batch in batches])
            for (places, _), own in zip(batches, measured, strict=True):
                found[:3, np.array(chosen)[places]] = own


def _from_draws(draws: Draws, batch: Any) -> tuple[tuple[Floats, ...], Floats]:
    statistics, plain, first = draws.statistics(batch)
    return (statistics[:, 0], plain, first), statistics[:, 1:]


def log_bayes_factor(statistic: Any, df: Any) -> Floats:
    """For normal scores whose means are either 0 or drawn from a normal prior."""
    tau = _PRIOR / np.maximum(df, 1)
    factor = np.asarray(statistic * (tau / (2 * (1 + tau))))
    factor -= df / 2 * np.log1p(tau)
    return factor


def statistic_for(log_factor: float) -> float:
    """The statistic on one degree of freedom that has this Bayes factor."""
    return float((2 * log_factor + np.log1p(_PRIOR)) * (1 + _PRIOR) / _PRIOR)


def _leads(candidates: Sequence[Candidate], found: Floats, log_weights: Floats) -> list[Lead]:
    evidence, plain = (log_weights + log_bayes_factor(x, found[3]) for x in found[:2])
    places: dict[object, list[int]] = {}
    for j in np.argsort(-evidence, kind="stable")[: np.isfinite(log_weights).sum()].tolist():
        group, about = candidates[j][:2]
        places.setdefault((group.propose, group.part, about), []).append(j)
    order = np.array([j for own in places.values() for j in own], np.intp)
    if not len(order):
        return []
    starts = np.cumsum([0, *map(len, places.values())])[:-1]
    totals = [
        np.logaddexp.reduceat(x[order], starts).tolist() for x in (evidence, plain, log_weights)
    ]
    rows = np.vstack([found, evidence]).T.tolist()
    leads = [
        Lead([Scored._make([candidates[j], *rows[j]]) for j in own], *sums)
        for own, *sums in zip(places.values(), *totals, strict=True)
    ]
    return sorted(leads, key=lambda lead: -lead.log_evidence)
