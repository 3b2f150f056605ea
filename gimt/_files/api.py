"""`gimt.read`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._data.columns import unused_name
from .._utils.errors import InputError, warn
from .._utils.files import file_path
from .._utils.optional import require
from .._utils.validation import as_list, check_flag
from .names import is_unnamed, match
from .numbers import MARKS
from .request import Choice, Request, Use
from .table import read_file


def read(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    *,
    labels: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    keep_case: bool = False,
) -> Any:
    """Read a table from a file, as the command ``gimt check`` does.

    It finds the header, the delimiter, the encoding and the decimal mark, and skips titles,
    footnotes and rows of totals. Whatever it had to decide is said in a `GimtWarning`.

    Parameters
    ----------
    path : str or path
        CSV or other delimited text, a workbook, Parquet, Feather, Stata, SPSS or SAS. It may be
        compressed, a folder of Parquet files, or ``"-"`` for standard input.
    columns : sequence of str, optional
        The columns to read, whatever their case, accents and spaces in the file. By default all.
        Naming them saves memory, and shows which row is the header and which sheet to take.
    labels : sequence of str, optional
        Columns to keep as labels even if they look like numbers, such as postal codes.
    encoding : str, optional
        Of a text file, such as ``"cp1250"``.
    decimal : {".", ","}, optional
        The decimal mark, for a file that leaves it in doubt.
    sheet : str, optional
        The sheet of a workbook, or the file in a zip archive.
    keep_case : bool, default False
        Whether labels such as ``"Yes"`` and ``"yes"`` always stay apart.

    Returns
    -------
    pandas.DataFrame
        With its missing values in place. A first column that has no name becomes the index.

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in two ways. It names the line and the cause.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "doses.csv")
    ...     _ = path.write_text("A synthetic trial\\n\\nDose;Died\\n0,5;no\\n1,25;yes\\n?;no\\n")
    ...     gimt.read(path, ["dose", "died"])
       dose died
    0  0.50   no
    1  1.25  yes
    2   NaN   no
    """
    source = file_path("path", path)
    if os.fspath(path) == "-" or not source.exists():  # a pipe has no path to resolve to
        source = Path(os.path.expanduser(path))
    wanted = None if columns is None else _names("columns", columns)
    as_labels = _names("labels", labels)
    if wanted == []:
        raise InputError("columns names no column. Leave it out to read them all.")
    for name, value in ("encoding", encoding), ("decimal", decimal), ("sheet", sheet):
        if not isinstance(value, str | None):
            raise InputError(f"{name} must be a string; got {value!r}.")
    if decimal not in (None, *MARKS):
        raise InputError(f"decimal must be '.' or ','; got {decimal!r}.")
    unnamed: list[str] = []

    def choose(headers: list[str]) -> dict[str, Choice]:
        places = match(wanted or (), headers)
        unnamed.clear()
        for j, header in enumerate(headers if wanted is None else ()):
            places[name := unused_name(header or f"Unnamed: {j}", places)] = j
            unnamed.extend([name] * is_unnamed(header))
        text = match(as_labels, headers)
        places |= {name: j for name, j in text.items() if j not in places.values()}
        uses = dict.fromkeys(text.values(), Use.LABELS)
        return {name: Choice(j, uses.get(j, Use.ANYTHING)) for name, j in places.items()}

    pandas, names = require("pandas", "data"), {*(wanted or ()), *as_labels}
    keep_case = check_flag("keep_case", keep_case)
    table = read_file(source, Request(names, choose, encoding, decimal, sheet, keep_case))
    frame = pandas.DataFrame(table.columns, copy=False)
    frame = frame.drop(columns=(empty := [x for x in unnamed if frame[x].isna().all()]))
    if index := [name for name in unnamed if name not in empty][:1]:
        frame = frame.set_index(index).rename_axis(None)
    warn(*table.notes)
    return frame


def _names(argument: str, given: Any) -> list[str]:
    names = as_list(given)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{argument} must be a list of the names of columns; got {given!r}.")
    return names
