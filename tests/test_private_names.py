"""What gimt needs of other libraries beyond their documented interfaces.

If a test here fails, that library has changed, and the module that the test names must follow.
"""

import ast
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import gimt
from gimt._data.formulas import library
from gimt._model.adapters.statsmodels import private as statsmodels_private
from gimt._utils import dask_private

PACKAGE = Path(gimt.__file__).parent
KEEPERS = {Path(module.__file__) for module in (library, statsmodels_private, dask_private)}
FRAME = pd.DataFrame(
    {"x": np.linspace(0, 1, 60), "y": np.arange(60) ** 2 % 11 * (np.arange(60) % 3)}
)

# Python's own, and those of its named tuples.
STANDARD = {"_asdict", "_fields", "_getframe", "_make", "_replace"}


def private_names(tree):
    """The private attributes that a module reads, and the private names that it defines."""
    read, defined = set(), set()
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ast.Name("self"), name, ast.Store()) | ast.FunctionDef(name):
                defined.add(name)
            case ast.AnnAssign(ast.Name(name)):
                defined.add(name)
            case ast.Attribute(attr=name):
                read.add(name)
            case ast.Call(ast.Name("getattr" | "hasattr"), [_, ast.Constant(name), *_]):
                read.add(name)
    return {name for name in read if name[0] == "_" and name[:2] != "__"}, defined


def test_no_other_module_reads_a_private_attribute_of_another_library():
    found = {path: private_names(ast.parse(path.read_text())) for path in PACKAGE.rglob("*.py")}
    own = STANDARD.union(*(defined for _, defined in found.values()))
    foreign = {path: read - own for path, (read, _) in found.items() if read - own}
    assert foreign.keys() == KEEPERS - {Path(library.__file__)}, foreign


def test_dask_private_finds_the_client_and_options_of_an_executor(cluster):
    client, options = dask_private.executor_parts(cluster.get_executor(retries=3))
    assert (client, options) == (cluster, {"retries": 3}), "distributed's executor has changed"


@pytest.mark.parametrize(
    "step",
    [
        lambda frame: frame.drop_duplicates(),
        lambda frame: frame.sort_values("y", shuffle_method="tasks"),
        lambda frame: frame.shuffle("y", shuffle_method="disk"),
        lambda frame: frame.merge(FRAME, on="y", how="left").fillna(0).abs().round(),
        lambda frame: frame.merge(dd.from_pandas(FRAME, 2), on="y", broadcast=True),
        lambda frame: frame.sample(frac=0.5),
    ],
)
def test_dask_private_knows_the_names_of_dasks_steps(step):
    frame = dd.from_pandas(FRAME, 4)
    plain, changed = (dict(f.values.__dask_graph__()) for f in (frame + 1, step(frame)))
    assert dask_private.is_cut_from_frame(plain), "Dask has renamed its step from frame to array"
    assert not dask_private.reordering_steps(plain)
    assert dask_private.reordering_steps(changed), "Dask has renamed or hidden this step"


def test_statsmodels_private_finds_rows_and_categories():
    y, X = FRAME.y.clip(upper=2) + 5, FRAME[["x"]].drop(4).reindex(FRAME.index)
    model = sm.MNLogit(y, X, missing="drop")
    changed = "statsmodels keeps this elsewhere now"
    assert np.flatnonzero(~statsmodels_private.kept_rows(model)).tolist() == [4], changed
    assert statsmodels_private.row_labels(model).equals(FRAME.index.drop(4)), changed
    assert list(map(float, statsmodels_private.category_names(model))) == [5, 6, 7], changed


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "kind",
    [
        sm.NegativeBinomial,
        sm.NegativeBinomialP,
        sm.GeneralizedPoisson,
        sm.ZeroInflatedPoisson,
        sm.MNLogit,
    ],
)
def test_statsmodels_private_replaces_an_outcome(kind):
    y, X = FRAME.y.to_numpy(), sm.add_constant(FRAME.x.to_numpy())
    y = np.minimum(y, 2) if kind is sm.MNLogit else y
    first, second = (kind(outcome, X).fit(disp=0) for outcome in (y, y[::-1]))
    replaced = statsmodels_private.with_outcome(first.model, y[::-1])
    found = replaced.loglikeobs(np.ravel(second.params, "F")).sum()
    assert_allclose(found, second.llf, err_msg="statsmodels keeps y or alpha otherwise now")
    assert_allclose(first.model.endog, y)


def test_the_formula_library_reads_formulaics_states_and_wrappers():
    changed, state = "formulaic has changed how it keeps this", {}
    basis = library.call_with_state(library.transforms()["bs"], state, FRAME.x, df=4)
    assert library.spline_knots({"_state": state}) == (0, 1, [0] * 4 + [0.5] + [1] * 4), changed
    columns, directions, categories = library.unwrap(basis)
    assert (type(columns), len(columns), categories) == (dict, 4, False), changed
    assert library.unwrap(library.transforms()["C"](FRAME.y))[2], changed

    _, right = library.parse_sides("y ~ g + .", ["spline"], {})
    assert [factor.expr for factor in library.factors_of(right)] == ["g", "spline"], changed
    values = {
        "g": pd.Series(pd.Categorical(list("uv" * 30))),
        "spline": library.wrap(columns, directions),
    }
    matrix, spec = library.code_terms(right, None, values, 60)
    assert list(matrix.columns[:3]) == ["Intercept", "g[T.v]", "spline[1]"], changed
    assert library.known_levels(spec, "g") == ["u", "v"], changed
    assert [term.blocks for term in library.coded_terms(spec)][1] == [{"g": True}], changed
