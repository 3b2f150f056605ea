"""The errors and the warning that gimt raises."""

import os
import re
import sys
import warnings
from collections.abc import Callable

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class GimtError(Exception):
    """The base of every error that gimt raises on purpose."""


class InputError(GimtError, ValueError):
    """The data or an option cannot be used as given."""


class SeparationError(GimtError):
    """Some columns predict the outcome perfectly, so no finite estimate exists.

    Attributes
    ----------
    columns : tuple of str
        The columns that separate the outcome.
    """

    def __init__(self, message: str, columns: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.columns = columns


class ConvergenceError(GimtError):
    """The fit did not reach an optimum."""


class InfeasibleTestError(GimtError):
    """The test is not defined for this model and these data."""


class TooLargeError(InfeasibleTestError, InputError):
    """The input is too wide for this test, though not for others."""


class OutOfMemoryError(InputError, MemoryError):
    """The input is within gimt's limits, but asks for more memory than the process may have."""


class GimtWarning(UserWarning):
    """gimt changed something to go on, such as dropping a redundant column."""


def warn(*messages: str) -> None:
    """Issue each message as a `GimtWarning` that points at the caller's own line."""
    if not messages:
        return
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, GimtWarning, stacklevel=level)


def relocate(text: str, locate: Callable[[int], str]) -> str:
    """Reword the rows that a text names, where the caller knows them by other numbers."""
    pattern = r"(?<![\w'])row (\d+)(?: \(counting from 0\))?(?![\w'])"
    return re.sub(pattern, lambda found: locate(int(found[1])), text)


def renumber(error: GimtError, locate: Callable[[int], str]) -> GimtError:
    """Reword the rows that an error's message names."""
    error.args = (relocate(str(error), locate),)
    return error
