"""What a paper's study is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._data.response import OneValueError
from ..._resampling.generated import Draw
from ..._utils.errors import InfeasibleTestError, SeparationError
from ..._utils.parallel import Workers, ordered_map
from ..._utils.text import Summary
from ..._utils.validation import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Replicates in a task. Each task has its own stream, so this is part of what a seed means.
_BLOCK = 100


class Request(NamedTuple):
    replicates: int
    seed: int
    workers: Workers
    folder: Path
    say: Callable[[str], None]


class Report(NamedTuple):
    """`rows` are the same results unrounded, under a header, for a CSV file named `data`."""

    title: str
    introduction: str
    tables: list[Summary]
    data: str
    rows: Iterable[Sequence[object]]
    figures: Iterable[tuple[str, Figure]] = ()


Measure = Callable[[Any, Any], Sequence[float]]


def measure_samples(
    draw: Draw, measure: Measure, n: int, seed: np.random.SeedSequence, request: Request
) -> Floats:
    """`measure(X, y)` of each of many samples. One that cannot be fitted is drawn again."""
    starts = range(0, request.replicates, _BLOCK)
    tasks = (
        (draw, measure, n, min(_BLOCK, request.replicates - start), stream)
        for start, stream in zip(starts, seed.spawn(len(starts)), strict=True)
    )
    blocks = ordered_map(_measure_block, tasks, request.workers or 1, task_bytes=0)
    return np.concatenate(list(blocks))


def _measure_block(
    draw: Draw, measure: Measure, n: int, count: int, stream: np.random.SeedSequence
) -> Floats:
    rng = np.random.default_rng(stream)
    values: list[Sequence[float]] = []
    while len(values) < count:
        with suppress(SeparationError, OneValueError, InfeasibleTestError):
            values.append(measure(*draw(n, rng)))
    return np.array(values)
