"""The arguments of a command that fits a formula to a file, and the options that they make."""

import argparse
import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._data.families import FAMILIES
from .._files.cells import TRUTHS
from .._files.request import Use
from .._files.table import FileTable
from .._utils.errors import GimtError, InputError, renumber
from .._utils.optional import require
from .._utils.text import listing
from .columns import read_columns

_FILES = "text, Excel, Parquet, Feather, Stata, SPSS or SAS; or - for standard input"

_BY_ROW = {
    "weights": "how often each row occurred",
    "offset": "added to the linear predictor",
    "exposure": "time at risk, for counts",
    "trials": "among which the outcome counts events",
    "groups": "clusters of dependent rows",
}

# An argument as an error names it for Python, such as `trials=` or `family="beta"`.
_OPTION = re.compile(rf'(?<= )(family|event|power|{"|".join(_BY_ROW)})=(?:"(\w+)"|(?=[ .,]))')


def register(parser: argparse.ArgumentParser, by_row: Sequence[str] = tuple(_BY_ROW)) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help=_FILES)
    add("formula", metavar="FORMULA", help="such as 'y ~ age + C(race)'")
    add("--event", metavar="VALUE", help="of a binary outcome (the last in sorted order)")
    add("--levels", metavar="A,B,C", help="of an ordinal or multinomial outcome, in order")
    parts = "such as 'zero ~ age + sex'; may be repeated"
    add("--submodel", action="append", default=[], metavar="PART~TERMS", help=parts)
    add("--power", type=float, metavar="P", help="of a Tweedie, between 1 and 2")
    for name in by_row:
        add(f"--{name}", metavar="COLUMN", help=_BY_ROW[name])
    add("--workers", type=int, metavar="N", help="threads (all CPUs)")
    add("--json", action="store_true", help="print only JSON")
    add = parser.add_argument_group("where a file is unclear").add_argument
    add("--sheet", metavar="NAME", help="of a workbook, or the file in a zip archive")
    add("--encoding", metavar="NAME", help="of a text file, such as cp1250")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    add("--keep-case", action="store_true", help="never merge labels such as Yes and yes")


@contextmanager
def opened(
    arguments: argparse.Namespace, features: Sequence[str] = ()
) -> Iterator[tuple[FileTable, dict[str, Any]]]:
    """The file, and the options of a fit to it. Errors from within name its rows, and flags."""
    named = {name: column for name in _BY_ROW if (column := vars(arguments).get(name)) is not None}
    submodels, left = _submodels(arguments.submodel), arguments.formula.partition("~")[0]
    others = [*submodels.values(), *(f"`{name}`" for name in features)]
    uses = {
        column: Use.FACTOR if name == "groups" else Use.AMOUNT for name, column in named.items()
    }
    family, outcome = FAMILIES.get(arguments.family), _outcome_name(arguments.formula)
    of_labels = family is None or family.has_levels or (family.binary and "trials" not in named)
    if not of_labels and re.fullmatch(r"\s*(`[^`]*`|[^\W\d]\w*)\s*", left):
        uses[outcome] = Use.AMOUNT
    formulas = [arguments.formula, *(f"{left}~ {terms}" for terms in others)]
    table = read_columns(arguments, formulas, uses)
    event = _event(arguments.event, arguments.formula, table)
    if event is None and (family is None or family.binary):
        event = _label_of_higher_code(outcome, table)
    options = named | {
        "data": table.columns | _with_levels(arguments, table),
        "family": arguments.family,
        "submodels": submodels or None,
        "power": arguments.power,
        "event": event,
        "nan_policy": "omit",
        "workers": arguments.workers,
    }
    try:
        yield table, options
    except GimtError as error:
        error.args = (
            _OPTION.sub(lambda found: f"--{found[1]} {found[2] or ''}".strip(), str(error)),
        )
        raise renumber(error, table.locate) from None


def split_list(text: str) -> list[str]:
    """Items between commas. One that holds a comma goes between double quotes."""
    return next(csv.reader([text], skipinitialspace=True), [])


def _submodels(given: Sequence[str]) -> dict[str, str]:
    found = {}
    for text in given:
        if not (match := re.fullmatch(r"\s*(\w+)\s*[~=](.*\S.*)", text)) or match[1] in found:
            raise InputError(f"--submodel takes each part once, as in 'zero ~ age'; got {text!r}.")
        found[match[1]] = match[2]
    return found


def _outcome_name(formula: str) -> str:
    return formula.partition("~")[0].strip().strip("`")


def _with_levels(arguments: argparse.Namespace, table: FileTable) -> dict[str, Any]:
    """The outcome's column, as a categorical in the order of --levels."""
    if arguments.levels is None:
        return {}
    name, family = _outcome_name(arguments.formula), FAMILIES.get(arguments.family)
    if name not in table.columns or not (family and family.has_levels):
        raise InputError("--levels is for an ordinal or a multinomial outcome that is a column.")
    pandas, words = require("pandas", "data"), split_list(arguments.levels)
    levels = [_event(word, arguments.formula, table) for word in words]
    levels = [int(x) if isinstance(x, float) and x.is_integer() else x for x in levels]
    if len(set(levels)) < len(levels):
        raise InputError(f"--levels names a level twice: {listing(words, 20)}.")
    outcome = pandas.Series(np.asarray(table.columns[name]))
    if strange := [label for label in outcome.dropna().unique().tolist() if label not in levels]:
        raise InputError(f"{name} holds {listing(strange)}, which --levels does not name.")
    return {name: pandas.Categorical(outcome, levels, ordered=True)}


def _event(text: str | None, formula: str, table: FileTable) -> Any:
    """The outcome's own value that the text spells."""
    if text is None:
        return None
    outcome = table.columns.get(name := _outcome_name(formula))
    levels = () if outcome is None else _levels(outcome)
    if labels := [label for label in levels if isinstance(label, str)]:
        spelt = {f"{code:g}": label for code, label in table.value_labels.get(name, {}).items()}
        spelt |= {label.casefold(): label for label in labels}
        return text if text in labels else spelt.get(text.strip().casefold(), text)
    try:
        return float(text)
    except ValueError:
        return TRUTHS.get(text.strip().lower(), text)


def _levels(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray):
        return list(set(column)) if column.dtype == object else []
    return list(column.categories)


def _label_of_higher_code(name: str, table: FileTable) -> str | None:
    """Value labels do not change which code is the event, however they sort."""
    if name not in table.value_labels or isinstance(outcome := table.columns[name], np.ndarray):
        return None
    complete = require("pandas", "data").DataFrame(table.columns).notna().all(axis=1).to_numpy()
    labels = outcome[complete].remove_unused_categories().categories
    return str(labels[1]) if len(labels) == 2 and labels[1] < labels[0] else None
