"""A fit as a file."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from formula_cases import OTHERS, QUICK, people
from numpy.testing import assert_allclose, assert_equal
from outside import CASES, Case
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import gimt
from gimt._utils.documents import checksum
from samples import synthetic
from streams import assert_alike, fed

DATA, NEW = people(1500, 0), people(300, 1)
VERSION_1 = Path(__file__).with_name("fit-version-1.json")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


def shipped(fit, path):
    """The loaded fit, which shows all that the first does, and saves as the same file."""
    fit.save(path)
    first, loaded = path.read_bytes(), gimt.Fit.load(path)
    assert repr(loaded) == repr(fit) == repr(pickle.loads(pickle.dumps(loaded)))
    public = ({k: x for k, x in vars(own).items() if k[0] != "_"} for own in (loaded, fit))
    assert_equal(*public)
    for kind in () if fit.frozen else ("sandwich", "hessian", "hc1"):
        assert_allclose(loaded.conf_int(kind), fit.conf_int(kind), 1e-12)
    loaded.save(path)
    assert path.read_bytes() == first
    return loaded


@pytest.mark.parametrize("formula", [False, True])
@pytest.mark.parametrize("words", CASES)
def test_every_family(words, formula, path):
    case, new = Case(words), Case(words, seed=1)
    if formula:
        rows, X = {"X": "y ~ center(a) + b", "data": new.data, **case.options("b")}, new.data
        fit = gimt.fit(**rows | {"data": case.data})
    else:
        rows, X, fit = {"X": new.X, "y": new.y, **case.options()}, new.X, case.fit()
    loaded = shipped(fit, path)
    for part in None, *case.parts:
        assert_equal(loaded.predict(X, part=part), fit.predict(X, part=part))
    assert_allclose(*(own.wald_test().statistic for own in (loaded, fit)), 1e-10)
    frozen = [gimt.fit(**rows, params=own) for own in (loaded, fit)]
    assert frozen[0].loglik == frozen[1].loglik
    assert_equal(shipped(frozen[0], path).predict(X), frozen[1].predict(X))


@pytest.mark.parametrize("right", QUICK + OTHERS)
def test_a_formula_keeps_what_it_learnt(right, path):
    fit = gimt.fit(formula := f"y ~ {right}", data=DATA)
    loaded = shipped(fit, path)
    assert_allclose(loaded.predict(DATA), fit.predict(), 1e-12)
    frozen = [gimt.fit(formula, data=DATA[:700], params=own).loglik for own in (loaded, fit)]
    assert frozen[0] == frozen[1]


def test_a_formulas_monitor_resumes_with_no_pickle(path, tmp_path):
    fit = gimt.fit(f"y ~ {QUICK[0]}", data=DATA)
    loaded = shipped(fit, path)
    for coefficients in "exact", "estimated":
        monitor, whole = (gimt.Monitor(own, coefficients=coefficients) for own in (loaded, fit))
        fed(monitor, NEW[:100], NEW.y[:100]).save(tmp_path / "monitor.json")
        resumed = gimt.Monitor.load(tmp_path / "monitor.json", fit=loaded)
        resumed.update(NEW[100:], NEW.y[100:])
        assert_alike(resumed, fed(whole, NEW, NEW.y))


def test_the_file_does_not_grow_with_the_rows(path):
    sizes = []
    for n in 2000, 200_000:
        gimt.fit(*synthetic(n=n, width=6)).save(path)
        sizes.append(path.stat().st_size)
    assert sizes[1] < 1.05 * sizes[0] < 20_000


def test_clusters(path):
    fit = gimt.fit("y ~ age + dose", data=DATA, groups=DATA.age // 5)
    loaded = shipped(fit, path)
    assert_allclose(loaded.wald_test("dose").pvalue, fit.wald_test("dose").pvalue, 1e-9)
    with pytest.raises(gimt.InfeasibleTestError, match="one coefficient at a time"):
        loaded.wald_test()


@pytest.mark.filterwarnings("ignore::gimt.GimtWarning")
def test_other_ways_in(path):
    X, y = synthetic(n=900)
    counts, p = Case("zero_inflated_poisson"), gimt.fit(X, y).predict()
    theirs = sm.ZeroInflatedPoisson(counts.y, counts.design).fit(disp=0, maxiter=200, gtol=1e-8)
    cohort, twice = gimt.datasets.synthetic_cohort(), np.column_stack([X, X[:, 0]])
    at_edge = np.random.default_rng(0).binomial(3, 0.5, 900)
    for fit, new in [
        (gimt.fit(twice, np.where(y, "yes", "no")), twice),
        (gimt.fit(X, at_edge, family="negative_binomial"), X),
        (gimt.fit(theirs), counts.design),
        (gimt.from_probabilities(p, y), p),
        (gimt.from_predictions(p, y, family="poisson"), p),
        (gimt.from_sklearn(LogisticRegression().fit(X, y), X, y), X),
        (gimt.mend(cohort.wrong, cohort.y, rng=0).fit, cohort.wrong),
        (gimt.selection.search("y ~ age + np.log(dose) + sex + C(site)", data=DATA).fit, NEW),
    ]:
        assert_allclose(shipped(fit, path).predict(new), fit.predict(new), 1e-12)


def test_what_needs_rows_says_so(path):
    loaded = shipped(gimt.fit(*synthetic()), path)
    calls = loaded.predict, loaded.quantile_residuals, lambda: loaded.stderr("hc3")
    for call in *calls, lambda: gimt.check(loaded), lambda: gimt.log_eigenspectrum(loaded):
        with pytest.raises(gimt.InputError, match="loaded fit has none"):
            call()


def test_code_is_refused_when_saving_and_nothing_is_written(path):
    X, y = synthetic()
    pipeline = make_pipeline(StandardScaler(), LogisticRegression()).fit(X, y)
    for fit, reason in [
        (gimt.fit("y ~ I(dose.apply(lambda x: x**2))", data=DATA), "uses dose.apply"),
        (gimt.fit("y ~ I(dose.rank())", data=DATA), "uses dose.rank"),
        (gimt.from_sklearn(pipeline, X, y, frozen=True), "scikit-learn"),
        (
            gimt.from_derivatives(X - X.mean(axis=0), np.tile(-np.eye(3), (len(X), 1, 1))),
            "no built-in",
        ),
    ]:
        with pytest.raises(gimt.InputError, match=f"cannot be saved.*{reason}"):
            fit.save(path)
    assert not path.exists()


@pytest.mark.parametrize(
    "code",
    [
        "I(open('touched', 'w'))",
        "I(np.save('touched', dose))",
        "I(dose.to_csv('touched'))",
        "I(dose.map(open))",
        "C(dose.__class__)",
        "C([x for x in dose])",
        "C(dose + 9 ** 9 ** 9)",
        "center(dose, **{'_state': 1})",
    ],
)
def test_code_in_a_file_is_not_run_even_under_a_right_checksum(code, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    gimt.fit("y ~ np.log(dose)", data=DATA).save(path)
    content = json.loads(path.read_text().replace("np.log(dose)", code))
    del content["sha256"]
    path.write_text(json.dumps(content | {"sha256": checksum(content)}))
    with pytest.raises(gimt.InputError, match="not among the transforms"):
        gimt.Fit.load(path)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-100], "not JSON"),
        (lambda text: text.replace(b'"nobs": 1500', b'"nobs": 1501'), "damaged"),
        (lambda text: text.replace(b'version": 1', b'version": 2'), "version 2.*upgrade gimt"),
        (lambda text: text.replace(b"gimt-fit", b"gimt-monitor"), "not a saved fit"),
    ],
)
def test_a_bad_file_is_refused_and_left_as_it_is(path, change, message):
    path.write_bytes(bad := change(VERSION_1.read_bytes()))
    with pytest.raises(gimt.InputError, match=message):
        gimt.Fit.load(path)
    assert path.read_bytes() == bad


def test_a_file_of_version_1_opens():
    formula = "y ~ bs(age, df=4) + np.log(dose) * sex + C(site) + scale(`blood pressure`)"
    loaded, fit = gimt.Fit.load(VERSION_1), gimt.fit(formula, data=DATA)
    assert_allclose(loaded.predict(NEW), fit.predict(NEW), 1e-8)
    assert_allclose(loaded.conf_int(), fit.conf_int(), 1e-7)
    monitors = (gimt.Monitor(own, coefficients="estimated") for own in (loaded, fit))
    assert_alike(*(fed(monitor, NEW, NEW.y) for monitor in monitors), 1e-6)
