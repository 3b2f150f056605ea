"""Bozdogan and Howe's genetic algorithm, with three additions: `elitism`, `explore`, `polish`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._utils.errors import InputError
from .._utils.validation import Floats, check_choice, check_count, check_flag, check_within
from ._archive import Archive
from ._descent import polish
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


def evolve(
    archive: Archive,
    needs: Masks | None,
    plan: Breeding,
    rng: np.random.Generator,
    advance: Callable[[int], object],
) -> Floats:
    """Returns a row of (subsets so far, best score, median score) for each generation, and then
    one with no median for each stage of the local search."""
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
    if plan.polish:
        history += [(archive.size, archive.best, np.nan) for _ in polish(archive, needs)]
    return np.array(history)


def roulette_bins(size: int) -> Floats:
    """The relative chances of becoming a parent. They fall with the rank, in equal steps."""
    return np.arange(size, 0.0, -1)


def _breed(ranked: Masks, plan: Breeding, rng: np.random.Generator) -> Masks:
    size, terms = ranked.shape
    if plan.mating == "roulette":
        edges = np.cumsum(roulette_bins(size))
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
