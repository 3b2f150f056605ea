"""Tidying text, and matching the names that a caller uses to a file's headers."""

import unicodedata
from collections.abc import Iterable, Sequence

from .._data.formulas.names import check_known
from .._utils.errors import InputError
from .._utils.text import listing
from .arrow import Strings, compute, edit_where

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u2060\u00ad\x1a"))
_BETWEEN_WORDS = dict.fromkeys(map(ord, " _.-"))


def tidy(text: str) -> str:
    """Without padding, invisible characters, or more than one space at a time."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def tidy_all(texts: Strings) -> Strings:
    return edit_where(compute().ascii_trim_whitespace(texts), "[^ -~]|  ", tidy)


def key(name: str) -> str:
    """What is left without case, accents, and the marks that people put between words."""
    if not (letters := tidy(name).casefold()).isascii():
        apart = unicodedata.normalize("NFKD", letters)
        letters = "".join(c for c in apart if not unicodedata.combining(c))
    return letters.translate(_BETWEEN_WORDS)


def is_unnamed(header: str) -> bool:
    """Whether it is empty, or is what pandas puts in the place of an empty one."""
    return not header or header.startswith(("Unnamed: ", "__index_level_"))


def match(wanted: Iterable[str], headers: Sequence[str]) -> dict[str, int]:
    """Each name's column: by its exact spelling if it can be, and otherwise by its key."""
    exact: dict[str, list[int]] = {}
    alike: dict[str, list[int]] = {}
    for j, header in enumerate(headers):
        exact.setdefault(header, []).append(j)
        if own := key(header):
            alike.setdefault(own, []).append(j)
    places = {}
    for name in wanted:
        if not (found := exact.get(tidy(name)) or alike.get(key(name), [])):
            check_known([name], [header for header in headers if header])
        if len(found) > 1:
            raise InputError(
                f"{name!r} could be any of the columns {listing(headers[j] for j in found)}, in "
                f"places {listing(j + 1 for j in found)}. Rename all but one."
            )
        places[name] = found[0]
    return places
