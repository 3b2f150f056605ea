"""`gimt select`: the best subsets of a formula's terms, on a file's columns."""

import argparse
import json
from dataclasses import replace

from .._utils.validation import check_count
from ..selection import MultivariateFit, search
from ..selection._complexity import PENALTIES
from ..selection._inputs import SEARCHABLE
from . import source
from .account import account_for

HELP = "find the subsets of a formula's terms with the best information criterion"


def register(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    criteria = f"{' '.join(PENALTIES)} (icomp_misp)"
    add("--criterion", choices=PENALTIES, default="icomp_misp", metavar="C", help=criteria)
    which = f"{' '.join(SEARCHABLE)} (logit for an outcome of two values, or else multivariate)"
    add("--family", choices=SEARCHABLE, metavar="F", help=which)
    methods = ["auto", "exhaustive", "genetic"]
    add("--method", choices=methods, default="auto", metavar="M", help=" ".join(methods))
    add("--force", action="append", metavar="TERM", help="keep it in every subset; may be repeated")
    add("--free-intercept", action="store_true", help="let the search leave the constant out")
    add("--top", type=int, default=10, metavar="N", help="subsets to list (10)")
    add("--seed", type=int, default=0, metavar="N", help="of the genetic search (0)")
    source.register(parser, ("weights", "offset", "exposure", "trials"))


def run(arguments: argparse.Namespace) -> None:
    top = check_count("--top", arguments.top)
    with source.opened(arguments) as (table, options):
        found = search(
            arguments.formula,
            criterion=arguments.criterion,
            method=arguments.method,
            rng=arguments.seed,
            force=arguments.force,
            free_intercept=arguments.free_intercept,
            top=top,
            **options,
        )
    found = replace(found, notes=(*table.notes, *found.notes))
    if isinstance(fit := found.fit, MultivariateFit):
        account = account_for(table, fit._rows.data.recipe, fit._rows.data.sample.kept)
    else:
        account = account_for(table, getattr(fit._model, "recipe", None), fit._model.kept)
    if arguments.json:
        print(json.dumps(found.to_dict() | {"read": account.to_dict()}, indent=2))
    else:
        summary = found._summary(top)
        print(summary._replace(paragraphs=[*summary.paragraphs, *account.paragraphs()]).text())
