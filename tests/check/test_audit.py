"""Where a black box is wrong, among its features."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import gimt


def black_box(width=6, n=8000):
    """Synthetic features, and a predictor that no line in them could follow."""
    rng = np.random.default_rng(0)
    features = pd.DataFrame(rng.normal(size=(n, width))).add_prefix("f")
    features["region"], features["age"] = rng.choice(list("abcd"), n), rng.integers(18, 90, n)
    features["sex"] = np.tile(["f", "m"], n // 2)
    return (
        rng,
        features,
        (features.f0 - features.f1**2 / 3 + features.f2 * features.f3 / 2).to_numpy(),
    )


@pytest.mark.parametrize(
    ("planted", "variables", "width"),
    [
        ("region == 'b' and age > 70", {"region", "age"}, 6),
        ("f4 > 0.2 and f4 <= 0.4", {"f4"}, 6),
        ("region == 'b' and sex == 'm'", {"region", "sex"}, 6),
        ("f5 > 1.4", {"f5"}, 6),
        ("region == 'd'", {"region"}, 6),
        ("f26 > 0.6 and f27 <= -0.6", {"f26", "f27"}, 28),
    ],
)
def test_the_rows_are_named_with_what_was_observed_and_expected(planted, variables, width):
    rng, features, eta = black_box(width)
    truth = features.eval(planted).to_numpy()
    p, y = special.expit(eta), rng.logistic(size=len(eta)) < eta + truth
    report = gimt.check(gimt.from_probabilities(p, y), features=features, rng=0)
    cure = report.cures[0]
    found = features.eval(cure.region.where).to_numpy()
    assert set(cure.variables) == variables
    assert (found & truth).sum() > 0.7 * (found | truth).sum()
    assert_allclose(cure.region[1:], [found.sum(), y[found].mean(), p[found].mean()])
    assert cure.region.where in str(report).partition("Where it is wrong")[2]
    assert report.to_dict()["cures"][0]["region"]["nobs"] == found.sum()


@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize("family", ["poisson", "gamma", "gaussian"])
def test_counts_and_amounts(family):
    rng, features, eta = black_box()
    mean = np.exp(eta / 3)
    truth = mean * np.where(features.eval("age > 40 and age <= 46"), 0.65, 1)
    y = {
        "poisson": rng.poisson(truth),
        "gamma": rng.gamma(2, truth / 2),
        "gaussian": rng.normal(truth),
    }[family]
    report = gimt.check(gimt.from_predictions(mean, y, family=family), features=features, rng=0)
    region = report.cures[0].region
    inside = features.eval(region.where)
    assert (inside == (truth < mean)).mean() > 0.97
    assert_allclose([region.observed, region.expected], [y[inside].mean(), mean[inside].mean()])
    assert "age" in report.plot().axes[0].get_xlabel()


def test_a_right_black_box_passes_and_a_fitted_model_has_no_regions():
    rng, features, eta = black_box()
    y = rng.logistic(size=len(eta)) < eta
    assert not gimt.check(
        gimt.from_probabilities(special.expit(eta), y), features=features, rng=0
    ).rejected
    assert not any(cure.region for cure in gimt.check(features[["f0", "f1"]], y, rng=0).cures)


def test_a_product_of_two_factors_with_no_effects_of_their_own_is_seen_in_full():
    rng, features, eta = black_box()
    features["other"] = rng.choice(["f", "m"], len(eta))
    y = rng.logistic(size=len(eta)) < eta + np.where(features.sex == features.other, 0.2, -0.2)
    report = gimt.check(gimt.from_probabilities(special.expit(eta), y), features=features, rng=0)
    assert (report.cures[0].kind, set(report.cures[0].variables)) == ("product", {"sex", "other"})
    assert report.pvalue < 1e-5
