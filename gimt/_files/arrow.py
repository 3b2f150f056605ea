"""pyarrow, which is imported only once a file is read, and the few things that we ask of it."""

from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._utils.optional import require

Strings: TypeAlias = Any  # an Arrow array of text, which may hold nulls
Mask = NDArray[np.bool_]


def arrow() -> ModuleType:
    return require("pyarrow", "data")


def compute() -> ModuleType:
    return require("pyarrow.compute", "data")


def strings(items: Iterable[str | None]) -> Strings:
    return arrow().array(items, arrow().string())


def as_mask(flags: Any) -> Mask:
    """A null counts as false."""
    return np.asarray(flags.fill_null(False).to_numpy(zero_copy_only=False))


def matches(texts: Strings, pattern: str) -> Mask:
    """The pattern must be one that RE2 knows, so it can have no look-ahead."""
    return as_mask(compute().match_substring_regex(texts, pattern))


def edit_where(texts: Strings, pattern: str, edit: Callable[[str], str]) -> Strings:
    """Let Python edit the texts that match, which should be few."""
    if not (chosen := matches(texts, pattern)).any():
        return texts
    edited = strings([edit(text) for text in texts.filter(chosen).to_pylist()])
    return compute().replace_with_mask(texts, arrow().array(chosen), edited)


def distinct(values: Any) -> tuple[Any, NDArray[np.int32]]:
    """The distinct values as they first appear, and each row's place among them, or -1 if null."""
    if isinstance(values, arrow().ChunkedArray):
        values = values.combine_chunks()
    coded = values.dictionary_encode()
    return coded.dictionary, coded.indices.fill_null(-1).to_numpy()
