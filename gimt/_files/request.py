"""What a caller asks of a file."""

from collections.abc import Callable, Collection
from enum import Enum
from typing import NamedTuple


class Use(Enum):
    """What a column is for, which decides how its cells are read."""

    AMOUNT = "must be numbers, so value labels do not count"
    VARIABLE = "numbers or labels, whichever it clearly holds"
    FACTOR = "categories, which are numbers if they all can be"
    ANYTHING = "whatever it holds, in its own type"
    LABELS = "categories, as text"

    @property
    def has_levels(self) -> bool:
        return self in (Use.FACTOR, Use.LABELS)


class Choice(NamedTuple):
    place: int  # among the headers
    use: Use


class Request(NamedTuple):
    names: Collection[str]  # these show which row is the header, and how the file is written
    choose: Callable[[list[str]], dict[str, Choice]]  # the columns, once the headers are known
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    keep_case: bool = False
    quoted: Collection[str] = ()  # the labels that a formula spells out
    command_line: bool = False
    workers: int | None = None  # threads

    def option(self, name: str) -> str:
        """An option's name as this caller would write it."""
        return f"--{name.replace('_', '-')}" if self.command_line else f"{name}="

    @property
    def for_categories(self) -> str:
        return "for categories " + ("use C()" if self.command_line else "name it in labels=")
