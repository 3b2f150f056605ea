"""A monitor as plain values, and as a file. docs/production.md describes the format."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._data.families import BINARY_LINKS
from .._utils.errors import InputError
from .._utils.files import replacing
from .._utils.text import listing
from .._utils.validation import Floats, check_choice, finite_array
from .deployed import INPUTS, Deployed
from .probes import Probes

FORMAT, VERSION = "gimt-monitor", 1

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
    """The keys are spelt out, so that renaming a field cannot change the format."""
    (alpha, window, model, probes), (spans, clock, sources) = setup, state
    directions = probes.contrasts.tolist(), probes.precisions.tolist(), probes.weights.tolist()
    return {
        "format": FORMAT,
        "format_version": VERSION,
        "alpha": alpha,
        "window": window,
        "model": {
            "link": model.link,
            "classes": list(model.classes),
            "input": model.input,
            "columns": list(model.names),
            "constant": model.constant,
            "offset": model.offset,
            "trials": model.trials,
            "intercept": model.intercept,
            "slopes": model.slopes.tolist(),
            "centre": model.centre.tolist(),
            "sd": model.sd.tolist(),
            "fitted_on": model.fitted_on,
        },
        "probes": {
            "project": probes.project.tolist(),
            "limit": probes.limit,
            "prior": _triangle(probes.prior),
            "directions": [
                {"name": name, "contrast": contrast, "precision": precision, "weight": weight}
                for name, contrast, precision, weight in zip(probes.names, *directions, strict=True)
            ],
        },
        "clock": clock,
        "sources": sources,
        "spans": [_encode_span(span, len(probes.prior)) for span in spans],
    }


def _encode_span(span: Floats, d: int) -> dict[str, Any]:
    head, score, variance = np.split(span, [len(_HEAD), len(_HEAD) + d])
    return dict(zip(_HEAD, [*map(int, head[:-1]), float(head[-1])], strict=True)) | {
        "score": score.tolist(),
        "variance": _triangle(variance.reshape(d, d)),
    }


def _triangle(matrix: Floats) -> list[float]:
    values: list[float] = matrix[np.tril_indices(len(matrix))].tolist()
    return values


def decode(content: dict[str, Any]) -> tuple[Setup, State]:
    model, probes = content["model"], content["probes"]
    k, d, directions = len(model["columns"]), 2 * len(probes["project"]), probes["directions"]
    other, event = model["classes"]
    deployed = Deployed(
        link=check_choice("link", model["link"], BINARY_LINKS),
        classes=(other, event),
        input=check_choice("input", model["input"], INPUTS),
        names=tuple(model["columns"]),
        constant=model["constant"],
        offset=model["offset"],
        trials=model["trials"],
        intercept=model["intercept"],
        slopes=_array(model["slopes"], k),
        centre=_array(model["centre"], k),
        sd=_array(model["sd"], k),
        fitted_on=model["fitted_on"],
    )
    prior = _lower(probes["prior"], d)
    chosen = Probes(
        project=_array(probes["project"], d // 2, k + 1),
        limit=probes["limit"],
        prior=prior + np.tril(prior, -1).T,
        names=tuple(each["name"] for each in directions),
        contrasts=_array([each["contrast"] for each in directions], len(directions), d),
        precisions=_array([each["precision"] for each in directions], len(directions)),
        weights=_array([each["weight"] for each in directions], len(directions)),
    )
    spans = [
        [*(span[key] for key in _HEAD), *span["score"], *_lower(span["variance"], d).flat]
        for span in content["spans"]
    ]
    state = _array(spans, len(spans), len(_HEAD) + d + d * d), content["clock"]
    setup = Setup(content["alpha"], content["window"], deployed, chosen)
    return setup, (*state, list(content["sources"]))


def _array(values: Any, *shape: int) -> Floats:
    return finite_array("a monitor's field", values).reshape(shape)


def _lower(values: Any, d: int) -> Floats:
    matrix = np.zeros((d, d))
    matrix[np.tril_indices(d)] = _array(values, d * (d + 1) // 2)
    return matrix


def check_version(content: dict[str, Any], subject: str) -> None:
    version = content.get("format_version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{subject} has format version {version}, and this gimt reads version {VERSION}: "
            "upgrade gimt."
        )


def _checksum(content: dict[str, Any]) -> str:
    """Of the values, so that spacing, line endings and the spelling of numbers may change."""
    text = json.dumps(_as_floats(content), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _as_floats(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_floats(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_floats(item) for item in value]
    is_number = isinstance(value, float) or (type(value) is int and abs(value) <= 2**53)
    return value + 0.0 if is_number else value  # which also drops the sign of a zero


def write(path: Path, setup: Setup, state: State) -> None:
    classes = setup.deployed.classes
    if not all(isinstance(label, str | int | float) for label in classes):
        raise InputError(
            f"JSON cannot hold the classes {listing(classes)}. Label y by numbers or by text."
        )
    content = encode(setup, state)
    text = json.dumps(content | {"sha256": _checksum(content)}, allow_nan=False)
    try:
        with replacing(path) as file:
            file.write(f"{text}\n".encode())
    except OSError as error:
        raise InputError(
            f"The monitor cannot be saved as {str(path)!r}: {error.strerror}."
        ) from error


def read(path: Path) -> tuple[Setup, State]:
    def refusal(reason: str) -> InputError:
        return InputError(f"{str(path)!r} {reason}.")

    damaged = "is damaged, or was edited: restore a copy, or start a new monitor"
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise refusal(f"cannot be read: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise refusal(f"is not JSON. If it is a saved monitor, it {damaged}") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise refusal("is not a saved monitor")
    check_version(content, repr(str(path)))
    if content.pop("sha256", None) != _checksum(content):
        raise refusal(damaged)
    try:
        return decode(content)
    except (KeyError, TypeError, ValueError) as error:
        raise refusal(damaged) from error
