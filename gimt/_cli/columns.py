"""The columns of a file that a command's formulas and options name."""

import argparse
import re
from collections.abc import Mapping, Sequence

from .._data.columns import check_width
from .._data.formulas.syntax import names_in_formulas
from .._files.names import is_unnamed, match
from .._files.request import Choice, Request, Use
from .._files.table import FileTable, read_file
from .._utils.parallel import check_workers


def read_columns(
    arguments: argparse.Namespace, formulas: Sequence[str], others: Mapping[str, Use]
) -> FileTable:
    """`others` are the columns whose use the options decide."""
    variables, takes_all = names_in_formulas(formulas)

    def choose(headers: list[str]) -> dict[str, Choice]:
        # Only now is it known whether a name such as len is a column or a function.
        coded = variables | names_in_formulas(formulas, headers)[0]
        uses = dict(others) | {x: Use.FACTOR if coded[x] else Use.VARIABLE for x in coded}
        uses |= {name: use for name, use in others.items() if use is Use.AMOUNT}
        places = match(uses, headers)
        if takes_all:
            check_width(len(headers))
            rest = [name for j, name in enumerate(headers) if j not in places.values()]
            places |= match([name for name in rest if not is_unnamed(name)], headers)
            places = dict(sorted(places.items(), key=lambda item: item[1]))
        return {name: Choice(j, uses.get(name, Use.VARIABLE)) for name, j in places.items()}

    request = Request(
        {*others, *variables},
        choose,
        arguments.encoding,
        arguments.decimal,
        arguments.sheet,
        arguments.keep_case,
        quoted=[text for _, text in re.findall(r"""(["'])(.*?)\1""", " ".join(formulas))],
        command_line=True,
        workers=arguments.workers if check_workers(arguments.workers) else None,
    )
    return read_file(arguments.file, request)
