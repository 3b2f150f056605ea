"""The built-in curves, a caller's own, and fits that do not converge."""

import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import gimt
from gimt.approximate import exponential, fit_mean, memory_chain

X = np.arange(6.0)
DAYS = np.arange(1.0, 60, 3)
PAPER = (1.56, 0.09, -0.06, 0.002)


def about(means, sd=0.02, n=40):
    """Synthetic data with exactly these means."""
    noise = np.random.default_rng(0).normal(0, sd, (n, len(means)))
    return means + noise - noise.mean(axis=0)


def decay(x, a, b):
    return a * np.exp(-b * x)


def decay_jacobian(x, a, b):
    return np.column_stack([np.exp(-b * x), -a * x * np.exp(-b * x)])


@pytest.mark.parametrize("gap", [0, 1e-14, -1e-9, 1e-5, -0.088, 30])
def test_the_memory_chain_near_and_far_from_its_singularity(gap):
    with mpmath.workdps(80):
        a, b, c = map(mpmath.mpf, PAPER[:3])
        d = mpmath.mpf(PAPER[1] + gap) + mpmath.mpf("1e-40")
        e = mpmath.exp
        exact = [1 - e(-a * (e(-b * x) + c / (d - b) * (e(-d * x) - e(-b * x)))) for x in DAYS]
    found = memory_chain(DAYS, *PAPER[:3], PAPER[1] + gap)
    assert_allclose(found, np.array(exact, float), rtol=1e-13)


@pytest.mark.parametrize("params", [(9.5, 0.6), (-3, 0.2), (0.01, -1.1), (5, 0), (200, 2.5)])
@pytest.mark.parametrize("unit", [1, 86_400])
def test_the_exponential_finds_its_own_start(params, unit):
    fit = fit_mean(about(exponential(X, *params)), "exponential", unit * X)
    assert_allclose(fit.params * [1, unit], params, atol=1e-8)


def test_an_exponential_in_calendar_years():
    Y = about(exponential(X, 50, -0.05) + 0.1 * np.sin(X), sd=1)
    plain, dated = (fit_mean(Y, "exponential", origin + X) for origin in (0, 2000))
    assert_allclose(dated.fitted, plain.fitted)
    assert_allclose(dated.stderr()[1], plain.stderr()[1], rtol=1e-4)
    rates = [fit.bootstrap(n_resamples=5, rng=0)[:, 1] for fit in (plain, dated)]
    assert_allclose(*rates, rtol=1e-6)
    with pytest.raises(gimt.ConvergenceError, match="measure x from near its first value"):
        fit_mean(Y, "exponential", 1.7e9 + X)


@pytest.mark.parametrize("params", [PAPER, (3, 0.4, -0.05, 0.02), (0.5, 0.2, -0.5, 0.01)])
def test_the_memory_chain_finds_its_own_start(params):
    fit = fit_mean(about(memory_chain(DAYS, *params)), memory_chain, DAYS)
    assert_allclose(fit.params, params, rtol=1e-6)


@pytest.mark.parametrize("start", [[1.5, 0.003, 0.03, 0.1], [1.5, 0.03, -0.02, 0.03]])
def test_the_memory_chain_has_one_form_from_any_start(start):
    a, b, c, d = PAPER
    Y = about(memory_chain(DAYS, a, d, c + b - d, b))
    assert_allclose(fit_mean(Y, "memory_chain", DAYS, start).params, PAPER, 1e-6)


def test_a_memory_chain_whose_rates_meet():
    # A damped wave is beyond the model, on the side where its two rates would be complex.
    wave = np.exp(-0.05 * DAYS) * (np.cos(0.01 * DAYS) + 4 * np.sin(0.01 * DAYS))
    Y = about(-np.expm1(-1.5 * wave), n=80)
    fit = fit_mean(Y, "memory_chain", DAYS, method="ols")
    best = optimize.least_squares(lambda b: memory_chain(DAYS, *b) - fit.means, PAPER, gtol=1e-14)
    assert fit.params[1] == fit.params[3]
    assert_allclose(fit.fitted, memory_chain(DAYS, *best.x), atol=1e-6)
    assert "'theta2' and 'theta4' equal" in " ".join(repr(fit).split())
    with pytest.raises(gimt.InfeasibleTestError, match="bootstrap"):
        fit.stderr()
    gaps = fit.bootstrap(n_resamples=30, rng=0) @ [0, 1, 0, -1]
    assert 0 <= gaps.min() < 1e-5 < 1e-3 < gaps.max()


@pytest.mark.parametrize(
    "options",
    [{}, {"start": [5, 0.1]}, {"start": {"b": 0.5, "a": 0}}, {"jacobian": decay_jacobian}],
)
def test_a_callers_function_is_the_built_in_one(Y, options):
    fit, built_in = fit_mean(Y, decay, X, **options), fit_mean(Y, "exponential", X)
    assert fit.names == ("a", "b")
    assert_allclose(fit.params, built_in.params, rtol=1e-9)
    assert_allclose(fit.cov(), built_in.cov(), rtol=1e-6)
    assert_allclose(fit.predict([0.5, 9]), decay(np.array([0.5, 9]), *fit.params))


@pytest.mark.parametrize(("size", "unit", "origin"), [(1e-30, 1e6, 0), (1e12, 600, 1.7e9)])
def test_units_and_origins_play_no_part(Y, size, unit, origin):
    def bell(x, height, centre, width):
        return height * np.exp(-(((x - centre) / width) ** 2))

    Y = Y[:, [4, 2, 0, 1, 3, 5]]
    plain = fit_mean(Y, bell, X, [8, 2, 1])
    scaled = fit_mean(size * Y, bell, origin + unit * X, [8 * size, origin + 2 * unit, unit])
    assert_allclose(scaled.t_squared, plain.t_squared, rtol=1e-8)
    assert_allclose(scaled.stderr() / [size, unit, unit], plain.stderr(), rtol=1e-4)
    line = fit_mean(size * Y, "linear", origin + unit * X)
    assert_allclose(line.stderr()[1] * unit / size, fit_mean(Y, "linear", X).stderr()[1])


def test_other_forms_of_function(Y):
    line = fit_mean(Y, "linear", X)
    design = np.column_stack([np.ones(6), X])
    assert_allclose(fit_mean(Y, lambda x, *b: x @ b, design, [0, 0]).cov(), line.cov(), rtol=1e-6)
    assert_allclose(fit_mean(Y, lambda x, c: c, X).params, fit_mean(Y, np.ones(6)).params)
    by_math = fit_mean(Y, lambda x, a, b: [math.sqrt(a) * math.exp(-b * t) for t in x], X, [1e4, 3])
    assert_allclose(by_math.t_squared, fit_mean(Y, "exponential", X).t_squared)


@pytest.mark.parametrize(
    ("means", "model", "cause"),
    [
        ([10, -0.5, 0, 0, 0, 0], "exponential", "rate = "),
        (X, lambda x, a, b: a * b * x, "'b' has no effect of its own"),
        (X, lambda x, a, b: a * x, "'b' has no effect of its own"),
        (X**2, lambda x, a, b: a * np.tanh(b * x), "a = "),
    ],
)
def test_no_strict_minimum(means, model, cause):
    with pytest.raises(gimt.ConvergenceError, match=f"did not converge.*{cause}.*start="):
        fit_mean(about(np.array(means)), model, X, method="ols")


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("logistic", {}, "must be one of 'linear'"),
        (None, {}, "must be a design"),
        ("linear", {"jacobian": decay_jacobian}, "only for a model that is your own"),
        ("exponential", {"start": [1, 2, 3]}, "each of 'amplitude' and 'rate'"),
        (decay, {"start": [1]}, "the model takes 'a' and 'b'"),
        (decay, {"start": {"a": 1, "c": 1}}, "must name 'a' and 'b'"),
        (decay, {"start": [1, np.nan]}, "start holds NaN"),
        (decay, {"start": [1, -1000]}, "not finite at the start, a = 1, b = -1000"),
        (decay, {"jacobian": lambda x, a, b: decay_jacobian(x, a, b).T}, r"shape \(6, 2\)"),
        (decay, {"jacobian": lambda x, a, b: abs(decay_jacobian(x, a, b))}, "derivative.*'b'"),
        (decay, {"jacobian": lambda x, a, b: decay_jacobian(x, 1, b)}, "derivative.*'b'"),
        (lambda x, *b: b[0] * x, {}, "Pass start="),
        (lambda x, b: b[0] * x + b[1], {"start": [1, 1]}, "argument of its own"),
        (lambda x, b: b[0] * x + b[1], {}, "fails at the start"),
        (lambda x, a: a * x[:3], {}, r"shape \(6,\)"),
        (lambda x, a: a * x + 1j, {}, "real numbers"),
        (lambda x, a: math.exp(a * x), {}, "must take an array x"),
    ],
)
def test_bad_models(Y, model, options, message):
    with pytest.raises(gimt.InputError, match=message):
        fit_mean(Y, model, X, **options)


@pytest.mark.parametrize("x", [1.7e9 + 600 * X, 2.46e6 + X])
@pytest.mark.parametrize("jacobian", [None, lambda x, a, b: np.c_[np.ones(len(x)), x]])
def test_terms_that_cancel_leave_the_standard_errors_right(x, jacobian):
    for seed in range(10):
        Y = 10 * np.exp(-0.6 * X) + np.random.default_rng(seed).normal(size=(60, 6)).cumsum(1) / 2
        line = fit_mean(Y, "linear", x)
        own = fit_mean(Y, lambda x, a, b: a + b * x, x, line.params, jacobian=jacobian)
        assert_allclose(own.stderr(), line.stderr(), 1e-3)


def test_a_vector_of_means_is_a_design_and_says_so():
    vector, column = (fit_mean(about(X + 1), design) for design in (X + 1, X[:, None] + 1))
    assert "a multiple of it was fitted" in vector.notes[0]
    assert vector.notes[1:] == column.notes
