"""Writing a file so that a kill or a power cut leaves either the old one or the new one."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import InputError

# A name may have 255 bytes, a character takes up to four, and a partial file's name adds 21.
_KEPT_OF_NAME = 50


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
    partial = path.parent / f"{path.name[:_KEPT_OF_NAME]}.{os.urandom(6).hex()}.partial"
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
    _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    """Until then a power cut can undo a rename. Some systems cannot open or sync a folder."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EINVAL, errno.ENOTSUP):
            raise
