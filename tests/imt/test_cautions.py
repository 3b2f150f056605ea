"""The notes that doubt a chi-square p-value."""

import re

import numpy as np
import pytest
from scipy import special

import gimt
from samples import everything, public, synthetic


def noted(result, words):
    return any(words in note for note in result.notes)


def logit(rng, X):
    return rng.random(len(X)) < special.expit(X.sum(axis=1) / np.sqrt(X.shape[1]) - 1)


def test_thin_samples_are_noted():
    cohort = gimt.datasets.synthetic_cohort()
    assert all(noted(result, "thin") for result in everything(*public("icu")).values())
    assert noted(gimt.adjusted_classical(cohort.right, cohort.y, covariance="hessian"), "thin")


@pytest.mark.parametrize("scales", [1, [1, 2, 4, 8, 16, 32]])
@pytest.mark.parametrize("curve", [0, 0.2])
def test_a_large_ordinary_sample_has_no_note_even_if_the_model_is_wrong(scales, curve):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(16_000, 6))
    y = logit(rng, X + curve * X**2)
    tests = ["log_eigenspectrum", "log_determinant", "robust_log_gaic", "adjusted_classical"]
    for method in "wald", "score":
        results = gimt.battery(X * scales, y, tests=tests, method=method)
        assert not any(result.notes for result in results.values())


def test_the_cohort_has_no_note():
    cohort = gimt.datasets.synthetic_cohort()
    for X in cohort.right, cohort.wrong:
        assert not any(result.notes for result in gimt.battery(X, cohort.y).values())


def test_with_skewed_columns_no_rejection_goes_without_a_note():
    rng, found = np.random.default_rng(0), []
    for _ in range(400):
        X = (rng.lognormal(size=(2000, 3)) - 1.65) / 2
        result = gimt.log_eigenspectrum(X * [1, 2, 4], logit(rng, X))
        found.append([result.pvalue < 0.05, noted(result, "may be too small")])
    rejected, doubted = np.transpose(found)
    assert rejected.mean() > 0.12
    assert (rejected & ~doubted).mean() < 0.075


def test_the_note_names_the_remedies_that_apply():
    X, y = synthetic(n=200)
    score, bootstrap = 'method="score"', 'n_resamples="auto"'
    results = gimt.battery(X, y)
    assert noted(results["log_eigenspectrum"], f"use {score}, or pass {bootstrap}")
    assert noted(results["log_trace"], bootstrap)
    assert not noted(results["log_trace"], score)
    clustered = gimt.log_eigenspectrum(X, y, groups=np.arange(200) // 4)
    assert noted(clustered, "50 clusters")
    assert not noted(clustered, score)
    assert not noted(clustered, bootstrap)
    assert not gimt.log_eigenspectrum(X, y, method="score").notes
    assert not gimt.log_eigenspectrum(X, y, n_resamples="auto", rng=0).notes


def test_so_many_rows_as_the_note_asks_for_are_enough():
    X, y = synthetic(n=500)
    (note,) = gimt.log_determinant(X, y).notes
    wanted = int(re.search(r"about ([\d,]+) rows", note)[1].replace(",", ""))
    for times, thin in (-(-wanted // 500), False), (int(0.9 * wanted) // 500, True):
        assert noted(gimt.log_determinant(X, y, weights=np.full(500, times)), "thin") == thin


def test_a_rare_column_in_many_rows_is_noted():
    X, y = synthetic(n=10_000)
    y[:6] = [0, 1, 0, 1, 0, 0]
    assert gimt.log_eigenspectrum(np.column_stack([X, np.arange(10_000) < 6]), y).notes
    assert not gimt.log_eigenspectrum(X, y).notes


def test_many_close_eigenvalues_are_noted_at_any_n():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(100_000, 12)), rng.normal(size=100_000)
    tied = gimt.battery(X, y, family="gaussian", tests=["log_eigenspectrum", "log_gaic"])
    assert noted(tied["log_eigenspectrum"], "distinct")
    assert not tied["log_gaic"].notes
    assert not gimt.log_eigenspectrum(X * np.arange(2, 14), y, family="gaussian").notes
    assert not gimt.log_eigenspectrum(X, y, family="gaussian", method="score").notes


def test_ties_harm_the_score_form_only_where_the_hessian_depends_on_y():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20_000, 20))
    y = rng.normal(size=len(X)) < X.sum(axis=1) / 7 - 0.6
    assert noted(gimt.log_eigenspectrum(X, y, family="probit", method="score"), "distinct")
    assert not gimt.log_eigenspectrum(X, y, method="score").notes


def test_a_nearly_singular_expected_covariance_is_noted():
    rng = np.random.default_rng(0)
    X = rng.choice([-1, 1], (1000, 4))
    result = gimt.log_eigenspectrum(X * [2, 3, 4, 5], logit(rng, X), covariance="expected")
    assert noted(result, "nearly singular")
