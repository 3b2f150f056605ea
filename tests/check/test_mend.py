"""Following the cures."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import gimt
from gimt._check.compare import fit_draft
from gimt._check.examine import MAX_WORK, read_request
from gimt._check.model.pieces import Piece
from gimt._check.path import CurePath
from gimt._cli import main


def columns(n=3000, seed=0):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"a": rng.normal(size=n), "b": rng.lognormal(0, 0.8, n)})
    return rng, d.assign(g=rng.choice(["u", "v", "w"], n))


def true_index(d):
    return 0.5 * d.a + np.log(d.b) + (d.g == "v") * (0.3 - d.a)


@pytest.fixture(scope="module")
def two_flaws():
    rng, d = columns()
    d["y"] = rng.logistic(true_index(d)) > 0
    return d, gimt.mend("y ~ a + b + g", data=d, rng=0)


def test_two_flaws_take_two_steps(two_flaws):
    d, mended = two_flaws
    assert mended.formula == "y ~ a + np.log(b) + g + a:g"
    assert {step.kind for step in mended.steps} == {"curve", "product"}
    assert not mended.report.rejected
    again = gimt.fit(mended.formula, data=d, **mended.options)
    assert_allclose(mended.fit.params, again.params)
    assert mended.report.fit is mended.fit
    assert_allclose(mended.gain, gimt.fit("y ~ a + b + g", data=d).aic - again.aic)


def test_the_held_out_gain_is_what_new_rows_show(two_flaws):
    d, mended = two_flaws
    new = columns(100_000, 1)[1]
    truth = special.expit(true_index(new))
    after, before = (fit.predict(new) for fit in (mended.fit, gimt.fit("y ~ a + b + g", data=d)))
    gain = 2 * np.mean(
        truth * np.log(after / before) + (1 - truth) * (np.log1p(-after) - np.log1p(-before))
    )
    assert 0 < mended.held_out.low < gain < mended.held_out.high
    assert 650 < mended.held_out.nobs < 850


@pytest.mark.usefixtures("figures")
def test_what_it_prints(two_flaws):
    mended = pickle.loads(pickle.dumps(two_flaws[1]))
    text = repr(mended)
    places = [text.index(x) for x in ("Mended in 2", "1. The", mended.formula, "The data chose")]
    assert places == sorted(places)
    assert json.loads(mended.to_json())["formula"] == mended.formula
    assert mended.formula in mended._repr_html_()
    assert "<img" in mended.to_html()


def test_the_most_steps(two_flaws):
    mended = gimt.mend("y ~ a + b + g", data=two_flaws[0], max_steps=1, rng=0)
    assert (len(mended.steps), mended.report.rejected) == (1, True)
    assert "the most allowed" in repr(mended)
    with pytest.raises(gimt.InputError, match="max_steps"):
        gimt.mend("y ~ a", data=two_flaws[0], max_steps=0)


def test_a_true_model_is_left_alone(two_flaws):
    mended = gimt.mend(two_flaws[1].fit, rng=0)
    assert (mended.steps, mended.held_out, mended.gain) == ((), None, 0)
    assert "needs no mending" in repr(mended)


def test_counts_go_from_family_to_family():
    rng, d = columns()
    extra_zero = rng.logistic(d.a - 1) > 0
    d["y"] = rng.poisson(np.exp(2 + 0.3 * d.a) * rng.gamma(3, 1 / 3, 3000)) * ~extra_zero
    mended = gimt.mend(d[["a", "b"]], d.y, family="poisson", rng=0)
    assert mended.options == {
        "family": "zero_inflated_negative_binomial",
        "submodels": {"zero": "a"},
    }
    again = gimt.fit(mended.formula, data=d, **mended.options)
    assert_allclose(mended.fit.predict(d.iloc[:9]), again.predict(d.iloc[:9]), 1e-6)


def test_the_gain_of_a_transform_is_on_the_scale_of_y():
    rng, d = columns(150)
    d["y"] = np.exp(rng.normal(d.a))
    mended = gimt.mend("y ~ a", data=d, family="gaussian", max_steps=1, rng=0)
    assert mended.formula == "np.log(y) ~ a"
    raw = gimt.fit("y ~ a", data=d, family="gaussian")
    assert_allclose(mended.gain, raw.aic - mended.fit.aic - 2 * np.log(d.y).sum())
    assert mended.held_out is None
    assert "too few rows" in " ".join(repr(mended).split())


def test_a_needless_term_goes_and_the_callers_own_stay():
    rng, d = columns()
    y = rng.normal(np.abs(d.a))
    request = read_request(d[["a", "b"]], y, None, None, 0, 0.05, MAX_WORK, {"family": "gaussian"})
    draft = request.start.draft
    square = draft.subject.term("I(a**2)", (Piece(0), Piece(0)))
    hinge = draft.subject.term("np.maximum(a, 0)", (Piece(0, "hinge"),))
    path = CurePath(fit_draft(draft.plus(square), 1), request.how)
    path.follow(fit_draft(draft.plus(square, hinge), 1))
    assert (path.now.draft.formula(), path.dropped) == ("y ~ a + b + np.maximum(a, 0)", ["I(a**2)"])


def test_the_command(tmp_path, capsys):
    rng, d = columns(400)
    d["y"] = rng.poisson(d.b * np.exp(1 + 0.3 * d.a))
    d.loc[7, "y"] = 90
    d.to_csv(path := tmp_path / "counts.csv", index=False)
    command = ["mend", str(path), "y ~ a", "--family", "poisson", "--features", "b,g"]
    assert main([*command, "--json", "--html", str(tmp_path / "page.html")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert "offset(np.log(b))" in found["formula"]
    assert found["steps"][0]["kind"] in ("offset", "rows", "family")
    assert "<title>gimt mend" in (tmp_path / "page.html").read_text()
    assert main([*command[:2], "y ~ a + offset(np.log(b))", *command[3:5]]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "line 9" in text
    assert "--family poisson" in text
