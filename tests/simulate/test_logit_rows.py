"""A logit's replicates take passes of their own, which must give what the general ones do."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import gimt
import twin
from gimt import _core
from gimt._resampling.patterns import spanning_pairs
from passes import INFLUENCE_CASES, assert_sums, terms


def labels(rng, n, *shares):
    return [(rng.random(n) < share).astype(float) for share in shares]


def levels(rng, n, count):
    return list(np.eye(count)[1:, rng.integers(count, size=n)])


# The columns of each synthetic population, and how the core is to hold its patterns.
DESIGNS = {
    "factors": (lambda rng, n: [*levels(rng, n, 3), *labels(rng, n, 0.5, 0.3)], "all"),
    "continuous": (lambda rng, n: list(rng.normal(size=(3, n))), "occurring"),
    "years and factors": (
        lambda rng, n: [*labels(rng, n, 0.4), rng.integers(1950, 2020, n), *levels(rng, n, 3)],
        "nodes",
    ),
    "one column": (lambda rng, n: [rng.normal(size=n)], "nodes"),
    "more nodes than a block": (
        lambda rng, n: [rng.random(n), *rng.integers(8, size=(2, n))],
        "nodes",
    ),
    "a dose for the treated": (
        lambda rng, n: [(treated := rng.random(n) < 0.6) * (1 + rng.random(n)), treated],
        "nodes",
    ),
    "a skewed column": (lambda rng, n: [rng.lognormal(size=n), rng.random(n) < 0.5], "occurring"),
}
TESTS = {
    "adjusted_classical": {},
    "observed": {"test": "adjusted_classical", "covariance": "hessian"},
    "truncated": {"test": "adjusted_classical", "covariance": "opg", "max_condition": 100},
    "diagonal": {"test": "adjusted_classical", "selection": "diagonal"},
    "score": {"test": "log_eigenspectrum", "method": "score"},
    "log_eigenspectrum": {"standardize": True},
    "log_generalized_variance": {"derivative": "lancaster-chesher"},
    "robust_log_gaic": {},
    "osius_rojek": {},
    "stukel": {"method": "lr"},
}
ROWS = 3000


@pytest.fixture(autouse=True)
def nodes_for_few_columns_too(monkeypatch):
    monkeypatch.setattr("gimt._resampling.logit._LEAST_COLUMNS", 2)


def population(design, with_offset):
    rng = np.random.default_rng(0)
    X = np.column_stack(DESIGNS[design][0](rng, ROWS)).astype(float)
    offset = rng.integers(2, size=ROWS) / 2 if with_offset else None
    eta = ((X - X.mean(axis=0)) / X.std(axis=0)) @ np.linspace(0.9, 0.5, X.shape[1]) - 0.7
    return X, special.expit(eta + (0 if offset is None else offset)), offset


def hold(monkeypatch, job, target=None):
    """A worker for the job, and the way in which it holds the patterns."""
    make, ways = partial(_core.LogitRows, target=target), []

    def spy(x, offset, patterns, nobs, start, order, *nodes):
        ways.append("nodes" if nodes else "occurring" if order is None else "all")
        return make(x, offset, patterns, nobs, start, order, *nodes)

    monkeypatch.setattr(_core, "LogitRows", spy)
    return job.worker(), ways


@pytest.mark.parametrize("target", _core.targets())
@pytest.mark.parametrize("with_offset", [False, True])
@pytest.mark.parametrize("design", DESIGNS)
def test_each_pass_gives_the_sums_of_the_cells(monkeypatch, design, with_offset, target):
    X, mean, offset = population(design, with_offset)
    job = gimt.simulate.resample(X, mean, offset=offset, replicates=1, rng=0)._job
    worker, ways = hold(monkeypatch, job, target)
    assert ways == [DESIGNS[design][1]]
    rng, k = np.random.default_rng(1), job.start.k
    for change in np.eye(k), np.eye(k) + np.tril(rng.normal(size=(k, k))) / 10, 5 * np.eye(k):
        worker.run(np.random.PCG64(rng.integers(100)), 1)
        picked, y, counts = worker.rows.last_rows()
        x = np.column_stack([np.ones(len(y)), *(own[picked] for own in job.patterns.columns)])
        rows = x, y, counts, job.patterns.offset[picked] if with_offset else 0
        start = job.start.describe("opg")
        start = {key: start[key] for key in ("centre", "scale", "whitener", "theta")}
        start["whitener"] = change @ start["whitener"].reshape(k, k)
        start["theta"] = np.linalg.solve(change.T, start["theta"] + rng.normal(size=k) / 20)
        # The first of these has no probabilities from a fit, and the later ones do.
        for form, sides, variant in INFLUENCE_CASES:
            forms, count = terms(rng, k, form, sides)
            request = start | forms | {"variant": _core.VARIANTS[variant]}
            for more in {}, {"adjustment": rng.normal(size=(count, k))}:
                sums = worker.rows.add_up(request | more | {"kind": _core.KINDS["influence"]})
                assert_sums(sums, twin.influence(*rows, request | more, variant), ROWS)
        for kind in "gradient", "hessian", "opg", "margins":
            sums = worker.rows.add_up(start | {"kind": _core.KINDS[kind]})
            assert_sums(sums, getattr(twin, kind)(*rows, start), ROWS)


def assert_as_single_calls(worker, replicates, **options):
    stream = np.random.PCG64(0)
    for _ in range(replicates):
        batch = worker.run(stream, 1)
        results = gimt.battery(**worker.last_sample(), tests=TESTS, **options).values()
        assert batch.df[0].tolist() == [result.df or 0 for result in results]
        assert_allclose(batch.statistics[0], [result.statistic for result in results], 1e-7, 1e-7)


@pytest.mark.parametrize("n", [150, ROWS])
@pytest.mark.parametrize("with_offset", [False, True])
@pytest.mark.parametrize("design", DESIGNS)
def test_a_replicate_is_a_single_call_on_its_sample(design, with_offset, n):
    X, mean, offset = population(design, with_offset)
    study = gimt.simulate.resample(X, mean, offset=offset, n=n, tests=TESTS, replicates=1, rng=0)
    assert_as_single_calls(study._job.worker(), 4)


@pytest.mark.parametrize("design", ["factors", "years and factors", "one column"])
def test_so_is_one_with_fixed_rows_or_frozen_coefficients(design):
    X, mean, _ = population(design, False)
    study = partial(gimt.simulate.resample, X, mean, tests=TESTS, replicates=1, rng=0)
    assert_as_single_calls(study()._job._replace(resample=False).worker(), 3)
    params = gimt.fit(X, np.random.default_rng(1).random(ROWS) < mean).params
    assert_as_single_calls(study(params=params)._job.worker(), 3, params=params)


def test_samples_far_from_their_population_fail_no_more_often(monkeypatch):
    z = np.random.default_rng(0).standard_t(1, size=(ROWS, 2))
    mean = special.expit(z[:, 0] / 2)
    study = partial(gimt.simulate.resample, z**3, mean, n=30, tests="log_trace", rng=0)
    own = study().failures
    monkeypatch.setattr("gimt._resampling.compiled.logit_rows", lambda *_: None)
    general = study().failures
    assert own["ill_conditioned"] > 500
    assert own["not_converged"] <= general["not_converged"] + 2


def test_the_pairs_span_all_products():
    rng = np.random.default_rng(0)
    x = [None, rng.normal(size=200), *levels(rng, 200, 3), 2 * labels(rng, 200, 0.5)[0]]
    for columns, count in (x, 12), (x[1:], 9):
        pairs = spanning_pairs(columns)
        assert len(pairs) == count
        z = np.array([np.ones(200) if own is None else own for own in columns])
        z = (np.eye(len(z)) + np.tril(rng.normal(size=(len(z), len(z))), -1)) @ z
        products = z[:, None] * z
        rank = np.linalg.matrix_rank(products.reshape(-1, 200))
        assert np.linalg.matrix_rank(products[tuple(np.transpose(pairs))]) == rank
