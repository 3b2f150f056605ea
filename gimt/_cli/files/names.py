"""Matching a formula's names to a file's headers."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from ..._data.formulas.names import check_known
from ..._utils.errors import InputError
from ..._utils.text import listing

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u2060\u00ad\x1a"))


def tidy(text: str) -> str:
    """Without padding, invisible characters, or more than one space at a time."""
    return " ".join(unicodedata.normalize("NFC", text.translate(_INVISIBLE)).split())


def key(name: str) -> str:
    """What is left without case, accents, and the marks that people put between words."""
    letters = unicodedata.normalize("NFKD", tidy(name).casefold())
    return re.sub(r"[\s_.\-]+", "", "".join(c for c in letters if not unicodedata.combining(c)))


def match(wanted: Iterable[str], headers: Sequence[str]) -> dict[str, int]:
    """Each name's column: by its exact spelling if it can be, and otherwise by its key."""
    places, keys = {}, [key(header) for header in headers]
    for name in wanted:
        found = [j for j, header in enumerate(headers) if header == tidy(name)]
        found = found or [j for j, other in enumerate(keys) if other and other == key(name)]
        if not found:
            check_known([name], [header for header in headers if header])
        if len(found) > 1:
            raise InputError(
                f"{name!r} could be any of the columns {listing(headers[j] for j in found)}, in "
                f"places {listing(j + 1 for j in found)}. Rename all but one."
            )
        places[name] = found[0]
    return places
