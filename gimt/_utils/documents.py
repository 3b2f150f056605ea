"""Versioned JSON files with a checksum, and matrices as their plain values."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .errors import InputError
from .files import replacing
from .validation import Floats, finite_array

T = TypeVar("T")


class Format(NamedTuple):
    """A kind of file."""

    name: str
    newest: int  # version
    subject: str  # what such a file holds
    remedy: str  # for a damaged one, beside restoring a copy

    def check_version(self, content: dict[str, Any], subject: str) -> None:
        version = content.get("format_version")
        if isinstance(version, int) and version > self.newest:
            raise InputError(
                f"{subject} has format version {version}, and this gimt reads up to version "
                f"{self.newest}: upgrade gimt."
            )

    def write(self, path: Path, content: dict[str, Any]) -> None:
        text = json.dumps(content | {"sha256": checksum(content)}, allow_nan=False)
        try:
            with replacing(path) as file:
                file.write(f"{text}\n".encode())
        except OSError as error:
            raise InputError(
                f"The {self.subject} cannot be saved as {str(path)!r}: {error.strerror}."
            ) from error

    def read(self, path: Path, decode: Callable[[dict[str, Any]], T]) -> T:
        def refusal(reason: str) -> InputError:
            return InputError(f"{str(path)!r} {reason}.")

        damaged = f"is damaged, or was edited: restore a copy, or {self.remedy}"
        try:
            content = json.loads(path.read_bytes())
        except OSError as error:
            raise refusal(f"cannot be read: {error.strerror}") from error
        except (ValueError, RecursionError) as error:
            raise refusal(f"is not JSON. If it is a saved {self.subject}, it {damaged}") from error
        if not isinstance(content, dict) or content.get("format") != self.name:
            raise refusal(f"is not a saved {self.subject}")
        self.check_version(content, repr(str(path)))
        try:
            if content.pop("sha256", None) != checksum(content):
                raise ValueError("The checksum does not match.")
            return decode(content)
        except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
            cause = f". {str(error).rstrip('.')}" if isinstance(error, InputError) else ""
            raise refusal(damaged + cause) from error


def checksum(content: dict[str, Any]) -> str:
    """Of the values, so that spacing, line endings and the spelling of numbers may change."""
    text = json.dumps(_as_floats(content), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _as_floats(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_floats(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_floats(item) for item in value]
    is_number = isinstance(value, float) or (type(value) is int and abs(value) <= 2**53)
    return value + 0.0 if is_number else value  # which also drops the sign of a zero


def read_array(values: Any, *shape: int) -> Floats:
    return finite_array("A field", values).reshape(shape)


def triangle(matrix: Floats) -> list[float]:
    """The lower one, by rows."""
    values: list[float] = matrix[np.tril_indices(len(matrix))].tolist()
    return values


def read_lower(values: Any, k: int) -> Floats:
    entries, matrix = read_array(values, k * (k + 1) // 2), np.zeros((k, k))
    matrix[np.tril_indices(k)] = entries
    return matrix


def read_symmetric(values: Any, k: int) -> Floats:
    lower = read_lower(values, k)
    return lower + np.tril(lower, -1).T
