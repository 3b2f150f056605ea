"""Writing a file so that a kill leaves either the old one or the new one."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import InputError


def file_path(argument: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not _can_name_a_file(path):
        raise InputError(f"{argument} must be the path of a file; got {path!r}.")
    # Resolved now: the working directory may change, and a rename would replace a link.
    return Path(os.path.realpath(os.path.expanduser(path)))


def _can_name_a_file(path: str | os.PathLike[str]) -> bool:
    try:
        name = os.fsencode(path)
    except UnicodeError:
        return False
    return bool(name) and b"\0" not in name


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file beside `path`, which takes its place and its permissions once it is on the disk."""
    partial = path.parent / f"{path.name}.{os.urandom(6).hex()}.partial"
    file = partial.open("xb")
    try:
        with file:
            with suppress(OSError):
                shutil.copymode(path, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
