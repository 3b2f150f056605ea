"""The search: each compiled score against a whole fit, and what it may and may not choose."""

import itertools
import json
import pickle
import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special

import gimt
import numpy_selection as plain
from gimt._cli import main
from gimt._cli.studies import bozdogan_design, bozdogan_values
from gimt.selection import _exhaustive, _genetic, _scoring, criteria, fit_multivariate, search
from gimt.selection._oracle import nearest_subset
from selection_rates import PLANTED, alike, collinear, planted, score_of

CRITERIA = ["aic", "bic", "gaic"]
CRITERIA += [f"icomp{misp}{form}" for misp in ("", "_misp") for form in ("", "_peu", "_peu_ln")]


def regression(p=2, n=300, width=4):
    rng = np.random.default_rng(p)
    X = rng.normal(1, 1, (n, width)) * np.linspace(0.5, 3, width)
    errors = rng.gamma(2, size=(n, p)) @ rng.normal(size=(p, p))
    return X, X[:, [0, 2]] @ rng.uniform(1, 2, (2, p)) + errors


def scores(result):
    return {row.names: row.score for row in result.table}


@pytest.fixture
def compiled_only(monkeypatch):
    monkeypatch.setattr(_scoring.Scorer, "_score_by_fit", None)


@pytest.mark.usefixtures("compiled_only")
@pytest.mark.parametrize("sandwich", ["moments", "empirical"])
@pytest.mark.parametrize("p", [1, 2, 3])
def test_every_score_against_the_formulas(p, sandwich):
    X, Y = regression(p)
    X, expected = np.insert(X, 2, -2.0, axis=1), {}
    for size in range(1, 6):
        for columns in itertools.combinations(range(5), size):
            expected[columns] = plain.criteria(X[:, columns], Y, sandwich)
    for name in CRITERIA:
        table = search(X, Y, criterion=name, free_intercept=True, sandwich=sandwich).table
        assert {row.columns for row in table} == expected.keys()
        assert_allclose([r.score for r in table], [expected[r.columns][name] for r in table], 1e-10)


@pytest.mark.usefixtures("compiled_only")
@pytest.mark.parametrize("extras", [False, True])
@pytest.mark.parametrize(
    "family", ["logit", "probit", "cloglog", "binomial", "poisson", "gaussian"]
)
def test_every_score_of_a_family_against_its_fit(family, extras):
    rng = np.random.default_rng(0)
    X = np.insert(rng.normal(size=(300, 3)), 1, -2.0, axis=1)
    options = {"family": family} | ({"trials": 6} if family == "binomial" else {})
    y = rng.binomial(options.get("trials", 1), special.expit(X[:, 0] - 1))
    y = y + rng.normal(size=300) if family == "gaussian" else y
    if extras:
        options |= {"weights": rng.integers(0, 3, 300), "offset": rng.normal(0, 0.3, 300)}
        X = X * [1e3, 1, 1e-6, 1e6] + [1.7e9, 0, 0, 0]
    found = {
        name: search(X, y, criterion=name, free_intercept=True, **options) for name in CRITERIA
    }
    for name, result in found.items():
        assert len(result.table) == 15
        assert_allclose(criteria(result.fit)[name], result.score, 1e-8)
    for row in found["aic"].table:
        expected = criteria(gimt.fit(X[:, row.columns], y, intercept=False, **options))
        ours = [scores(found[name])[row.names] for name in CRITERIA]
        assert_allclose(ours, [expected[name] for name in CRITERIA], 1e-8)


@pytest.mark.parametrize("sandwich", ["moments", "empirical"])
def test_weights_units_and_layout(sandwich):
    X, Y = regression()
    weights, moved = np.arange(len(X)) % 3, X * [1e3, 1e-6, 1e6, 1] + [1.7e9, 0, 0, 0]
    found = search(np.asfortranarray(moved), Y, weights=weights, sandwich=sandwich)
    for row in found.table:
        fit = fit_multivariate(moved.repeat(weights, 0)[:, row.columns], Y.repeat(weights, 0))
        assert_allclose(row.score, criteria(fit, sandwich=sandwich)["icomp_misp"], 1e-10)


@pytest.mark.parametrize(("criterion", "score"), [("icomp", -635.678), ("icomp_misp", -638.082)])
def test_body_fat(criterion, score):
    X, Y = plain.body_fat()
    found = search(X, Y, criterion=criterion)
    assert (found.names, found.best) == (("const", "weight", "abdom"), (1, 5))
    assert (found.method, found.scored, found.skipped) == ("exhaustive", 8192, {})
    assert_allclose(found.score, score, atol=5e-4)
    assert_allclose(found.fit.predict(X), fit_multivariate(X[["weight", "abdom"]], Y).predict())


def test_the_genetic_search_finds_the_body_fat_optimum():
    X, Y = (frame.to_numpy() for frame in plain.body_fat())
    runs = [search(X, Y, method="genetic", polish=False, rng=seed, top=1) for seed in range(100)]
    assert sum(run.best == (1, 5) for run in runs) >= 95
    assert max(run.scored for run in runs) < 8192 / 8


@pytest.mark.parametrize("mating", ["roulette", "sorted"])
def test_a_planted_subset_among_40(mating):
    rng = np.random.default_rng(0)
    found = search(*planted(rng), criterion="bic", mating=mating, rng=rng)
    assert (found.method, found.best) == ("genetic", PLANTED)


def test_the_descent_ends_where_no_neighbour_is_better():
    X, Y = regression(width=10)
    options = {"method": "genetic", "population": 2, "generations": 1, "rng": 0}
    found, every = search(X, Y, **options), search(X, Y, top=None).table
    near = [row.score for row in every if len(set(row.columns) ^ set(found.best)) <= 1]
    assert found.score == min(near) < search(X, Y, polish=False, **options).score


def test_the_search_escapes_the_subsets_that_lack_the_constant():
    """Without the restarts, about a third of these end at a worse score than the true subset's."""
    options = {"criterion": "icomp_misp", "free_intercept": True}
    for rng in map(np.random.default_rng, range(15)):
        X, Y = collinear(rng)
        found = search(X, Y, method="genetic", rng=rng, **options)
        assert found.score <= score_of(bozdogan_design.TRUE, X, Y, **options) + 1e-6


def test_the_local_search_keeps_the_hierarchy(frame):
    formula, options = "y ~ a * g * b + v", {"data": frame, "criterion": "bic", "top": None}
    every = search(formula, **options)
    found = search(formula, method="genetic", population=2, generations=1, rng=0, **options)
    assert scores(found).keys() <= scores(every).keys()
    assert found.terms == every.terms


def noise_note(result):
    return next((note for note in result.notes if "may be noise" in note), None)


@pytest.mark.parametrize("binary", [False, True])
def test_a_note_names_the_noise_that_was_kept(binary):
    X, y = alike(3, 1, np.random.default_rng(0), binary)
    found = search(X, y)
    noise = [j for j in found.best if j >= 3]
    assert re.findall(r"'x(\d+)'", noise_note(found)) == list(map(str, noise))
    model = sm.Logit if binary else sm.OLS
    large, small = (model(y, sm.add_constant(X[:, c])).fit() for c in (found.best, (0, 1, 2)))
    assert f"{len(found.best)} terms that icomp_misp chose, {len(noise)} add" in noise_note(found)
    falls = f"lower by {large.aic - small.aic:.1f} and BIC by {large.bic - small.bic:.1f}."
    assert falls in noise_note(found)
    assert not noise_note(search(X, y, force=range(5, 12)))
    assert not noise_note(search(X, y, criterion="bic"))


def test_the_note_finds_columns_that_stand_in_for_the_constant():
    X, Y = collinear(np.random.default_rng(0))
    found = search(X[:, :12], Y, free_intercept=True)
    assert 0 not in found.best
    assert "with the constant" in noise_note(found)
    assert {int(j) for j in re.findall(r"'x(\d+)'", noise_note(found))} == set(found.best) - {
        1,
        2,
        3,
    }


@pytest.mark.parametrize("slope", [0.5, 0.1])
def test_notes_are_rare_where_every_column_matters(slope):
    """BIC alone would drop about half of the weak columns, in nearly every sample."""
    found = [search(*alike(12, slope, rng)) for rng in map(np.random.default_rng, range(8))]
    assert min(len(one.best) for one in found) >= 10
    assert sum("bic" in repr(one) for one in found) <= (2 if slope < 0.5 else 0)


def test_no_subset_is_scored_twice(monkeypatch):
    seen, score = [], _scoring.Scorer.__call__

    def record(self, masks):
        seen.extend(map(bytes, masks) if self.criterion == "icomp_misp" else ())
        return score(self, masks)

    monkeypatch.setattr(_scoring.Scorer, "__call__", record)
    found = search(*regression(width=12), method="genetic", rng=0, top=None)
    assert len(seen) == len(set(seen)) == found.scored == len(found.table)
    assert found.history.subsets[-1] == found.scored
    assert (np.diff(found.history.best) <= 0).all()


def test_each_step_of_breeding():
    rng, size = np.random.default_rng(0), 4
    still = _genetic.Breeding(size, 1, "sorted", 0, 0, elitism=False)
    ranked = np.eye(size, 10, dtype=bool)
    assert (_genetic._breed(ranked, still, rng) == ranked).all()

    drawn = [_genetic._breed(ranked, still._replace(mating="roulette"), rng) for _ in range(2000)]
    assert_allclose(np.mean(drawn, axis=(0, 1))[:size], [0.4, 0.3, 0.2, 0.1], atol=0.02)

    pair = np.array([[True] * 10, [False] * 10])
    crossed = np.array([_genetic._breed(pair, still._replace(crossover=0.75), rng) for _ in drawn])
    assert (crossed[:, 0] != crossed[:, 1]).all()
    assert (np.diff(crossed[:, 0].astype(int)) <= 0).all()
    assert set(crossed[:, 0].sum(axis=1)) == set(range(1, 11))
    assert_allclose(crossed[:, 0, -1].mean(), 0.25, atol=0.03)

    many = np.zeros((20_000, 10), bool)
    assert_allclose(
        _genetic._breed(many, still._replace(mutation=0.3), rng).mean(), 0.09, atol=0.005
    )
    wild = _genetic._breed(ranked, still._replace(mutation=1, elitism=True), rng)
    assert (wild == [*~ranked[:-1], ranked[0]]).all()


@pytest.mark.parametrize("method", ["exhaustive", "genetic"])
def test_workers_change_nothing(method, monkeypatch):
    X, Y = regression(width=9)
    whole = search(X, Y, method=method, rng=1, top=20)
    monkeypatch.setattr(_exhaustive, "_TASK_WORK", 5e4)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        one, *others = (search(X, Y, method=method, rng=1, top=20, workers=w) for w in (1, 3, pool))
    assert all(other.to_dict() == one.to_dict() for other in others)
    assert scores(one) == scores(whole)
    assert_allclose(list(one.inclusion.values()), list(whole.inclusion.values()))
    assert_allclose(one.history, whole.history)


def test_the_table_and_its_weights():
    found = search(*regression(width=6), criterion="aic", top=None)
    values = np.array([row.score for row in found.table])
    weights = gimt.selection.criterion_weights(values)
    assert (np.diff(values) >= 0).all()
    assert_allclose([row.weight for row in found.table], weights)
    for name, share in found.inclusion.items():
        assert_allclose(share, weights[[name in row.terms for row in found.table]].sum())
    assert search(*regression(width=6), criterion="aic", top=3).table == found.table[:3]
    assert list(pd.DataFrame(found.table).columns) == list(found.table[0]._fields)
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_the_intercept():
    X, Y = regression()
    assert all(row.names[0] == "const" for row in search(X, Y).table)
    assert all(3 in row.columns for row in search(np.insert(X, 3, 1, axis=1), Y).table)
    assert not any("const" in row.names for row in search(X, Y, intercept=False).table)
    free = search(
        X, Y - fit_multivariate(X[:, [0, 2]], Y).params[0], free_intercept=True, criterion="bic"
    )
    assert (free.scored, free.names, free.fit.names) == (31, ("x0", "x2"), ("x0", "x2"))
    empty = search(X[:, [1, 3]], Y[::-1, 0] > 7, criterion="bic")
    assert (empty.best, empty.fit.names, empty.fit.family) == ((), ("const",), "logit")


@pytest.mark.parametrize("method", ["exhaustive", "genetic"])
def test_groups_move_together_and_forced_columns_stay(method):
    X, Y = regression(width=6)
    frame = pd.DataFrame(X, columns=list("abcdef"))
    found = search(frame, Y, terms={"pair": ["c", 5]}, force="b", method=method, rng=0)
    assert found.scored == 16 or method == "genetic"
    assert all(1 in row.columns and (2 in row.columns) == (5 in row.columns) for row in found.table)
    assert (found.terms, found.best) == (("const", "a", "b", "pair"), (0, 1, 2, 5))
    assert scores(search(frame, Y, terms=[[2, 5]], force=[1], method=method, rng=0)) == scores(
        found
    )


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(600, 3)), columns=["a", "b", "blood pressure"])
    data["g"] = rng.choice(["p", "q", "r"], 600)
    eta = data.a * (data.g == "r") * 3 - 1
    return data.assign(
        y=np.where(rng.logistic(size=600) < eta, "yes", "no"),
        u=eta + data.b,
        v=rng.normal(size=600),
    )


@pytest.mark.parametrize("method", ["exhaustive", "genetic"])
def test_a_formula(frame, method):
    found = search("y ~ center(a) * g + b", data=frame, criterion="bic", method=method, rng=0)
    assert (found.scored, found.terms) == (10, ("Intercept", "center(a)", "g", "center(a):g"))
    for row in found.table:
        fit = gimt.fit("y ~ " + " + ".join(["1", *row.terms[1:]]), data=frame)
        assert_allclose(row.score, fit.bic)
    direct = gimt.fit("y ~ center(a) * g", data=frame)
    assert_allclose(found.fit.predict(frame[["a", "g"]][:9]), direct.predict()[:9])
    assert_allclose(gimt.log_trace(found.fit).statistic, gimt.log_trace(direct).statistic)
    assert search("y ~ a * g + b", data=frame, hierarchy=False).scored == 16
    assert search("y ~ a * g + b", data=frame, force="a:g").scored == 2


def test_a_full_set_of_dummies_can_still_be_chosen(frame):
    X = pd.get_dummies(frame[["a", "g"]])
    y = frame.v + 2 * X.g_p
    found = search(X, y, terms={"g": [1, 2, 3]}, criterion="bic")
    assert "'g_r'" in found.notes[0]
    assert (found.best, found.skipped) == ((1, 2), {})


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("binary", [False, True])
def test_rank_deficient_subsets_are_counted(binary, dtype):
    X, Y = regression(width=3)
    X = (X + 100).astype(dtype)
    X, Y = np.c_[X, X[:, 0] + X[:, 1], 0 * X[:, 0]], Y[::-1, 0] > 7 if binary else Y
    found = search(X, Y)
    assert (found.scored, found.skipped) == (14, {"rank_deficient": 18})
    assert "No subset with 'x4'" in repr(found)


@pytest.mark.parametrize("family", ["logit", "probit", "poisson"])
def test_separated_subsets_are_counted(family):
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(size=(200, 2)), np.arange(200) < 12]
    y = (rng.logistic(size=200) < X[:, 0]) & (X[:, 2] == 0)
    found = search(X, y, family=family)
    assert (found.scored, found.skipped) == (4, {"separated": 4})
    assert "strongest" in repr(found)
    with pytest.raises(gimt.SeparationError, match="No subset"):
        search(X, y, family=family, force=2)


@pytest.mark.parametrize("family", [None, "gaussian"])
def test_exact_fits_are_counted(family):
    X, Y = regression(1)
    found = search(np.c_[X, Y], Y, family=family)
    assert (found.scored, found.skipped) == (16, {"exact_fit": 16})


def test_singular_covariances_are_regularised_as_in_a_fit():
    X, Y = regression()
    Y = np.c_[Y, Y.sum(axis=1) + X[:, 1]]
    with pytest.warns(gimt.GimtWarning, match="rank them wrongly"):
        found = search(X, Y, regularizer="convex_sum")
    assert (found.scored, found.regularized) == (16, 8)
    assert "convex_sum: 8" in repr(found)
    row = next(row for row in found.table if 1 in row.columns)
    with pytest.warns(gimt.GimtWarning):
        expected = criteria(fit_multivariate(X[:, row.columns], Y, regularizer="convex_sum"))
    assert_allclose(row.score, expected["icomp_misp"])


def test_shares_that_add_up_still_find_their_column():
    X, Y = regression(1)
    with pytest.warns(gimt.GimtWarning, match="regularised"):
        assert search(X, np.c_[Y, 100 - Y], criterion="bic").best == (0, 2)


def test_a_rare_category_gets_a_note_where_it_is_favoured():
    X, Y = regression(1)
    X[:, 1] = np.arange(len(X)) == np.abs(fit_multivariate(X, Y).residuals).argmax()
    assert "few rows" in repr(search(X, Y, family="gaussian", criterion="gaic"))
    assert "few rows" not in repr(search(X[:, [0, 2, 3]], Y, family="gaussian", criterion="gaic"))


def test_only_the_rows_that_count_decide_the_family():
    X, Y = regression(1)
    y, weights = 1.0 * (Y[:, 0] > np.median(Y)), np.arange(len(X)) > 0
    expected = scores(search(X[1:], y[1:]))
    y[0], X[0, 0] = 9, 1e90
    # With weights the loss has a logarithm for each row, and without them one for each block.
    assert scores(search(X, y, weights=weights)) == pytest.approx(expected, rel=1e-15, abs=0)
    X[0, 0] = np.nan
    assert scores(search(X, y, nan_policy="omit")) == expected
    with pytest.raises(gimt.InputError, match="name the family"):
        search(X[1:], Y[1:, 0], offset=X[1:, 0])
    with pytest.raises(gimt.InputError, match="same value in every row"):
        search(X[1:], 0 * y[1:])


@pytest.mark.parametrize(
    "terms", ["g + a", "0 + g + C(b > 0) + a", "g:a + C(b > 0):a", "0 + a + g:C(b > 0)"]
)
def test_each_row_is_the_model_that_it_names(frame, terms):
    found = search(f"y ~ {terms}", data=frame, criterion="bic", free_intercept=True)
    for row in found.table:
        named = ["1" if term == "Intercept" else term for term in row.terms]
        assert_allclose(row.score, gimt.fit(" + ".join(["y ~ 0", *named]), data=frame).bic)


def test_a_forced_term_may_be_typed_as_in_the_formula(frame):
    assert search("y ~ a * g + I(b**2) + b", data=frame, force=["I(b**2)", "g:a"]).scored == 2


def test_the_oracle_agrees_with_the_public_distance():
    X, truth = bozdogan_design.draw("S2", 6, 40, np.random.default_rng(0))
    subsets = [c for size in range(1, 7) for c in itertools.combinations(range(6), size)]
    fits = [fit_multivariate(X[:, columns], truth.Y, intercept=False) for columns in subsets]
    distances = [gimt.selection.kullback_leibler(fit, truth.mean, truth.covariance) for fit in fits]
    nearest, distance = nearest_subset(X, *truth[:3], method="exhaustive", rng=0)
    assert nearest == subsets[np.argmin(distances)]
    assert_allclose(distance, min(distances))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"criterion": "sbc"}, "criterion must be"),
        ({"method": "stepwise"}, "method must be"),
        ({"family": "logit"}, "one outcome"),
        ({"offset": np.zeros(300)}, "offset is not for"),
        ({"force": [4]}, "from 0 to 3"),
        ({"force": [True, False]}, "neither"),
        ({"force": "age"}, "'x0'"),
        ({"force": range(4)}, "nothing to choose"),
        ({"terms": [1, 2]}, "lists of columns"),
        ({"terms": [[1, 2], [2, 3]]}, "twice"),
        ({"terms": {"x0": [1, 2]}}, "both a term"),
        ({"population": 1}, "at least 2"),
        ({"mutation": 1.5}, "mutation"),
        ({"top": 0}, "top"),
        ({"rng": "seed"}, "rng"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(gimt.InputError, match=words):
        search(*regression(), **options)


def test_bad_data():
    X, Y = regression(width=31)
    with pytest.raises(gimt.InputError, match="at most 30"):
        search(X, Y, method="exhaustive")
    with pytest.raises(gimt.InputError, match="more rows than candidates"):
        search(X[:32], Y[:32])
    X[7, 1] = np.nan
    with pytest.raises(gimt.InputError, match=r"'x1' of X.* row 7"):
        search(X[:, :3], Y)
    omitted = search(X[:, :3], Y, nan_policy="omit")
    assert scores(omitted) == scores(search(np.delete(X[:, :3], 7, 0), np.delete(Y, 7, 0)))


@pytest.mark.parametrize(("method", "end"), [("exhaustive", "16/16"), ("genetic", "60/60")])
def test_progress(method, end, capsys):
    search(*regression(), method=method)
    assert capsys.readouterr() == ("", "")
    search(*regression(), method=method, progress=True)
    assert end in capsys.readouterr().err


@pytest.mark.usefixtures("figures")
def test_the_plots_show_the_result():
    X, Y = regression(width=8)
    found = search(pd.DataFrame(X, columns=["$a$", *"bcdefgh"]), Y, method="genetic", rng=0)
    median, best = gimt.plot.search_progress(found).lines
    assert_allclose(best.get_xydata().T, [found.history.subsets, found.history.best - found.score])
    assert_allclose(median.get_ydata(), found.history.median - found.score)
    assert len(gimt.plot.search_progress(search(X, Y)).lines) == 1
    ax = gimt.plot.best_subsets(found, top=4)
    ax.figure.canvas.draw()
    dark = ax.collections[0].get_array()[..., 0] < 0.5
    assert [tuple(np.flatnonzero(row[1:])) for row in dark] == [r.columns for r in found.table[:4]]
    assert ax.get_xticklabels()[1].get_text() == r"\$a\$"


def test_the_command(frame, tmp_path, capsys):
    path, formula = tmp_path / "data.csv", "y ~ a * g + `blood pressure`"
    frame.assign(a=frame.a.mask(frame.index == 4)).to_csv(path, sep=";", decimal=",")
    assert main(["select", str(path), formula, "--criterion", "bic", "--json", "--top", "3"]) == 0
    printed = json.loads(capsys.readouterr().out)
    expected = search(formula, data=frame.drop(4), criterion="bic", top=3)
    assert [row["terms"] for row in printed["table"]] == [list(r.terms) for r in expected.table]
    assert_allclose(printed["score"], expected.score)
    assert "missing values: 1" in printed["notes"][0]

    assert main(["select", str(path), "U + V ~ a + b + g", "--force", "g"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "Normal regression of 'U' and 'V', n = 599: the best of all 4 subsets"
    assert lines[3].startswith("Intercept + a + b + g")
    assert main(["select", str(path), "y ~ a + bb"]) == 1
    assert "'b'" in capsys.readouterr().err


def test_the_choices_in_simulation_s1():
    """Against a NumPy loop on the same samples."""
    subsets = [c for size in range(1, 7) for c in itertools.combinations(range(6), size)]
    rng = np.random.default_rng(0)
    for _ in range(5):
        X, outcome = bozdogan_design.draw("S1", 6, 500, rng)
        values = [plain.criteria(X[:, columns], outcome.Y) for columns in subsets]
        for name in CRITERIA:
            best = subsets[np.argmin([value[name] for value in values])]
            assert search(X, outcome.Y, criterion=name, free_intercept=True).best == best


@pytest.mark.parametrize("size", [0, 1])
def test_the_rates_in_simulation_s1(size):
    """Against the paper's 500 runs, for the criteria that need no sandwich."""
    rng, runs, n = np.random.default_rng(0), 200, bozdogan_values.SIZES[size]
    samples = [bozdogan_design.draw("S1", 6, n, rng) for _ in range(runs)]
    for name in ("aic", "bic", "icomp"):
        options = {"criterion": name, "free_intercept": True, "top": 1}
        rate = np.mean([search(X, y.Y, **options).best == bozdogan_design.TRUE for X, y in samples])
        stated = bozdogan_values.REDUNDANT["S1"][name][size] / 100
        assert abs(rate - stated) < 3 * np.sqrt(stated * (1 - stated) * (1 / runs + 1 / 500))
