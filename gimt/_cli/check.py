"""`gimt check`: the report on a model of a file's columns."""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from .._check.api import check
from .._check.examine import MAX_WORK
from .._check.report.mended import Mended
from .._check.report.records import Cure, Size
from .._check.report.report import Report
from .._data.families import FAMILIES
from .._files.table import FileTable
from .._utils.errors import InputError, relocate
from . import source
from .account import account_for

T = TypeVar("T")

HELP = "say whether a model of a file's columns is wrong, and what would cure it"
REJECTED = 3


def register(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--family", choices=FAMILIES, default="logit", metavar="F", help=" ".join(FAMILIES))
    source.register(parser)
    add("--features", metavar="A,B", help="other columns, which a cure may use")
    add("--seed", type=int, default=0, metavar="N", help="of the draws (0)")
    add(
        "--resamples",
        type=_resamples,
        default="auto",
        metavar="N",
        help="or 0 for no bootstrap (auto)",
    )
    add("--always-resample", action="store_true", help="however much work that is")
    add("--level", type=float, default=0.05, metavar="A", help="of the verdict (0.05)")
    add("--html", type=Path, metavar="OUT", help="also write a page with pictures")
    add("--fail-on-reject", action="store_true", help=f"exit with {REJECTED} if the model is wrong")


def _resamples(text: str) -> int | str | None:
    try:
        return text if text == "auto" else int(text) or None
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be auto or a whole number; got {text!r}") from None


def run(arguments: argparse.Namespace) -> int:
    report, table = call(check, arguments)
    report = for_the_file(report, table)
    return show(report, report.rejected, arguments)


def call(
    function: Callable[..., T], arguments: argparse.Namespace, **more: Any
) -> tuple[T, FileTable]:
    if arguments.html:
        _check_output(arguments.html, arguments.file)
    features = source.split_list(arguments.features or "")
    with source.opened(arguments, features) as (table, options):
        result = function(
            arguments.formula,
            features=features,
            n_resamples=arguments.resamples,
            rng=arguments.seed,
            level=arguments.level,
            max_work=math.inf if arguments.always_resample else MAX_WORK,
            **options | more,
        )
    return result, table


def show(result: Report | Mended, rejected: bool, arguments: argparse.Namespace) -> int:
    if arguments.html:
        result.to_html(arguments.html)
    print(result.to_json() if arguments.json else result)
    return REJECTED if arguments.fail_on_reject and rejected else 0


def for_the_file(report: Report, table: FileTable) -> Report:
    """Say what was read, and name rows as the file does, and options as flags."""
    model = report.fit._model
    account = account_for(table, getattr(model, "recipe", None), model.kept)
    suggestions = tuple(
        s._replace(advice=relocate(s.advice, table.locate)) if s.rows else s
        for s in report.suggestions
    )
    return replace(
        report,
        suggestions=suggestions,
        cures=tuple(relocated(cure, table) for cure in report.cures),
        sizes={part: _relocated(size, table) for part, size in report.sizes.items()},
        notes=(*table.notes, *report.notes),
        _outlying={row: table.locate(row) for row in report._outlying},
        _command_line=True,
        _read=(account.paragraphs(), account.to_dict()),
    )


def relocated(cure: Cure, table: FileTable) -> Cure:
    if not cure.rows:
        return cure
    advice, title = (relocate(text, table.locate) for text in (cure.advice, cure._title))
    return replace(
        cure, advice=advice, _title=title, size=cure.size and _relocated(cure.size, table)
    )


def _relocated(size: Size, table: FileTable) -> Size:
    return size._replace(words=relocate(size.words, table.locate))


def _check_output(page: Path, source: Path) -> None:
    if page.exists() and source.exists() and page.samefile(source):
        raise InputError("--html names the data file itself. Choose another name.")
    if page.is_dir() or not page.parent.is_dir():
        raise InputError(f"--html must name a file in a folder that exists; got {str(page)!r}.")
