"""From a path to the bytes of one table: standard input, compression, archives, and the format."""

import bz2
import gzip
import lzma
import re
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, NamedTuple

from .._utils.errors import InputError
from .._utils.text import listing
from .encoding import marked_encoding
from .request import Request

_HEAD = 2000  # bytes

# A file of a typed format is unpacked to the disk, since its readers need to jump about in it.
MOST_UNPACKED = 2**35  # bytes

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_MOST_LAYERS = 3

# How a file of each format starts.
_FORMATS = {
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1.{0,1000}\x00",
    "feather": rb"ARROW1\x00\x00",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]@",
    "por": rb".{0,200}SPSS PORT FILE",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_SUFFIXES = {".parquet": "parquet", ".dta": "dta"}

_OTHERS = {
    "saved by R": rb"[XA]\n\x00\x00\x00|RD[XA][23]\n",
    "JSON": rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?(?:\{\s*"|\[\s*[\["\d].*?\],)',
    "HTML or XML": rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype|html|\?xml|table|head|meta)\b",
    "a PDF": rb"%PDF-",
    "an SQLite database": rb"SQLite format 3\x00",
    "HDF5": rb"\x89HDF",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a NumPy array": rb"\x93NUMPY",
    "a pickle": rb"\x80[\x02-\x05]",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "of Feather's first version": rb"FEA1.{0,1000}\x00",
    "a Git LFS pointer, and not the data": rb"version https://git-lfs",
}
_ARCHIVES = {
    "a tar archive": rb".{257}ustar[ \x00]",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "compressed by Zstandard": rb"\x28\xb5\x2f\xfd",
}

# In an archive, these are taken to describe a table rather than to be one.
_PAPERS = (".txt", ".md", ".pdf", ".html", ".htm", ".doc", ".docx", ".names", ".json", ".xml", "")


class Source(NamedTuple):
    name: str
    open: Callable[[], BinaryIO]
    path: Path | None  # if these very bytes lie on the disk
    head: bytes = b""
    format: str = "text"
    notes: tuple[str, ...] = ()
    sheet: str | None = None  # of a workbook


def open_source(path: Path, request: Request, stack: ExitStack) -> Source:
    """Find the table and its format. What has to be unpacked lasts as long as the `stack`."""
    if path.is_dir():
        folder = Source(path.name, _opener(path), path, format="parquet")
        return _with_sheet(folder, request.sheet, request)
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("'-' stands for standard input, but nothing is piped in.")
        path = _spool(sys.stdin.buffer, request, stack)
    elif not path.is_file():  # a pipe can be read only once
        path = _spool(stack.enter_context(path.open("rb")), request, stack)
    source, member = Source(path.name, _opener(path), path), request.sheet
    for _ in range(_MOST_LAYERS + 1):
        with source.open() as stream:
            head = stream.read(_HEAD)
        source = source._replace(head=head, format=_format_of(head, source.name, request))
        if source.format == "compressed":
            source = _decompressed(source, stack)
            continue
        if source.format != "text" and source.path is None:
            with source.open() as stream:
                own = _spool(stream, request, stack)
            source = source._replace(open=_opener(own), path=own)
        if source.format != "zip":
            return _with_sheet(source, member, request)
        archive = stack.enter_context(zipfile.ZipFile(stack.enter_context(source.open())))
        if _is_workbook(archive):
            return source._replace(format="workbook", sheet=member)
        source, member = _member(archive, member, request)
    raise InputError(f"The file is packed more than {_MOST_LAYERS} times, which is the limit.")


def _with_sheet(source: Source, sheet: str | None, request: Request) -> Source:
    if sheet is not None and source.format != "workbook":
        raise InputError(
            f"{request.option('sheet')} is for a workbook or a zip archive, and this file is none."
        )
    return source._replace(sheet=sheet)


def _opener(path: Path) -> Callable[[], BinaryIO]:
    return lambda: path.open("rb")


def _starts(pattern: bytes, head: bytes) -> bool:
    return re.match(pattern, head, re.DOTALL) is not None


def _format_of(head: bytes, name: str, request: Request) -> str:
    if any(_starts(pattern, head) for pattern in _COMPRESSED):
        return "compressed"
    for own, pattern in _FORMATS.items():
        if _starts(pattern, head):
            return own
    for kinds, cure in (_OTHERS, "Save the table as CSV or Parquet"), (_ARCHIVES, "Unpack it"):
        for kind, pattern in kinds.items():
            if _starts(pattern, head):
                raise InputError(f"The file is {kind}, which gimt does not read. {cure}.")
    if b"\0" not in head or request.encoding or marked_encoding(head):
        return "text"
    if own := _SUFFIXES.get(PurePosixPath(name).suffix.lower(), ""):
        return own
    raise InputError("The file is not text, nor any other kind of table that gimt reads.")


def _decompressed(source: Source, stack: ExitStack) -> Source:
    unpack = next(way for pattern, way in _COMPRESSED.items() if _starts(pattern, source.head))

    def opened() -> BinaryIO:
        stream: BinaryIO = unpack(stack.enter_context(source.open()))
        return stream

    return Source(PurePosixPath(source.name).stem, opened, None, notes=source.notes)


def _spool(stream: BinaryIO, request: Request, stack: ExitStack) -> Path:
    path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gimt-")), "table")
    block = stream.read(2**20)
    _format_of(block[:_HEAD], str(getattr(stream, "name", "")), request)
    room = min(MOST_UNPACKED, shutil.disk_usage(path.parent).free // 2)
    with path.open("wb") as file:
        while block:
            if file.tell() + len(block) > room:
                raise InputError(
                    f"The input needs a temporary file of over {room / 1e9:.1f} GB, which is the "
                    "limit. Save it unpacked, and give its path."
                )
            file.write(block)
            block = stream.read(2**20)
    return path


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    names = archive.namelist()
    if "[Content_Types].xml" in names and any(name.startswith(("word/", "ppt/")) for name in names):
        raise InputError("The file is a Word or PowerPoint document. Save its table as CSV.")
    return "[Content_Types].xml" in names or {"mimetype", "content.xml"} <= set(names)


def _member(
    archive: zipfile.ZipFile, wanted: str | None, request: Request
) -> tuple[Source, str | None]:
    """The table in an archive; and the name that is `wanted`, if it was not the table's."""
    paths = {item.filename: PurePosixPath(item.filename) for item in archive.infolist()}
    names = [name for name in paths if not name.endswith("/") and not name.startswith("__MACOSX")]
    names = [name for name in names if not paths[name].name.startswith(".")]
    tables = [name for name in names if paths[name].suffix.lower() not in _PAPERS] or names
    if named := [name for name in names if wanted in (name, paths[name].name)]:
        tables, wanted = named, None
    if len(tables) != 1:
        choose = f"{listing(tables)}. Choose with {request.option('sheet')}"
        raise InputError(f"The zip archive holds {choose if tables else 'no file'}.")
    if archive.getinfo(name := tables[0]).flag_bits & 1:
        raise InputError("The zip archive has a password. Unpack it first.")

    def opened() -> BinaryIO:
        stream: Any = archive.open(name)
        return stream  # type: ignore[no-any-return]

    notes = (f"Of the files in the archive, {name!r} was read.",) * (len(names) > 1 and not named)
    return Source(name, opened, None, notes=notes), wanted
