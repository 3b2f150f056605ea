"""Studies on a user's own generator."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gimt
from drawing import true_model
from gimt.simulate import generate


def test_statistics_equal_the_battery_on_what_was_drawn():
    drawn = []

    def recording(n, rng):
        drawn.append(true_model(n, rng))
        return drawn[-1]

    study = generate(recording, n=300, replicates=20, rng=0, covariance="sandwich")
    assert len(drawn) == 20
    for i, sample in enumerate(drawn):
        results = gimt.battery(*sample, covariance="sandwich")
        assert [s[i] for s in study.statistics.values()] == [r.statistic for r in results.values()]
    assert_array_equal(study.sample(7)["X"], drawn[7][0])


def test_each_kind_of_failure_is_replaced_and_counted():
    faults = []

    def faulty(n, rng):
        X, y = true_model(n, rng)
        faults.append(rng.integers(6))
        spoilt = {
            0: (X, X[:, 0] > 0),
            1: (X, np.zeros(n)),
            2: (X[:, [0, 0]], y),
            3: (X[:, 0] > 0, y),
        }
        return spoilt.get(faults[-1], (X, y))

    study = generate(faulty, n=200, replicates=60, rng=1)
    counts = np.bincount(faults)
    assert study.failures == {
        "separation": counts[0] + counts[1],
        "ill_conditioned": counts[2],
        "not_converged": 0,
        "infeasible_test": counts[3],
    }
    assert study.replicates == counts[4:].sum() == 60


def test_frozen_true_coefficients_hold_the_level():
    options = {"params": [-0.5, 0.4, -0.2], "tests": "adjusted_classical"}
    study = generate(true_model, n=2000, replicates=3000, rng=2, **options)
    assert abs(study.rejection_rate()["adjusted_classical"] - 0.05) < 0.012  # 3 standard errors


def test_a_generator_that_always_separates():
    with pytest.raises(gimt.InfeasibleTestError, match=r"Nearly every.*separation"):
        generate(lambda n, rng: (x := rng.normal(size=n), x > 0), n=30)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (None, "draw must be a function"),
        (lambda n, rng: rng.normal(size=n), "must return a pair"),
        (lambda n, rng: (np.full(n, np.nan), np.arange(n) % 2), "from draw.*missing value"),
        (lambda n, rng: (np.arange(n), np.arange(n) % 3), "from draw.*3 values"),
    ],
)
def test_a_mistake_in_draw_is_not_a_failed_sample(draw, message):
    with pytest.raises(gimt.InputError, match=message):
        generate(draw)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_in_draw_reaches_the_caller(workers):
    with pytest.raises(ZeroDivisionError):
        generate(lambda n, rng: n / 0, workers=workers)
