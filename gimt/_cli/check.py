"""`gimt check`: the report on a model of a file's columns."""

import argparse
import math
from dataclasses import replace
from pathlib import Path

from .._check.api import MAX_WORK, check
from .._data.families import FAMILIES
from .._utils.errors import InputError, relocate
from . import source

HELP = "say whether a model of a file's columns is wrong, and what to try"
REJECTED = 3


def register(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--family", choices=FAMILIES, default="logit", metavar="F", help=" ".join(FAMILIES))
    source.register(parser)
    add("--seed", type=int, default=0, metavar="N", help="of the bootstrap (0)")
    add("--resamples", type=int, default=999, metavar="N", help="or 0 for no bootstrap (999)")
    add("--always-resample", action="store_true", help="however much work that is")
    add("--level", type=float, default=0.05, metavar="A", help="of the verdict (0.05)")
    add("--html", type=Path, metavar="OUT", help="also write a page with plots")
    add("--fail-on-reject", action="store_true", help=f"exit with {REJECTED} if the model is wrong")


def run(arguments: argparse.Namespace) -> int:
    if arguments.html:
        _check_output(arguments.html, arguments.file)
    with source.opened(arguments) as (table, options):
        report = check(
            arguments.formula,
            n_resamples=arguments.resamples or None,
            rng=arguments.seed,
            level=arguments.level,
            max_work=math.inf if arguments.always_resample else MAX_WORK,
            **options,
        )
    suggestions = tuple(
        s._replace(advice=relocate(s.advice, table.locate)) if s.rows else s
        for s in report.suggestions
    )
    report = replace(report, suggestions=suggestions, notes=(*table.grid.notes, *report.notes))
    if arguments.html:
        report.to_html(arguments.html)
    print(report.to_json() if arguments.json else report)
    return REJECTED if arguments.fail_on_reject and report.rejected else 0


def _check_output(page: Path, source: Path) -> None:
    if page.exists() and source.exists() and page.samefile(source):
        raise InputError("--html names the data file itself. Choose another name.")
    if page.is_dir() or not page.parent.is_dir():
        raise InputError(f"--html must name a file in a folder that exists; got {str(page)!r}.")
