"""Each way of drawing a sample gives the law that it should, and can be stopped."""

import numpy as np
import pytest
from scipy import stats

import gimt
from drawing import assert_identical
from gimt import _core
from gimt._utils.parallel import interruptibly

WEIGHTS = np.array([1.0, 3, 40, 200, 7, 900])
MEAN = np.array([0.5, 0.999, 0.02, 0.7, 0, 1])


def counts(n, resample, tabled, draws=6000):
    """For each draw, how often each pattern came with y = 0 and with y = 1."""
    rows = _core.CellRows([None], None, None, len(MEAN), n, False)
    sampler = _core.Sampler(rows, WEIGHTS, MEAN, resample, tabled)
    start = gimt.fit(np.empty((4, 0)), [0, 1, 0, 1], params=[0.0])._model.estimate
    engine, stream = _core.Engine(sampler, start, [], []), np.random.PCG64(0)
    found = np.zeros((draws, 6, 2), int)
    for own in found:
        engine.run(stream, 1)
        patterns, y, count = rows.last_rows()
        own[patterns, y.astype(int)] = count
    return found


def assert_binomial(found, trials, p):
    """By a randomised transform to uniform, and by the variance, which shows lost tails."""
    if p in (0, 1):
        assert (found == trials * p).all()
        return
    law = stats.binom(trials, p)
    uniform = law.cdf(found) - np.random.default_rng(0).random(len(found)) * law.pmf(found)
    assert stats.kstest(uniform, "uniform").pvalue > 1e-4
    assert abs(stats.norm.ppf(uniform).var() - 1) < 0.08


@pytest.mark.parametrize("tabled", [False, True])
@pytest.mark.parametrize("n", [15, 40, 1151, 100_000, 10**9])
def test_resampled_counts_are_multinomial(n, tabled):
    found = counts(n, True, tabled).reshape(-1, 12)
    chances = (WEIGHTS / WEIGHTS.sum() * [1 - MEAN, MEAN]).T.ravel()
    assert (found.sum(axis=1) == n).all()
    for own, chance in zip(found.T, chances, strict=True):
        assert_binomial(own, n, chance)
    assert_binomial(found[:, 4:8].sum(axis=1), n, chances[4:8].sum())


@pytest.mark.parametrize("tabled", [False, True])
def test_a_bootstraps_events_are_binomial(tabled):
    found = counts(int(WEIGHTS.sum()), False, tabled)
    assert (found.sum(axis=2) == WEIGHTS).all()
    for own, trials, p in zip(found[:, :, 1].T, WEIGHTS, MEAN, strict=True):
        assert_binomial(own, int(trials), p)


@pytest.mark.parametrize("family", ["logit", "gaussian"])
def test_a_stopped_worker_gives_no_result(family):
    x = np.linspace(0.1, 0.9, 50)
    worker = gimt.simulate.resample(x, x, family=family, replicates=1, rng=0)._job.worker()
    assert len(worker.run(np.random.PCG64(0), 2).df) == 2
    worker.stop()
    with pytest.raises(InterruptedError):
        worker.run(np.random.PCG64(0), 2)


def test_an_interrupt_stops_the_work_that_is_under_way(monkeypatch):
    stopped = []
    monkeypatch.setattr(
        "gimt._resampling.compiled._Worker.stop", lambda worker: stopped.append(worker)
    )

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("gimt._resampling.runner._Run._add", interrupt)
    x = np.linspace(0.1, 0.9, 50)
    with pytest.raises(KeyboardInterrupt):
        gimt.simulate.resample(x, x, replicates=10_000, workers=2)
    assert stopped


def test_a_sort_on_a_thread_of_its_own_changes_nothing(monkeypatch):
    x = np.linspace(0.1, 0.9, 50)
    usual = gimt.simulate.resample(x, x, replicates=5, rng=0)
    monkeypatch.setattr("gimt._resampling.patterns._LONG_SORT", 0)
    assert_identical(gimt.simulate.resample(x, x, replicates=5, rng=0), usual)
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0)
