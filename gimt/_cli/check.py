"""`gimt check`: the report on a model of a file's columns."""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._check.api import MAX_WORK, run_check
from .._data.family import FAMILIES
from .._errors import GimtError, InputError, renumber
from .._files.cells import TRUTHS
from .._files.table import FileTable, read_file

HELP = "say whether a model of a file's columns is wrong, and what to try"
REJECTED = 3

_BY_ROW = {
    "weights": "how often each row occurred",
    "offset": "added to the linear predictor",
    "trials": "among which the outcome counts events",
    "groups": "clusters of dependent rows",
}


def register(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="CSV, TSV, Excel, Parquet or Stata")
    add("formula", metavar="FORMULA", help="such as 'y ~ age + C(race)'")
    add("--family", choices=FAMILIES, default="logit", metavar="F", help=" ".join(FAMILIES))
    add("--event", metavar="VALUE", help="of a binary outcome (the last in sorted order)")
    for name, meaning in _BY_ROW.items():
        add(f"--{name}", metavar="COLUMN", help=meaning)
    add("--seed", type=int, default=0, metavar="N", help="of the bootstrap (0)")
    add("--resamples", type=int, default=999, metavar="N", help="0 for large samples (999)")
    add("--always-resample", action="store_true", help="however much work that is")
    add("--level", type=float, default=0.05, metavar="A", help="of the verdict (0.05)")
    add("--workers", type=int, metavar="N", help="threads (all CPUs)")
    add("--json", action="store_true", help="print only JSON")
    add("--html", type=Path, metavar="OUT", help="also write a page with plots")
    add("--fail-on-reject", action="store_true", help=f"exit with {REJECTED} if the model is wrong")
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--encoding", metavar="NAME", help="of a text file, such as cp1250")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', where a file is unclear")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    if arguments.html:
        _check_output(arguments.html, arguments.file)
    named = {name: column for name in _BY_ROW if (column := getattr(arguments, name)) is not None}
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
        report = run_check(
            arguments.formula,
            None,
            arguments.resamples or None,
            arguments.seed,
            arguments.level,
            math.inf if arguments.always_resample else MAX_WORK,
            options,
            table.locate,
        )
    except GimtError as error:
        raise renumber(error, table.locate) from None
    report = replace(report, notes=(*table.grid.notes, *report.notes))
    if arguments.html:
        report.to_html(arguments.html)
    print(report.to_json() if arguments.json else report)
    return REJECTED if arguments.fail_on_reject and report.rejected else 0


def _check_output(page: Path, source: Path) -> None:
    if page.exists() and source.exists() and page.samefile(source):
        raise InputError("--html names the data file itself. Choose another name.")
    if page.is_dir() or not page.parent.is_dir():
        raise InputError(f"--html must name a file in a folder that exists; got {str(page)!r}.")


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
