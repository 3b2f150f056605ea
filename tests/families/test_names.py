"""Only a family's own file knows which family it is. Everything else asks what it can do."""

import ast
import re
from pathlib import Path

import pytest

from gimt._data.families import FAMILIES

ROOT = Path(__file__).parents[2]

# These translate other libraries' names into gimt's, or released pickles' numbers.
TRANSLATORS = {"gimt/_model/adapters/statsmodels/parts.py", "src/core/fit/estimate.pxi"}
NAME = re.compile(rf"\b(?:{'|'.join(FAMILIES)})(?:_family|_derivatives)?\b(?!-)")


def names_family(node):
    """Whether an expression is a family's name, holds some, or looks a family up by one."""
    return any(
        isinstance(part, ast.Constant) and isinstance(part.value, str) and part.value in FAMILIES
        for part in ast.walk(node)
    )


def branches(source):
    """The lines that compare with a family's name, match one, or key a table by one."""
    found = []
    for node in ast.walk(ast.parse(source)):
        chosen = []
        if isinstance(node, ast.Compare | ast.MatchValue | ast.Set):
            chosen = [node]
        elif isinstance(node, ast.Dict):
            chosen = [key for key in node.keys if key]
        elif isinstance(node, ast.Tuple | ast.List):
            chosen = [item for item in node.elts if isinstance(item, ast.Constant)]
        if any(map(names_family, chosen)):
            found.append(node.lineno)
    return sorted(set(found))


def sources(pattern):
    for path in ROOT.glob(pattern):
        name = path.relative_to(ROOT).as_posix()
        if name not in TRANSLATORS and not name.startswith(("src/families/", "gimt/_cli/studies/")):
            yield name, path.read_text(encoding="utf-8")


def test_no_python_branches_on_a_familys_name():
    found = {name: branches(source) for name, source in sources("gimt/**/*.py")}
    assert len(found) > 100
    assert not {name: lines for name, lines in found.items() if lines}


def test_no_compiled_code_names_a_family():
    files = [item for end in ("h", "c", "pxi", "pyx") for item in sources(f"src/**/*.{end}")]
    assert len(files) > 40
    for name, source in files:
        comments = r"/\*.*?\*/" if name.endswith(("h", "c")) else r'""".*?"""|#[^\n]*'
        code = re.sub(comments, "", source, flags=re.DOTALL)
        # NumPy's state for binomial draws has that name too.
        assert not set(NAME.findall(code)) - {"binomial"}, name


@pytest.mark.parametrize(
    "source",
    [
        'if family.name == "poisson": pass',
        'wide = kind in ("ordinal", "gaussian")',
        'same = family != FAMILIES["gaussian"]',
        'LINKS = {"probit": ndtr}',
        'BINARY = ["logit", "probit"]',
        'match name:\n    case "cloglog": pass',
    ],
)
def test_each_form_of_branch_is_caught(source):
    assert branches(source)
