"""`log_eigenspectrum(method="score")`. tests/families checks it in every family too."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import gimt
from samples import synthetic, with_constant


@pytest.mark.parametrize("standardize", [False, True])
def test_for_a_logit_it_is_the_score_test_of_added_columns(standardize):
    X, y = synthetic()
    result = gimt.log_eigenspectrum(X, y, method="score", standardize=standardize)
    X = with_constant((X - X.mean(axis=0)) / X.std(axis=0) if standardize else X)
    p = gimt.fit(X, y).predict()
    A, B = ((X.T * weight) @ X / len(y) for weight in (p * (1 - p), (y - p) ** 2))
    values, vectors = np.linalg.eigh(A)
    wider = np.column_stack([X, (1 - 2 * p)[:, None] * (X @ vectors) ** 2])
    score = wider.T @ (y - p)
    statistic = score @ np.linalg.solve((wider.T * p * (1 - p)) @ wider, score)
    assert_allclose(result.statistic, statistic, 1e-7)
    assert_allclose(result.discrepancy, np.diag(vectors.T @ (B - A) @ vectors) / values, 1e-7)
    assert (result.df, result.covariance, result.derivative) == (4, "expected", None)


def test_it_holds_its_level_where_the_papers_form_does_not():
    z = np.random.default_rng(0).normal(size=(20_000, 6))
    mean = special.expit(z.sum(axis=1) / np.sqrt(6) - 1)
    tests = {"log_eigenspectrum": {}, "score": {"test": "log_eigenspectrum", "method": "score"}}
    study = gimt.simulate.resample(
        z * np.arange(2, 8), mean, n=300, replicates=4000, tests=tests, rng=0
    )
    assert study.rejection_rate()["log_eigenspectrum"] > 0.12
    assert 0.035 < study.rejection_rate()["score"] < 0.075


def test_a_battery_a_study_and_a_check_all_have_it():
    X, y = synthetic()
    alone, usual = gimt.log_eigenspectrum(X, y, method="score"), gimt.battery(X, y)
    battery = gimt.battery(X, y, method="score")
    assert battery["log_eigenspectrum"].statistic == alone.statistic
    assert battery["log_trace"].statistic == usual["log_trace"].statistic
    table = gimt.check(X, y, n_resamples=None).tests
    assert_allclose(table["log_eigenspectrum_score"].statistic, alone.statistic)
    assert gimt.battery(X, y, tests="stukel", method="score")["stukel"].df == 2

    options = {"replicates": 3, "rng": 0, "method": "score"}
    studies = (
        gimt.simulate.resample(X, gimt.fit(X, y).predict(), **options),
        gimt.simulate.generate(lambda n, rng: synthetic(rng.integers(99), n), **options),
    )
    for study in studies:
        again = gimt.log_eigenspectrum(**study.sample(2), method="score")
        assert_allclose(study.statistics["log_eigenspectrum"][2], again.statistic, 1e-7)


def test_a_checkpoint_tells_the_two_forms_apart(tmp_path):
    X, y = synthetic()
    options = {"replicates": 3, "rng": 0, "checkpoint": tmp_path / "study"}
    gimt.simulate.resample(X, 0.3 + 0.4 * y, **options)
    with pytest.raises(gimt.InputError, match="differs in: tests"):
        gimt.simulate.resample(X, 0.3 + 0.4 * y, method="score", covariance="expected", **options)


def test_what_it_refuses():
    X, y = synthetic()
    with pytest.raises(gimt.InputError, match="method must be one of 'wald', 'score'"):
        gimt.log_eigenspectrum(X, y, method="Score")
    with pytest.raises(gimt.InputError, match="leave out covariance='hessian'"):
        gimt.log_eigenspectrum(X, y, method="score", covariance="hessian")
    with pytest.raises(gimt.InfeasibleTestError, match='"score" assumes independent rows'):
        gimt.log_eigenspectrum(X, y, method="score", groups=np.arange(len(y)) // 2)
    with pytest.raises(gimt.InfeasibleTestError, match="nothing"):
        gimt.log_eigenspectrum(X[:, 0] > 0, y, method="score")
