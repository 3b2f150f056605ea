"""Saving a study's progress. docs/simulation.md describes the format."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._utils.errors import InputError
from .._utils.files import replacing
from .batch import CAUSES, Batch

FORMAT, VERSION = "gimt-study", 1


class Saved(NamedTuple):
    entropy: list[int]
    batch: Batch
    tabled: bool  # how the samples were drawn


class Checkpoint(NamedTuple):
    """A file, and the description of the one study that may use it."""

    path: Path
    study: dict[str, Any]

    def load(self) -> Saved | None:
        try:
            content = self.path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise self._unusable(error) from error
        header, arrays = self._unpack(content)
        if header["format_version"] != VERSION:
            raise self.refusal(
                f"has format version {header['format_version']!r}, and this gimt reads version "
                f"{VERSION}: upgrade gimt to resume it"
            )
        try:
            different = [key for key, value in self.study.items() if header["study"][key] != value]
            failures = np.array([header["failures"][cause] for cause in CAUSES], np.int64)
            batch = Batch(arrays["statistics"], arrays["df"], failures)
            saved = Saved(header["entropy"], batch, header.get("tabled", False))
        except (KeyError, TypeError, ValueError):
            raise self.refusal("is damaged") from None
        if different:
            raise self.refusal(f"is from another study, which differs in: {', '.join(different)}")
        shape = saved.batch.statistics.shape
        fits = shape == saved.batch.df.shape and shape[1:] == (len(self.study["tests"]),)
        if not fits or not _is_possible(saved):
            raise self.refusal("is damaged")
        return saved

    def _unpack(self, content: bytes) -> tuple[dict[str, Any], dict[str, Any]]:
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                # Reading a member to its end checks its CRC, before anything is parsed.
                members = {name: archive.read(name) for name in archive.namelist()}
            arrays = {
                name.removesuffix(".npy"): np.load(io.BytesIO(member), allow_pickle=False)
                for name, member in members.items()
            }
            header = json.loads(arrays["header"].item())
            if header["format"] == FORMAT and "format_version" in header:
                return header, arrays
        except Exception as error:  # damage shows as almost any error in these parsers
            raise self.refusal("is damaged, or is not a checkpoint") from error
        raise self.refusal("is not a checkpoint of a study")

    def save(self, saved: Saved) -> None:
        header = {
            "format": FORMAT,
            "format_version": VERSION,
            "study": self.study,
            "entropy": saved.entropy,
            "tabled": saved.tabled,
            "failures": dict(zip(CAUSES, saved.batch.failures.tolist(), strict=True)),
        }
        try:
            with replacing(self.path) as file:
                np.savez(
                    file,
                    header=json.dumps(header),
                    statistics=saved.batch.statistics,
                    df=saved.batch.df,
                )
        except OSError as error:
            raise self._unusable(error) from error

    def refusal(self, reason: str) -> InputError:
        return InputError(
            f"checkpoint {str(self.path)!r} {reason}. It was left untouched; pass another path "
            "to start afresh."
        )

    def _unusable(self, error: OSError) -> InputError:
        return InputError(f"checkpoint {str(self.path)!r} cannot be used: {error.strerror}.")


def _is_possible(saved: Saved) -> bool:
    """The archive's checksums miss what was damaged before it was packed again."""
    (statistics, df, failures), entropy = saved.batch, saved.entropy
    if statistics.dtype.kind != "f" or df.dtype.kind != "i" or not isinstance(entropy, list):
        return False
    counts = [*entropy, *failures.tolist(), int(df.min(initial=0))]
    return type(saved.tabled) is bool and all(type(count) is int and count >= 0 for count in counts)
