"""`gimt mend`: follow the cures for a model of a file's columns."""

import argparse
from dataclasses import replace

from .._check.mending import mend
from . import check

HELP = "cure a model of a file's columns, step by step"


def register(parser: argparse.ArgumentParser) -> None:
    check.register(parser)
    parser.add_argument(
        "--max-steps", type=int, default=10, metavar="N", help="the most cures (10)"
    )


def run(arguments: argparse.Namespace) -> int:
    mended, table = check.call(mend, arguments, max_steps=arguments.max_steps)
    steps = tuple(check.relocated(step, table) for step in mended.steps)
    mended = replace(mended, steps=steps, report=check.for_the_file(mended.report, table))
    return check.show(mended, mended.report.rejected, arguments)
