"""Fits that release 7b7344e pickled, with formulas that it left to formulaic.

Run this file with that release installed, and it stores them again.
"""

import gzip
import pickle
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from packaging.version import Version

import gimt

STORED = Path(__file__).with_name("7b7344e") / "formulas.pickle.gz"
SOUND = [
    "center(`body mass`) + bs(`a`, df=4) + np.log(Q('body mass')):site",
    "I(dose > 0.1) + C(count.astype(str))",
    "a.apply(lambda v: max(v, 0)) + C(site, contr.sum)",
]
MISREAD = ["I(a - a.mean())", "a.rank()", "exp10(a / 3)"]


def synthetic(n=200):
    rng = np.random.default_rng(0)
    return {
        "a": rng.normal(size=n),
        "body mass": rng.normal(70, 9, n),
        "site": rng.choice(["north", "south"], n),
        "dose": rng.choice([0.05, 0.1, 0.2], n).astype(np.float32),
        "count": rng.integers(3, size=n),
        "first": np.arange(n) == 0,
        "y": rng.normal(size=n),
    }


def gaussian(terms, **options):
    return gimt.fit(f"y ~ {terms}", data=synthetic(), family="gaussian", **options)


def load(terms):
    wrote, pickles = pickle.loads(gzip.decompress(STORED.read_bytes()))
    if any(Version(version(library)) < Version(then) for library, then in wrote.items()):
        pytest.skip("formulaic and pandas do not open the pickles of their later versions")
    return pickle.loads(pickles[terms])


@pytest.mark.parametrize("terms", SOUND)
def test_a_sound_formula_takes_new_rows_as_it_did(terms):
    fit = load(terms)
    for opened in fit, pickle.loads(pickle.dumps(fit)):
        few = {name: column[:7] for name, column in synthetic().items()}
        assert_allclose(opened.predict(few), fit.predict()[:7])
        assert_allclose(gaussian(terms, params=opened).loglik, fit.loglik)


@pytest.mark.parametrize("terms", MISREAD)
def test_one_that_it_misread_opens_but_takes_no_new_rows(terms):
    fit = load(terms)
    assert gimt.log_trace(fit).nobs == len(fit.predict()) == 200
    for rows in 1, 50:
        with pytest.raises(gimt.InputError, match=r"[Ff]it.* again"):
            fit.predict({"a": synthetic()["a"][:rows]})


def test_a_category_of_one_row_gets_its_note():
    fit = load("a + first")
    assert fit.notes == gaussian("a + first").notes != ()
    assert np.isnan(fit.stderr()[2])


if __name__ == "__main__":
    fits = {terms: pickle.dumps(gaussian(terms)) for terms in (*SOUND, *MISREAD, "a + first")}
    versions = {library: version(library) for library in ("formulaic", "pandas")}
    STORED.write_bytes(gzip.compress(pickle.dumps((versions, fits)), mtime=0))
