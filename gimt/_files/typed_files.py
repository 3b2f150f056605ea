"""Files that know their columns' types: pyarrow reads some, and pyreadstat the others."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.errors import InputError
from .._utils.optional import require
from .arrow import Strings, arrow, compute
from .grid import Grid, Typed
from .names import tidy
from .opening import Source
from .request import Request
from .summary_words import SummaryWords


def read_arrow(source: Source, request: Request) -> Grid:
    """Parquet, a folder of it, or Feather."""
    dataset = _dataset(Path(str(source.path)), source.format)
    names, about = dataset.schema.names, dataset.schema.pandas_metadata or {}
    # pandas stores an index of evenly spaced numbers, and categories that are no text, only here.
    indexes = about.get("index_columns", ())
    ranges = {str(x["name"]): x for x in indexes if isinstance(x, dict) and x["name"] is not None}
    ranges = {name: x for name, x in ranges.items() if name not in names}
    described = (x for x in about.get("columns", ()) if x["pandas_type"] == "categorical")
    ordered = {x["field_name"]: x["metadata"]["ordered"] for x in described}

    def load(wanted: Collection[str]) -> dict[str, Typed]:
        table = dataset.to_table([name for name in wanted if name not in ranges], use_threads=False)
        columns = dict(zip(table.column_names, table.columns, strict=True))
        for name in ranges.keys() & wanted:
            steps = np.arange(table.num_rows) * ranges[name]["step"]
            columns[name] = arrow().chunked_array([ranges[name]["start"] + steps])
        return {name: Typed(_one_array(x, ordered.get(name))) for name, x in columns.items()}

    return _grid([*ranges, *names], load, request)


def _dataset(path: Path, form: str) -> Any:
    datasets = require("pyarrow.dataset", "data")
    if not path.is_dir():
        return datasets.dataset(str(path), format=form)
    files = [file for file in path.rglob("*") if _is_a_part(file, path)]
    if not files:
        raise InputError(f"{str(path)!r} is a folder, and holds no Parquet file.")
    # So that part 10 comes after part 9.
    files.sort(key=lambda file: re.sub(r"\d+", lambda found: found[0].zfill(30), str(file)))
    options = {"format": form, "partitioning": "hive", "partition_base_dir": str(path)}
    whole = datasets.dataset(list(map(str, files)), **options)
    schemas = [whole.schema, *(part.physical_schema for part in whole.get_fragments())]
    try:
        schema = arrow().unify_schemas(schemas, promote_options="permissive")
    except (arrow().ArrowInvalid, arrow().ArrowTypeError) as error:
        raise InputError(f"The Parquet files in {str(path)!r} disagree: {error}") from None
    return datasets.dataset(list(map(str, files)), schema=schema, **options)


def _is_a_part(file: Path, folder: Path) -> bool:
    if not file.is_file() or any(x.startswith((".", "_")) for x in file.relative_to(folder).parts):
        return False
    with file.open("rb") as stream:
        return file.suffix == ".parquet" or stream.read(4) == b"PAR1"


def _one_array(chunks: Any, ordered: bool | None) -> Any:
    """`ordered` is None unless pandas wrote the column as a categorical."""
    pa, values = arrow(), chunks.combine_chunks()
    if ordered is None or pa.types.is_dictionary(values.type):
        return values
    if isinstance(values.type, pa.BaseExtensionType) or pa.types.is_nested(values.type):
        found = values.to_pandas().astype("category")  # such as the intervals of pandas.cut
        return pa.array(found.cat.rename_categories(str).cat.as_ordered())
    levels = values.unique().drop_null().sort()
    return pa.DictionaryArray.from_arrays(
        compute().index_in(values, levels), levels, ordered=ordered
    )


def read_statistical(source: Source, request: Request) -> Grid:
    """Stata, SPSS or SAS."""
    read = getattr(require("pyreadstat", "data"), f"read_{source.format}")
    options = {"encoding": request.encoding} if request.encoding and source.format != "por" else {}
    about = read(str(source.path), metadataonly=True, **options)[1]
    stated = (about.number_rows or 0) * about.number_columns
    # It sets memory aside for the rows that a file says it has. Compression saves at most this.
    if stated > 2000 * Path(str(source.path)).stat().st_size:
        raise InputError(f"The file is damaged: it is too short for {about.number_rows:,} rows.")

    def load(wanted: Collection[str]) -> dict[str, Typed]:
        frame, own = read(str(source.path), usecols=list(wanted), **options)
        columns = {}
        for name, column in frame.items():
            values = arrow().chunked_array(arrow().table({"": column}).column(0)).combine_chunks()
            if own.readstat_variable_types[name] == "float" and values.type == arrow().float64():
                values = values.cast(arrow().float32())  # so that x == 0.1 holds where it did
            columns[name] = Typed(values, own.variable_value_labels.get(name))
        return columns

    return _grid(about.column_names, load, request)


def _grid(
    names: Sequence[str], load: Callable[[Collection[str]], dict[str, Typed]], request: Request
) -> Grid:
    headers = [tidy(name) for name in names]
    if not headers:
        raise InputError("The file holds no table.")
    chosen = request.choose(headers)
    # A summary row has its word in front, or in the index that pandas puts last.
    places = sorted({0, len(names) - 1, *(place for place, _ in chosen.values())})
    loaded = load(dict.fromkeys(names[j] for j in places))
    columns: dict[int, Any] = {j: loaded[names[j]] for j in places}
    if not len(numbers := np.arange(1, len(columns[0].values) + 1)):
        raise InputError("The file has no rows.")

    def texts() -> Iterator[tuple[int, Strings]]:
        return ((j, x.values.cast("string")) for j, x in columns.items() if is_text(x.values.type))

    words = SummaryWords()
    for j, own in texts():
        words.scan(j, own, numbers)
    return Grid(headers, chosen, columns, numbers, "row", words, glimpse=texts)


def is_text(kind: Any) -> bool:
    types = arrow().types
    return bool(types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind))
