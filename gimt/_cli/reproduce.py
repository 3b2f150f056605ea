"""`gimt reproduce`: run a paper's study, and write its tables and figures."""

import argparse
import csv
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._utils.errors import InputError
from .._utils.optional import MissingExtraError, require
from .._utils.parallel import Workers, check_workers
from .._utils.text import wrap
from .._utils.validation import check_count, check_rng
from .studies import badi, bozdogan, golden, nygaard, waldorp
from .studies.report import Request

HELP = "run a published study again, and write its results beside the paper's"
# Each module has `REPLICATES` and `reproduce(request)`. One whose report has figures says so by
# having `figures`, the function that draws them: a missing Matplotlib is then told before the run.
_PAPERS = {
    "golden": golden,
    "nygaard": nygaard,
    "badi": badi,
    "bozdogan": bozdogan,
    "waldorp": waldorp,
}


def register(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paper", choices=_PAPERS, help="by its first author")
    parser.add_argument("--replicates", type=int, metavar="N", help="per study (its own default)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="where to write (PAPER-results)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the simulation (0)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="threads, where they help (all)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def run(arguments: argparse.Namespace) -> None:
    paper, asked = _PAPERS[arguments.paper], arguments.replicates
    replicates = check_count("--replicates", paper.REPLICATES if asked is None else asked)
    check_rng(arguments.seed)
    folder = arguments.out or Path(f"{arguments.paper}-results")
    draw = hasattr(paper, "figures") and _can_draw()
    with _workers(arguments) as workers:
        folder.mkdir(parents=True, exist_ok=True)
        report = paper.reproduce(Request(replicates, arguments.seed, workers, folder, _say))

    introduction = wrap(report.introduction)
    page = [f"# {report.title}", introduction, *(table.markdown() for table in report.tables)]
    (folder / "tables.md").write_text("\n\n".join(page) + "\n", encoding="utf-8")
    with (folder / f"{report.data}.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(report.rows)
    if draw:
        for name, figure in report.figures:
            figure.savefig(folder / f"{name}.png", dpi=200)
    print(introduction, *(table.text() for table in report.tables), sep="\n\n")
    print(f"\nWrote the tables{' and figures' * draw} to {folder}.")


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _can_draw() -> bool:
    try:
        require("matplotlib", "plot")
    except MissingExtraError as error:
        _say(f"gimt: no figures will be drawn. {error}")
        return False
    return True


@contextmanager
def _workers(arguments: argparse.Namespace) -> Iterator[Workers]:
    if arguments.scheduler is None:
        yield check_workers(arguments.workers)
        return
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(arguments.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"No Dask scheduler at {arguments.scheduler!r}: {reason}") from None
    with client:
        yield check_workers(client)
