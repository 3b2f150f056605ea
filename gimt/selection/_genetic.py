"""Bozdogan and Howe's genetic algorithm, with two additions: `explore` and `polish`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._utils.errors import InputError
from .._utils.validation import Floats, check_choice, check_count, check_flag, check_within
from ._scoring import Scores
from ._terms import Masks, complete


class Breeding(NamedTuple):
    population: int
    generations: int
    mating: str = "roulette"
    crossover: float = 0.75
    mutation: float = 0.1
    elitism: bool = True
    explore: bool = True
    polish: bool = True


def read_breeding(terms: int, population: Any, generations: Any, **given: Any) -> Breeding:
    size = max(terms + 10, 30) if population is None else check_count("population", population)
    if size < 2:
        raise InputError("population must be at least 2, to make a pair.")
    return Breeding(
        size,
        check_count("generations", generations),
        check_choice("mating", given["mating"], ("roulette", "sorted")),
        check_within("crossover", given["crossover"], 0, 1),
        check_within("mutation", given["mutation"], 0, 1),
        check_flag("elitism", given["elitism"]),
        check_flag("explore", given["explore"]),
        check_flag("polish", given["polish"]),
    )


class Archive:
    """Every subset that was met, so that none is scored twice."""

    def __init__(self, scorer: Callable[[Masks], Scores], terms: int, allow_empty: bool) -> None:
        self._scorer, self.terms = scorer, terms
        self._known = {} if allow_empty else {_keys(np.zeros((1, terms), bool))[0]: np.inf}
        self._parts: list[tuple[Masks, Scores]] = []
        self.size, self.best = 0, np.inf
        self.leader: Masks | None = None

    def look_up(self, masks: Masks) -> Floats:
        keys = _keys(masks)
        new = {key: row for row, key in enumerate(keys) if key not in self._known}
        if new:
            fresh = masks[list(new.values())]
            scores = self._scorer(fresh)
            self._known.update(zip(new, scores.values.tolist(), strict=True))
            self._parts.append((fresh, scores))
            self.size += len(fresh)
            if scores.values.min() < self.best:
                self.best, self.leader = scores.values.min(), fresh[scores.values.argmin()]
        return np.array([self._known[key] for key in keys])

    def knows(self, masks: Masks) -> Masks:
        return np.array([key in self._known for key in _keys(masks)])

    def everything(self) -> tuple[Masks, Scores]:
        masks, scores = zip(*self._parts, strict=True)
        return np.vstack(masks), Scores(*map(np.concatenate, zip(*scores, strict=True)))


def _keys(masks: Masks) -> list[bytes]:
    packed = np.packbits(masks, axis=1)
    keys: list[bytes] = packed.view(f"V{packed.shape[1]}")[:, 0].tolist()
    return keys


def evolve(
    archive: Archive,
    needs: Masks | None,
    plan: Breeding,
    rng: np.random.Generator,
    advance: Callable[[int], object],
) -> Floats:
    """Returns a row of (subsets so far, best score, median score) for each generation, and then
    one with no median for each step of the descent."""
    terms = archive.terms
    # The founders run from sparse to dense, since the best subset may be either.
    density = (np.arange(plan.population) + 0.5) / plan.population
    masks = rng.random((plan.population, terms)) < density[:, None]
    masks[-1, rng.integers(terms)] = True
    history = []
    for _ in range(plan.generations):
        masks = complete(masks, needs)
        values = archive.look_up(masks)
        # Among those that could not be scored, the smaller are the more promising.
        order = np.lexsort((masks.sum(axis=1), values))
        scored = values[np.isfinite(values)]
        median = np.median(scored) if len(scored) else np.nan
        history.append((archive.size, archive.best, median))
        masks = _breed(masks[order], plan, rng)
        if plan.explore:
            stale = archive.knows(complete(masks, needs))
            stale[-1] &= not plan.elitism
            masks[stale, rng.integers(terms, size=np.count_nonzero(stale))] ^= True
        advance(1)
    while plan.polish:
        before = archive.best
        start = np.zeros(terms, bool) if archive.leader is None else archive.leader
        for neighbours in (_flips, _swaps):
            if archive.best == before and len(near := neighbours(start)):
                archive.look_up(complete(near, needs))
        history.append((archive.size, archive.best, np.nan))
        if archive.best == before:
            break
    return np.array(history)


def _breed(ranked: Masks, plan: Breeding, rng: np.random.Generator) -> Masks:
    size, terms = ranked.shape
    if plan.mating == "roulette":  # the wheel's bins shrink with the rank, in equal steps
        edges = np.cumsum(np.arange(size, 0, -1))
        children = ranked[np.searchsorted(edges, rng.random(size) * edges[-1])]
    else:
        children = ranked.copy()

    pairs = size // 2
    cuts = rng.integers(1, max(terms, 2), pairs)
    cuts[rng.random(pairs) >= plan.crossover] = terms
    first, second = children[0 : 2 * pairs : 2], children[1 : 2 * pairs : 2]
    traded = (first ^ second) & (np.arange(terms) >= cuts[:, None])
    first ^= traded
    second ^= traded

    mutants = rng.random((size, 1)) < plan.mutation
    children ^= mutants & (rng.random((size, terms)) < plan.mutation)
    if plan.elitism:
        children[-1] = ranked[0]
    return np.asarray(children)


def _flips(mask: Masks) -> Masks:
    """The subset itself, and those with one term more or less."""
    return np.vstack([mask, mask ^ np.eye(len(mask), dtype=bool)])


def _swaps(mask: Masks) -> Masks:
    """The subsets with one term exchanged for another."""
    unit = np.eye(len(mask), dtype=bool)
    return np.asarray(mask ^ unit[mask][:, None] ^ unit[~mask]).reshape(-1, len(mask))
