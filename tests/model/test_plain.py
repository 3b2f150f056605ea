"""The compiled way in for plain arrays gives just what the general way does."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gimt
from gimt._model.estimate import fit_model
from gimt._model.plain import fit_plain
from samples import synthetic

LAYOUTS = {
    "C": lambda X: X,
    "Fortran": np.asfortranarray,
    "reversed": lambda X: X[::-1, ::-1],
    "one column": lambda X: X[:, :1],
    "a constant first": lambda X: np.insert(X, 0, 1, axis=1),
    "a constant within": lambda X: np.insert(X, 2, -3, axis=1),
    "a constant last": lambda X: np.insert(X, 3, 1, axis=1),
    "only a constant": lambda X: np.ones((len(X), 1)),
    "nearly collinear": lambda X: np.column_stack([X, X[:, 0] + 0.01 * X[::-1, 0]]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", [bool, np.int8, np.int64, float])
def test_it_gives_the_same_model(layout, dtype):
    X, y = synthetic(n=700)
    X, y = LAYOUTS[layout](X), y.astype(dtype)
    (plain, _), general = fit_plain(X, y), fit_model(X, y, 1)
    np.testing.assert_equal(tuple(plain.sample), tuple(general.sample))
    np.testing.assert_equal(tuple(plain.design), tuple(general.design))
    assert type(plain.sample.event) is type(general.sample.event)
    assert_array_equal(plain.params(), general.params())
    if layout != "only a constant":
        assert repr(gimt.battery(X, y)) == repr(gimt.battery(X, y, family="logit"))


def test_it_leaves_anything_unusual_to_the_general_way():
    X, y = synthetic()
    unusual = [
        (np.where(X > 2, np.nan, X), y),
        (np.column_stack([X, X[:, 0]]), y),
        (np.column_stack([X, np.ones((len(X), 2))]), y),
        (X * 1e120, y),
        (X.astype(">f8"), y),
        (X.astype(np.float32), y),
        (np.ma.array(X), y),
        (X, y[1:]),
        (X, y + 1),
        (X, y[:, None]),
        (X, X[:, 0] > 0),
        (X[:4], np.array([0, 1, 0, 1])),
    ]
    assert [fit_plain(*pair) for pair in unusual] == [None] * len(unusual)
