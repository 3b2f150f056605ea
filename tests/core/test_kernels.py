"""Each kernel against its NumPy twin, on every vector target that this processor runs."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import twin
from gimt import _core
from passes import FORMS, INFLUENCE_CASES, assert_sums, terms

pytestmark = pytest.mark.parametrize("target", _core.targets())

# Around the edges of a vector, a group of vectors and a block, for 2, 4 and 8 lanes.
LENGTHS = [1, 2, 3, 7, 9, 15, 17, 31, 33, 255, 256, 257, 512, 777]
WIDTHS = [1, 2, 3, 4, 5, 6, 7, 11]
SHAPES = [*((n, 3) for n in LENGTHS), *((269, k) for k in WIDTHS)]
EXTREME = [0, 1e-300, 1e-9, 0.35, 0.9, 20, 36.8, 50, 300, 700, 708.3, 709, 746, 1e4, 1e18, 1e300]


def problem(n, k, whiten=True):
    rng = np.random.default_rng([n, k])
    request = {
        "centre": rng.normal(size=k),
        "scale": rng.uniform(0.5, 1.5, k),
        "whitener": np.tril(rng.normal(size=(k, k))) / np.sqrt(k) if whiten else None,
        "theta": rng.normal(size=k) / np.sqrt(k),
    }
    rows = rng.normal(size=(n, k)), rng.random(n) < 0.4, rng.integers(0, 4, n), rng.normal(size=n)
    return rng, rows, request


def add_up(target, kind, rows, request):
    x, *rest = rows
    return _core.LocalRows(list(x.T), *rest, 0, target).add_up(
        {**request, "kind": _core.KINDS[kind]}
    )


@pytest.mark.parametrize("kind", ["moments", "gradient", "hessian", "opg", "margins"])
@pytest.mark.parametrize("whiten", [False, True])
def test_fitting_passes(target, kind, whiten):
    for n in LENGTHS:
        for k in WIDTHS:
            _, rows, request = problem(n, k, whiten)
            assert_sums(add_up(target, kind, rows, request), getattr(twin, kind)(*rows, request), n)


def test_every_shape_of_tile_and_of_neighbouring_columns(target):
    for k in range(1, 36):
        _, rows, request = problem(300, k)
        assert_sums(add_up(target, "opg", rows, request), twin.opg(*rows, request), 300)


@pytest.mark.parametrize("taken", [[0, 1, 2], [1, 2, 3, 5, 6, 7, 8], [4, 3, 2], [0, 2, 4], [2, 2]])
@pytest.mark.parametrize("step", [1, 2, -1])
def test_what_lies_between_the_columns_does_not_count(target, taken, step):
    _, (x, *rest), request = problem(600, len(taken))
    whole = np.full((600 * abs(step), 9), np.nan)[::step]
    whole[:, taken] = x
    rows = _core.LocalRows([whole[:, j] for j in taken], *rest, 0, target)
    sums = rows.add_up({**request, "kind": _core.KINDS["hessian"]})
    assert_sums(sums, twin.hessian(whole[:, taken], *rest, request), 600)


@pytest.mark.parametrize(("form", "sides", "variant"), INFLUENCE_CASES)
@pytest.mark.parametrize("adjusted", [False, True])
def test_influence_pass(target, form, sides, variant, adjusted):
    for n, k in SHAPES:
        rng, rows, request = problem(n, k)
        forms, count = terms(rng, k, form, sides)
        request |= forms | {"variant": _core.VARIANTS[variant]}
        if adjusted:
            request["adjustment"] = rng.normal(size=(count, k))
        sums = add_up(target, "influence", rows, request)
        assert_sums(sums, twin.influence(*rows, request, variant), n)


@pytest.mark.parametrize("variant", _core.VARIANTS)
@pytest.mark.parametrize("spared", [1, 2, 3])
def test_what_a_pass_is_spared_leaves_the_rest_as_it_is(target, variant, spared):
    for n, k in SHAPES:
        _, rows, request = problem(n, k)
        request |= {"singles": True, "variant": _core.VARIANTS[variant], "spared": spared}
        sums, wanted = (
            add_up(target, "influence", rows, request),
            twin.influence(*rows, request, variant),
        )
        at, count = _core.influence_layout(k, k * (k + 1) // 2), k * (k + 1) // 2
        if spared & 1:
            wanted["gram_t"] *= np.eye(count)
        if spared & 2:
            sums[at["mean"] : at["tt"]] = wanted["mean"]
            sums[at["information"] :] = wanted["gram_g"].ravel()
        assert_sums(sums, wanted, n)


def curve_set(names):
    return {"curves": sum(_core.CURVES[name] for name in names)}


@pytest.mark.parametrize("names", [list(_core.CURVES), ["brier"], ["lower", "square"]])
@pytest.mark.parametrize("adjusted", [False, True])
def test_curves_pass(target, names, adjusted):
    for n, k in SHAPES:
        rng, rows, request = problem(n, k)
        request |= curve_set(names)
        if adjusted:
            request["adjustment"] = rng.normal(size=(len(names), k))
        assert_sums(add_up(target, "curves", rows, request), twin.curves(*rows, request, names), n)


def test_products_pass(target):
    for n, k in SHAPES:
        rng, rows, request = problem(n, k)
        factors = max(k - 1, 1)
        request |= {"factors": factors, "project": rng.normal(size=(factors, k)) / np.sqrt(k)}
        assert_sums(add_up(target, "products", rows, request), twin.products(*rows, request), n)


@pytest.mark.parametrize("names", [["upper", "lower"], ["brier"]])
@pytest.mark.parametrize("alone", [False, True])
def test_an_extended_model(target, names, alone):
    for n, k in SHAPES:
        rng, rows, request = problem(n, k)
        width = len(names) + k * (not alone)
        request |= curve_set(names) | {
            "alone": alone,
            "index": request["theta"],
            "whitener": np.tril(rng.normal(size=(width, width))) / width,
            "theta": rng.normal(size=width) / width,
        }
        expected = twin.extended_hessian(*rows, request, names)
        assert_sums(add_up(target, "hessian", rows, request), expected, n)


def test_fitted_values_and_curves_in_the_tails(target):
    for n, k in SHAPES:
        rng, (x, y, f, _), request = problem(n, k)
        rows = x, y, f, rng.choice(EXTREME[:-2], n) * rng.choice([-1, 1], n)
        written = _core.LocalRows(list(x.T), *rows[1:], 0, target).by_row(
            request | {"kind": _core.KINDS["fitted"]}
        )
        expected = twin.fitted(*rows, request)
        assert_allclose(written[:, 0], expected[:, 0], rtol=1e-14, atol=1e-14)
        assert_allclose(written[:, 1:], expected[:, 1:], rtol=1e-12)
        for name in ("brier", "square"):
            sums = add_up(target, "curves", rows, request | curve_set([name]))
            assert_sums(sums, twin.curves(*rows, request, [name]), n)


@pytest.mark.parametrize("variant", _core.VARIANTS)
def test_extreme_predictors_in_a_block(target, variant):
    rng, (x, y, f, _), request = problem(301, 3)
    rows = x, y, f, rng.choice(EXTREME[:-2], 301) * rng.choice([-1, 1], 301)
    assert_sums(add_up(target, "opg", rows, request), twin.opg(*rows, request), 301)
    request |= {"singles": True, "variant": _core.VARIANTS[variant]}
    sums = add_up(target, "influence", rows, request)
    assert_sums(sums, twin.influence(*rows, request, variant), 301)


@pytest.mark.parametrize("y", [False, True])
def test_each_derivative_keeps_its_digits_in_the_tails(target, y):
    request = {"centre": [0.0], "scale": [1.0], "theta": [0.0]}
    sweep = np.random.default_rng(0).uniform(0, 40, 200)
    for eta in np.outer([-1, 1], [*EXTREME, *sweep]).ravel():
        rows = np.ones((1, 1)), np.array([y]), None, np.array([eta])
        with mpmath.workdps(40):
            odds = mpmath.exp(-eta if y else eta)  # against the observed outcome
            miss = odds / (1 + odds)
            exact = [mpmath.log1p(odds), -miss if y else miss, miss / (1 + odds), miss**2]
            exact = [float(value) for value in exact]
        # Five units in the last place; what would be subnormal may become 0.
        assert_allclose(add_up(target, "opg", rows, request), exact, rtol=1.1e-15, atol=1e-307)


@pytest.mark.parametrize("dtype", _core.DTYPES)
def test_every_type_and_layout_reads_the_same(target, dtype):
    rng, (_, y, f, offset), request = problem(601, 3)
    values = rng.integers(-100 * (dtype.kind in "if"), 100, (601, 3)).astype(dtype)
    expected = add_up(target, "opg", (values.astype(float), y, f, offset), request)
    unaligned = np.zeros(values.nbytes + 1, np.uint8)[1:].view(dtype).reshape(values.shape)
    unaligned[:] = values
    layouts = [
        np.asfortranarray(values),
        np.repeat(values, 9, axis=0)[::9],
        values[::-1].copy()[::-1],
        unaligned,
    ]
    for x in [values, *layouts]:
        assert_array_equal(add_up(target, "opg", (x, y, f, offset), request), expected)


@pytest.mark.parametrize("whiten", [False, True])
@pytest.mark.parametrize("n", [5, 512, 700])
def test_columns_left_out_are_constants(target, n, whiten):
    _, (x, y, _, _), request = problem(n, 3, whiten)
    x[:, 0] = 1
    rows = _core.LocalRows([None, x[:, 1], x[:, 2]], y, None, None, 0, target)
    sums = rows.add_up({**request, "kind": _core.KINDS["opg"]})
    assert_sums(sums, twin.opg(x, y, np.ones(n), np.zeros(n), request), n)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("kind", ["moments", "gradient", "opg"])
def test_a_value_that_is_not_finite_shows_in_the_sums(target, kind, bad):
    for row in (0, 255, 258):
        _, (x, y, f, offset), request = problem(259, 3, whiten=False)
        x[row, 1], f[row] = bad, 0
        assert not np.isfinite(add_up(target, kind, (x, y, f, offset), request)).all()


def drift_problem(n, k, link):
    """The limit shrinks about half of the rows."""
    rng, rows, request = problem(n, k, whiten=False)
    factors = max(k - 1, 1)
    request["theta"] /= 2
    return rows, request | {
        "family": _core.FAMILIES[link],
        "factors": factors,
        "project": rng.normal(size=(factors, k)) / np.sqrt(k),
        "limit": 3.0 * factors,
    }


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_drift_pass(target, link):
    for n, k in SHAPES:
        rows, request = drift_problem(n, k, link)
        assert_sums(add_up(target, "drift", rows, request), twin.drift(*rows, request, link), n)


def test_drift_counts_trials_as_rows(target):
    (x, y, f, offset), request = drift_problem(300, 3, "probit")
    events, others = 2 * y, np.arange(300) % 3
    rows = _core.LocalRows(list(x.T), events, f, offset, 0, target, events + others)
    apart = np.tile(x, (2, 1)), np.arange(600) < 300, np.r_[f * events, f * others]
    expected = twin.drift(*apart, np.tile(offset, 2), request, "probit")
    assert_sums(rows.add_up(request | {"kind": _core.KINDS["drift"]}), expected, 300)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_drift_is_bounded_in_the_tails_and_shows_bad_values(target, link):
    (x, y, _, _), request = drift_problem(259, 3, link)
    offset = np.resize(np.outer(EXTREME, [-1, 1]), 259)
    x[::7] *= 1e100
    sums = add_up(target, "drift", (x, y, None, offset), request)
    assert np.abs(sums).max() < 259 * 1e4
    for row in (0, 255, 258):
        for place, bad in [(0, np.nan), (0, np.inf), (1, 2), (1, 0.5), (1, np.nan), (3, -np.inf)]:
            rows = [x.copy(), 1.0 * y, None, offset.copy()]
            rows[place][row] = bad
            assert np.isnan(add_up(target, "drift", rows, request)[0])


@pytest.mark.parametrize("projected", [False, True])
@pytest.mark.parametrize("p", [1, 2, 4])
def test_residuals(target, p, projected):
    for n, q in SHAPES:
        rng, rows, request = problem(n, q + p, whiten=not projected)
        request |= {"factors": p, "project": rng.normal(size=(p, q + p)) if projected else None}
        assert_sums(add_up(target, "residuals", rows, request), twin.residuals(*rows, request), n)


def without_weights(target, kind, x, y, offset, request):
    """The kernels have shorter ways for weights and an offset that are left out."""
    sums = add_up(target, kind, (x, y, None, offset), request)
    return sums, (x, y, np.ones(len(y)), np.zeros(len(y)) if offset is None else offset)


@pytest.mark.parametrize("kind", ["moments", "gradient", "hessian", "opg", "influence"])
@pytest.mark.parametrize("with_offset", [False, True])
def test_passes_without_weights(target, kind, with_offset):
    for n, k in SHAPES:
        _, (x, y, _, offset), request = problem(n, k)
        request["singles"] = True
        sums, rows = without_weights(target, kind, x, y, offset if with_offset else None, request)
        variant = ["analytic"] * (kind == "influence")
        assert_sums(sums, getattr(twin, kind)(*rows, request, *variant), n)


@pytest.mark.parametrize("n", [3, 256, 777])
@pytest.mark.parametrize("centre", [0, 0.5, 3, 6, 20, 40, 300, 700])
def test_one_logarithm_for_many_rows_keeps_the_digits_of_the_loss(target, n, centre):
    eta = centre + np.random.default_rng(n).uniform(0, 0.01, n)
    request = {"centre": [0.0], "scale": [1.0], "theta": [1.0]}
    loss = without_weights(target, "gradient", eta[:, None], eta > 0, None, request)[0][0]
    with mpmath.workdps(40):
        exact = float(mpmath.fsum(mpmath.log1p(mpmath.exp(-value)) for value in eta))
    assert loss == pytest.approx(exact, rel=2e-15, abs=0)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_shows_without_weights(target, bad):
    for row in (0, 255, 258):
        _, (x, y, _, _), request = problem(259, 3, whiten=False)
        x[row, 1] = bad
        assert not np.isfinite(without_weights(target, "gradient", x, y, None, request)[0]).all()


@pytest.mark.parametrize("form", FORMS[:3])
@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("slant", [0.2, 30])
def test_squares_of_many_rows(target, form, sides, weighted, slant):
    """A whitener that is nearly diagonal goes into the projections, and not over the rows."""
    for k in (1, 4, 7, 13):
        rng, (x, y, f, offset), request = problem(110 * k, k)
        request["whitener"] = np.eye(k) + slant * np.tril(request["whitener"], -1)
        request["theta"] /= 1 + slant
        request |= terms(rng, k, form, sides)[0]
        sums = add_up(target, "influence", (x, y, f if weighted else None, offset), request)
        rows = x, y, f if weighted else np.ones(len(y)), offset
        assert_sums(sums, twin.influence(*rows, request, "analytic"), len(y))
