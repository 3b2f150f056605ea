"""The other families' kernels, against `laws` and against high precision."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import twin
from gimt import _core
from laws import FAMILIES, SHAPES, Law, draw

pytestmark = pytest.mark.parametrize("target", _core.targets())

# The rows; the first predictor's columns; and those of each other one, where 1 is a constant.
SIZES = [(1, 1, 1), (7, 2, 1), (33, 3, 2), (257, 2, 3), (300, 4, 1), (620, 2, 1)]


def problem(label, size, target):
    """Random rows, in a basis that mixes the predictors."""
    rng, options = np.random.default_rng(size), FAMILIES[label]
    family = "logit" if options["family"] == "binomial" else options["family"]
    (n, first, each), shapes = size, SHAPES.get(family, [])
    each = min(each, 1 + 4 // max(len(shapes), 1))  # the twin takes the cube of k
    starts = [0, *range(first, first + each * len(shapes), each)]
    k = first + each * len(shapes)
    x, f, offset = rng.uniform(-1, 1, (n, k)), rng.integers(0, 4, n), rng.uniform(-1, 1, n)
    scale, beta = rng.uniform(0.5, 1.5, k), rng.uniform(0.3, 1, k) / np.sqrt(k)
    x[:, starts[1:]], beta[first:] = 1, beta[first:] / 20
    beta[starts[1:]] = shapes / scale[starts[1:]]
    whitener = (np.tril(rng.uniform(0.2, 1, (k, k))) + np.eye(k)) / np.sqrt(k)
    request = {
        "family": _core.FAMILIES[family],
        "starts": starts,
        "centre": np.zeros(k),
        "scale": scale,
        "whitener": whitener,
        "theta": np.linalg.solve(whitener.T, beta),
    }
    trials = rng.integers(1, 5, n) if "trials" in options else None
    y = draw({"family": family} | ({} if trials is None else {"trials": trials}), offset, rng)
    owner = np.searchsorted(starts, np.arange(k), "right") - 1
    designs = [twin.basis(x * (owner == r), request) for r in range(len(starts))]
    columns = [None if j in starts[1:] else column for j, column in enumerate(x.T)]
    rows = _core.LocalRows(columns, y, f, offset, 0, target, trials)
    return rng, rows, request, Law(family, designs, offset, trials), y, f, k


def assert_parts(sums, parts):
    for name, wanted in parts.items():
        got, sums = sums[: np.size(wanted)].reshape(np.shape(wanted)), sums[np.size(wanted) :]
        if name.startswith("gram"):
            got, wanted = np.tril(got), np.tril(wanted)
        assert_allclose(got, wanted, 0, 1e-11 * max(np.abs(wanted).max(), 1), err_msg=name)
    assert not len(sums)


@pytest.mark.parametrize("label", FAMILIES)
def test_likelihood_and_scores(target, label):
    for size in SIZES:
        _, rows, request, law, y, f, k = problem(label, size, target)
        loss, g, H, _ = law.rows(y, request["theta"])
        if label == "negative_binomial":  # the kernels leave out this constant
            loss -= special.gammaln(y + 1) + y - special.xlogy(y, y)
        parts = {
            "loss": f @ loss,
            "g": f @ g,
            "gram_a": np.tensordot(f, H, 1),
            "gram_b": (g.T * f) @ g,
        }
        assert_parts(rows.add_up(request | {"kind": _core.KINDS["opg"]}), parts)
        written = rows.by_row(request | {"kind": _core.KINDS["scores"]})
        assert_allclose(written[f > 0, :k], g[f > 0], rtol=1e-11, atol=1e-13)


def hypothesis(rng, k, form):
    """A request's terms, and their components as a matrix to apply to (vec A_i, vec B_i)."""
    request = {"singles": form != "two-sided products", "sums": 2 * (form != "products")}
    sides = []
    for side in "ab" if form.startswith("two") else "a":
        base = np.eye(k * k)[np.ravel_multi_index(np.triu_indices(k), (k, k))]
        if form.endswith("squares"):
            project = request[f"project_{side}"] = rng.normal(size=(k, k))
            base = np.einsum("ja,jb->jab", project, project).reshape(k, -1)
        parts = [base] * request["singles"]
        if request["sums"]:
            request[f"weights_{side}"] = rng.normal(size=(2, len(base)))
            parts.append(request[f"weights_{side}"] @ base)
        sides.append(np.vstack(parts))
    return request, np.hstack([sides[0], -sides[-1]]), base


FORMS = ["products", "squares", "two-sided products", "two-sided squares"]


@pytest.mark.parametrize("label", FAMILIES)
@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize(
    ("form", "variant"),
    [(f, v) for f in FORMS for v in _core.VARIANTS if v != "expected" or not f.startswith("two")],
)
def test_influence(target, label, adjusted, form, variant):
    for size in SIZES:
        rng, rows, request, law, y, f, k = problem(label, size, target)
        terms, J, _ = hypothesis(rng, k, form)
        gain = rng.normal(size=(len(J), k)) * adjusted
        request |= terms | {"kind": _core.KINDS["influence"], "variant": _core.VARIANTS[variant]}
        request["adjustment"] = gain if adjusted else None
        d, g, slopes = law.parts(y, request["theta"], variant)
        expected, joint = variant == "expected", 0
        for outcome, chance in law.outcomes(request["theta"]) if expected else [(y, 1)]:
            other, score = law.matrices(outcome, request["theta"])
            both = np.hstack([other @ J.T - score @ gain.T, score])
            joint = joint + (both.T * f * chance) @ both
        r = len(J)
        parts = {
            "score": f @ g,
            "mean": f @ d @ J.T,
            "gram_t": joint[:r, :r],
            "tg": joint[:r, r:] * (not adjusted),
            "slope": J @ np.tensordot(f, slopes, 1) * (not expected and not adjusted),
            "gram_g": joint[r:, r:] * (expected and not adjusted),
        }
        assert_parts(rows.add_up(request), parts)
        if adjusted and not expected:
            shares = (d @ J.T - g @ gain.T)[f > 0]
            assert_allclose(rows.by_row(request)[f > 0], shares, rtol=1e-10, atol=1e-11)


def exact(family, eta, y):
    """The loss and its three derivatives."""
    if family == "probit":
        sign = 1 - 2 * y
        t = sign * eta
        r = mpmath.npdf(t) / mpmath.ncdf(-t)
        loss = -mpmath.log(mpmath.ncdf(-t)) if t > 0 else -mpmath.log1p(-mpmath.ncdf(t))
        return loss, sign * r, r * (r - t), sign * r * ((r - t) * (2 * r - t) - 1)
    mu = mpmath.exp(eta)
    if family == "poisson" or not y:
        return mu - y * eta * (family == "poisson"), mu - y * (family == "poisson"), mu, mu
    r = mu / mpmath.expm1(mu)
    gap = mu + r - 1
    loss = -mpmath.log(-mpmath.expm1(-mu)) if mu < 1 else -mpmath.log1p(-mpmath.exp(-mu))
    return loss, -r, r * gap, r * (mu - gap * (gap + r))


@pytest.mark.parametrize("family", ["probit", "cloglog", "poisson"])
@pytest.mark.parametrize("y", [0, 1])
def test_digits_in_the_tails(target, family, y):
    sizes = [0, 1e-9, 0.3566, 0.3567, 37, 300, *np.random.default_rng(0).uniform(0, 12, 100)]
    sizes += [1e3, 1e9, 1e20] if family == "probit" else []
    request = {"family": _core.FAMILIES[family], "centre": [0], "scale": [1], "theta": [0]}
    for eta in np.outer([-1, 1], sizes).ravel():
        with mpmath.workdps(300):
            loss, l1, l2, l3 = exact(family, mpmath.mpf(eta), y)
            slope, terms = float(l3 - 2 * l1 * l2), float(abs(l3) + abs(l1 * l2))
        rows = _core.LocalRows([None], np.array([y]), None, np.array([eta]), 0, target)
        # The rounding of an exponent, eta^2 / 2 or exp(eta), is all that grows in a tail.
        exponent = eta**2 / 2 if family == "probit" else np.exp(eta) * y
        rtol = 4e-15 * (1 + min(exponent, 750))
        atol = 4e-16 if family == "poisson" and y else 1e-300  # mu - y cancels
        got = rows.add_up(request | {"kind": _core.KINDS["hessian"]})
        assert_allclose(got, np.array([loss, l1, l2], float), rtol, atol)
        if terms < 1e100:
            sums = rows.add_up(request | {"kind": _core.KINDS["influence"], "singles": True})
            assert_allclose(sums[4], slope, 0, 4 * rtol * terms + 1e-300)
