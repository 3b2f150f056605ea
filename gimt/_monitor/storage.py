"""A monitor as plain values, and as a file. docs/production.md describes the format."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._model.watching.deployed import Deployed
from .._model.watching.probes import Probes, Watch
from .._model.watching.saved import decode_watch, encode_watch
from .._utils.documents import Format, read_array, read_lower, triangle
from .._utils.errors import InputError
from .._utils.text import listing
from .._utils.validation import Floats

FORMAT = Format("gimt-monitor", 2, "monitor", "start a new monitor")

# A span's first entries, as the core orders them. Its score and its variance follow.
_HEAD = ("first_period", "last_period", "nobs", "events", "expected")


class Setup(NamedTuple):
    """What never changes in a monitor, and what two must share to merge."""

    alpha: float
    window: int | None
    deployed: Deployed
    probes: Probes


State = tuple[Floats, int, list[str]]  # as `Ledger.snapshot` gives it


def encode(setup: Setup, state: State) -> dict[str, Any]:
    """A monitor that version 1 can hold is written as that, so that earlier releases read it."""
    (alpha, window, deployed, probes), (spans, clock, sources) = setup, state
    return {
        "format": FORMAT.name,
        "format_version": 1 if deployed.variance is None and probes.error is None else 2,
        "alpha": alpha,
        "window": window,
        **encode_watch(Watch(deployed, probes)),
        "clock": clock,
        "sources": sources,
        "spans": [_encode_span(span, len(probes.prior), deployed.family.amounts) for span in spans],
    }


def _encode_span(span: Floats, d: int, amounts: bool) -> dict[str, Any]:
    head, score, variance = np.split(span, [len(_HEAD), len(_HEAD) + d])
    whole = len(_HEAD) - 1 - amounts
    return dict(zip(_HEAD, [*map(int, head[:whole]), *head[whole:].tolist()], strict=True)) | {
        "score": score.tolist(),
        "variance": triangle(variance.reshape(d, d)),
    }


def decode(content: dict[str, Any]) -> tuple[Setup, State]:
    watch = decode_watch(content)
    d = len(watch.probes.prior)
    spans = [
        [*(span[key] for key in _HEAD), *span["score"], *read_lower(span["variance"], d).flat]
        for span in content["spans"]
    ]
    state = read_array(spans, len(spans), len(_HEAD) + d + d * d), content["clock"]
    return Setup(content["alpha"], content["window"], *watch), (*state, list(content["sources"]))


def write(path: Path, setup: Setup, state: State) -> None:
    classes = setup.deployed.classes
    if not all(isinstance(label, str | int | float) for label in classes):
        raise InputError(
            f"JSON cannot hold the classes {listing(classes)}. Label y by numbers or by text."
        )
    FORMAT.write(path, encode(setup, state))
