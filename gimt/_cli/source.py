"""The arguments of a command that fits a formula to a file, and the options that they make."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._utils.errors import GimtError, renumber
from .files.cells import TRUTHS
from .files.table import FileTable, read_file

_BY_ROW = {
    "weights": "how often each row occurred",
    "offset": "added to the linear predictor",
    "exposure": "time at risk, for counts",
    "trials": "among which the outcome counts events",
    "groups": "clusters of dependent rows",
}


def register(parser: argparse.ArgumentParser, by_row: Sequence[str] = tuple(_BY_ROW)) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="CSV, TSV, Excel, Parquet or Stata")
    add("formula", metavar="FORMULA", help="such as 'y ~ age + C(race)'")
    add("--event", metavar="VALUE", help="of a binary outcome (the last in sorted order)")
    for name in by_row:
        add(f"--{name}", metavar="COLUMN", help=_BY_ROW[name])
    add("--workers", type=int, metavar="N", help="threads (all CPUs)")
    add("--json", action="store_true", help="print only JSON")
    add = parser.add_argument_group("where a file is unclear").add_argument
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--encoding", metavar="NAME", help="of a text file, such as cp1250")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")


@contextmanager
def opened(arguments: argparse.Namespace) -> Iterator[tuple[FileTable, dict[str, Any]]]:
    """The file, and the options of a fit to it. Errors from within name rows as the file does."""
    named = {name: column for name in _BY_ROW if (column := vars(arguments).get(name)) is not None}
    table = read_file(
        arguments.file,
        arguments.formula,
        [column for name, column in named.items() if name != "groups"],
        [column for name, column in named.items() if name == "groups"],
        encoding=arguments.encoding,
        decimal=arguments.decimal,
        sheet=arguments.sheet,
    )
    options = named | {
        "data": table.columns,
        "family": arguments.family,
        "event": _event(arguments.event, arguments.formula, table),
        "nan_policy": "omit",
        "workers": arguments.workers,
    }
    try:
        yield table, options
    except GimtError as error:
        raise renumber(error, table.locate) from None


def _event(text: str | None, formula: str, table: FileTable) -> Any:
    """The outcome's own value that the text spells."""
    if text is None:
        return None
    outcome = table.columns.get(formula.partition("~")[0].strip().strip("`"))
    if outcome is not None and outcome.dtype == object:
        labels = {label.casefold(): label for label in set(outcome) if label is not None}
        return labels.get(text.strip().casefold(), text)
    try:
        return float(text)
    except ValueError:
        return TRUTHS.get(text.strip().lower(), text)
