"""Imports run one way. Those inside a function or under TYPE_CHECKING count too."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "gimt"

# From the bottom up. A part imports only from the lines above its own, so there is no cycle.
LAYERS = [
    "_build_check _core _docstrings _errors _text",
    "_atomic _extras _lazy _parallel",
    "_options",
    "_config _linalg _reference _result datasets",
    "_data",  # input
    "_dask _files",
    "_model",  # design and fit
    "_imt _likelihood",
    "_adapters _gof",
    "_fitting _suite",  # any fit, and any test by name
    "_monitor _montecarlo",
    "_dispatch approximate dispersion selection simulate",
    "_tests gof",
    "plot",
    "_check _reproduce",  # reports
    "__init__",
    "_cli",
    "__main__",
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer.split()}
IMPORTERS = ("import_module", "__import__", "require")


def part_of(name):
    """The subpackage or module of gimt that a dotted name lies in."""
    part = [*name.split("."), "__init__"][1]
    return part if part in HEIGHT else "__init__"


def imported_parts(source, package):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{base}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(IMPORTERS):
            given = [first.value for first in node.args[:1] if isinstance(first, ast.Constant)]
            names += [resolve_name(name, package) for name in given]
    return {part_of(name) for name in names if name.split(".")[0] == "gimt"}


def faults(file, source):
    path = Path(file).with_suffix("")
    own = path.parts[0]
    parts = imported_parts(source, ".".join(["gimt", *path.parent.parts])) - {own}
    return {(file, part) for part in parts if HEIGHT[part] >= HEIGHT[own]}


def test_every_part_has_one_place():
    parts = {path.relative_to(PACKAGE).with_suffix("").parts[0] for path in PACKAGE.rglob("*.py*")}
    assert sorted(" ".join(LAYERS).split()) == sorted(parts - {"__pycache__"})


def test_imports_run_one_way():
    found = set()
    for path in PACKAGE.rglob("*.py"):
        found |= faults(path.relative_to(PACKAGE).as_posix(), path.read_text(encoding="utf-8"))
    assert not found


@pytest.mark.parametrize(
    ("source", "part"),
    [
        ("from .._model.fit import Fit", "_model"),
        ("from .. import plot", "plot"),
        ("from .. import fit", "__init__"),
        ("import gimt", "__init__"),
        ("def lazy():\n    import gimt.gof", "gof"),
        ("if TYPE_CHECKING:\n    from gimt._check.report import Report", "_check"),
        ("importlib.import_module('gimt.simulate')", "simulate"),
        ("from .._files import table", "_files"),
    ],
)
def test_each_form_of_import_is_caught(source, part):
    assert faults("_dask/new.py", source) == {("_dask/new.py", part)}
