"""A study's measures, against other ways of computing them."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats

import gimt
from drawing import assert_identical, omitted_square, true_model
from gimt.simulate import generate

NAME = "log_eigenspectrum"


@pytest.fixture(scope="module")
def studies():
    return [generate(draw, n=200, replicates=400, rng=0) for draw in (true_model, omitted_square)]


def having(study, pvalues):
    return dataclasses.replace(study, pvalues={NAME: np.array(pvalues)}, replicates=len(pvalues))


def test_rates_and_their_errors(studies):
    study = having(studies[0], [0.01, 0.05, 0.2, 0.9])
    assert study.rejection_rate() == {NAME: 0.5}
    assert study.monte_carlo_error(0.01)[NAME] == pytest.approx(np.std([1, 0, 0, 0]) / 2)


def test_level_discrepancy(studies):
    grid = (np.arange(100_000) + 0.5) / 100_000
    assert having(studies[0], grid).level_discrepancy()[NAME] < 1e-5
    # Rejecting twice as often as it should, a test is off by the level itself.
    assert having(studies[0], grid / 2).level_discrepancy(0.2)[NAME] == pytest.approx(
        0.2 / 3**0.5, 1e-3
    )
    assert having(studies[0], [0.0]).level_discrepancy(1)[NAME] == pytest.approx(3**-0.5, 1e-3)


def test_size_adjusted_power(studies):
    null, alternative = studies
    for level in (0.05, 0.29):
        assert null.size_adjusted_power(null, level)[NAME] == level
    cut = np.sort(null.pvalues[NAME])[20]
    expected = np.mean(alternative.pvalues[NAME] < cut)
    assert alternative.size_adjusted_power(null)[NAME] == expected
    tied = having(null, [0.1] * 50 + [0.5] * 50)
    assert tied.size_adjusted_power(tied, 0.3) == {NAME: 0}


def test_auroc_is_the_mann_whitney_share(studies):
    null, alternative = (having(study, study.pvalues[NAME].round(2)) for study in studies)
    u = stats.mannwhitneyu(null.pvalues[NAME], alternative.pvalues[NAME]).statistic
    assert alternative.auroc(null)[NAME] == pytest.approx(u / 400**2)


def test_a_study_is_frozen_and_picklable_even_from_a_lambda(studies):
    with pytest.raises(ValueError, match="read-only"):
        studies[0].pvalues[NAME][0] = 0
    assert len(pickle.loads(pickle.dumps(studies[0])).sample(3)["y"]) == 200
    study = generate(lambda n, rng: true_model(n, rng), replicates=3)
    copy = pickle.loads(pickle.dumps(study))
    assert_identical(copy, study)
    with pytest.raises(gimt.InputError, match="without its function"):
        copy.sample(0)


def test_it_prints_its_rates(studies):
    shown = f"{studies[0].rejection_rate()[NAME]:.4f} ({studies[0].monte_carlo_error()[NAME]:.4f})"
    assert shown in repr(studies[0])
    assert shown in studies[0]._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda study: study.rejection_rate(5), "between 0 and 1"),
        (lambda study: study.level_discrepancy(0), "max_level"),
        (lambda study: study.auroc(0.05), "Study of a true model"),
        (lambda study: study.auroc(having(study, [0.5])), "no results for 'adjusted_classical'"),
        (lambda study: study.sample(400), "from 0 to 399"),
    ],
)
def test_bad_arguments(studies, call, message):
    with pytest.raises(gimt.InputError, match=message):
        call(studies[0])
