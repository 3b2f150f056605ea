"""Imports run one way. Those inside a function or under TYPE_CHECKING count too."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# From the bottom up. A folder imports only from itself and from the lines above its own.
LAYERS = [
    "_utils",
    "_data",
    "_model",
    "_inference",
    "_resampling",
    "_api _check _files _monitor approximate datasets dispersion selection simulate",
    "gof plot",
]
# The compiled core lies under all the layers, and the entry points over them.
ORDER = ["_core _build_check", *LAYERS, "_pickles", "__init__", "_cli", "__main__"]
HEIGHT = {part: height for height, layer in enumerate(ORDER) for part in layer.split()}
IMPORTERS = ("import_module", "__import__", "require")


def module_name(path):
    return ".".join(path.with_suffix("").parts).removesuffix(".__init__")


SOURCES = {
    path.relative_to(ROOT): path.read_text(encoding="utf-8") for path in ROOT.glob("gimt/**/*.py")
}
MODULES = {*map(module_name, SOURCES), "gimt._core"}


def imported_modules(path, source):
    package, names = ".".join(path.parent.parts), []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{base}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(IMPORTERS):
            given = [first.value for first in node.args[:1] if isinstance(first, ast.Constant)]
            names += [resolve_name(name, package) for name in given]
    own = [name for name in names if name.split(".")[0] == "gimt"]
    return {name if name in MODULES else name.rpartition(".")[0] for name in own}


def part_of(module):
    return [*module.split("."), "__init__"][1]


def upward_imports(path, source):
    own = part_of(module_name(path))
    parts = set(map(part_of, imported_modules(path, source))) - {own}
    return {(path.as_posix(), part) for part in parts if HEIGHT[part] >= HEIGHT[own]}


def check_no_circle(sources):
    graph = {module_name(path): imported_modules(path, source) for path, source in sources.items()}
    TopologicalSorter(graph).prepare()


def test_every_part_has_one_place():
    assert sorted(" ".join(ORDER).split()) == sorted(set(map(part_of, MODULES)))


def test_the_architecture_page_lists_the_same_layers():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    for number, layer in enumerate(LAYERS, 1):
        assert f"| {number} | {', '.join(f'`{part}`' for part in layer.split())} |" in page


def test_imports_run_down_the_layers():
    assert not set().union(*(upward_imports(*item) for item in SOURCES.items()))


def test_no_modules_import_each_other_in_a_circle():
    check_no_circle(SOURCES)
    with pytest.raises(CycleError):
        check_no_circle(
            SOURCES | {Path("gimt/_check/report/records.py"): "from .report import Report"}
        )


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
    ],
)
def test_each_form_of_import_is_caught(source, part):
    assert upward_imports(Path("gimt/_data/new.py"), source) == {("gimt/_data/new.py", part)}
