"""Each loss with its derivatives against mpmath, and each expectation against a plain sum.

The vector special functions have no other door: the gamma's loss shows Stirling's error and its
derivatives, the beta's those of log Gamma, and the negative binomial's log(1 + x) / x.
"""

from functools import cache
from itertools import combinations_with_replacement, product

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_less
from scipy import special

from gimt import _core
from gimt._data.families import read_family


def negative_binomial(y, eta, alpha):
    r, mu = 1 / alpha, mp.exp(eta)
    ways = mp.loggamma(r + y) - mp.loggamma(r) - mp.loggamma(y + 1)
    return ways - (y + r) * mp.log1p(alpha * mu) + y * mp.log(alpha * mu)


def with_zeros(y, zero, loglik):
    return mp.log(zero * (y == 0) + (1 - zero) * mp.exp(loglik))


def log_beta(a, b):
    return mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)


def beta_binomial(y, eta, rho, n):
    a, b = ((1 / rho - 1) / (1 + mp.exp(x)) for x in (-eta, eta))
    return log_beta(a + y, b + n - y) - log_beta(a, b) - log_beta(y + 1, n - y + 1) - mp.log(n + 1)


def beta(y, eta, phi):
    a, b = (phi / (1 + mp.exp(x)) for x in (-eta, eta))
    return (a - 1) * mp.log(y) + (b - 1) * mp.log1p(-y) - log_beta(a, b)


def gamma(y, eta, phi):
    scaled = y / phi * mp.exp(-eta)
    return mp.log(scaled) / phi - scaled - mp.loggamma(1 / phi) - mp.log(y)


@cache
def tweedie_terms(centre, s):
    """Numbers j about the centre, and the logarithm of each one's weight over j! Gamma(j s).

    A wide sum is taken in strides, which changes it by less than 1e-30.
    """
    sd = float(centre / (1 + s)) ** 0.5
    stride = max(int(sd / 2), 1)
    numbers = range(max(int(centre - 12 * sd - 5), 1), int(centre + 12 * sd + 40), stride)
    with mp.workdps(50):
        return [(j, mp.log(stride) - mp.loggamma(j + 1) - mp.loggamma(j * s)) for j in numbers]


@cache
def tweedie_series(y, phi, p):
    with mp.workdps(130):
        s, centre = (2 - p) / (p - 1), round(float(y ** (2 - p) / (phi * (2 - p))))
        log_z = s * mp.log(y / (p - 1)) - (1 + s) * mp.log(phi) - mp.log(2 - p)
        return mp.log(sum(mp.exp(j * log_z + rest) for j, rest in tweedie_terms(centre, s)))


def tweedie(y, eta, phi, p):
    p = mp.mpf(p)
    kernel = -(y * mp.exp((1 - p) * eta) / (p - 1) + mp.exp((2 - p) * eta) / (2 - p)) / phi
    return kernel + (tweedie_series(y, phi, p) - mp.log(y) if y else 0)


LOGLIK = {
    "negative_binomial": negative_binomial,
    "zero_inflated_poisson": lambda y, eta, p: with_zeros(
        y, p, y * eta - mp.exp(eta) - mp.loggamma(y + 1)
    ),
    "zero_inflated_negative_binomial": lambda y, eta, p, a: with_zeros(
        y, p, negative_binomial(y, eta, a)
    ),
    "beta_binomial": beta_binomial,
    "gamma": gamma,
    "tweedie": tweedie,
    "beta": beta,
    "multinomial": lambda y, *eta: [0, *eta][int(y)] - mp.log1p(sum(map(mp.exp, eta))),
}

COUNTS = [
    (0.02, 0),
    (0.02, 2),
    (3, 9),
    (12, 11),
    (250, 255),
    (300, 0),
    (4e6, 4_003_000),
    (4e6, 1e7),
]
EVENTS = [
    (0, 2, 0.3),
    (3, 10, 0.4),
    (10, 10, 1e-5),
    (40, 100, 0.5),
    (301_000, 10**6, 0.3),
    (2, 10**7, 1e-6),
]

# A family, y, the predictors, and the trials or the power.
POINTS = [
    *(
        ("negative_binomial", y, (np.log(mu), alpha), None)
        for (mu, y), alpha in product(COUNTS, [1e-15, 1e-7, 0.01, 0.0999, 0.1001, 1, 50])
    ),
    *(
        ("zero_inflated_poisson", y, (np.log(mu), p), None)
        for (mu, y), p in product(COUNTS, [1e-9, 0.4])
    ),
    *(
        ("zero_inflated_negative_binomial", y, (np.log(mu), *rest), None)
        for (mu, y), rest in product(COUNTS, [(0.3, 1e-12), (1e-4, 2)])
    ),
    *(
        ("beta_binomial", y, (special.logit(p), rho), n)
        for (y, n, p), rho in product(EVENTS, [1e-14, 1e-6, 0.05, 0.9])
    ),
    *(
        ("gamma", 5 * u, (np.log(5), phi), None)
        for u, phi in product([1e-30, 1.001, 8], [1e-8, 0.0999, 0.1001, 1, 300])
    ),
    *(
        ("beta", y, (eta, phi), None)
        for (y, eta), phi in product(
            [(1e-40, -1), (0.501, 0), (0.3, -12), (1 - 1e-9, 20)], [0.01, 19.9, 1e7]
        )
    ),
    *(
        ("tweedie", y, (1.0, phi), p)
        for y, phi, p in product(
            [0, 1e-6, 2.72, 40], [1e-7, 1e-3, 3e-3, 0.03, 5], [1.02, 1.5, 1.95]
        )
    ),
    # A miscoded column can put a row this far out.
    *(("beta_binomial", 2, (eta, 0.1), 8) for eta in (-70, 150)),
    *(("beta", 0.3, (eta, 8), None) for eta in (-150, 110)),
    ("gamma", 2, (900, 0.5), None),
    *(
        ("multinomial", y, eta, None)
        for y, eta in product([0, 2], [(0.3, -1), (-40, 35), (800, 790)])
    ),
]


TOLERANCE, STEP = 1e-9, mp.mpf(2) ** -90


def sums_of(name, y, eta, extra, target=None, varying=False):
    """A function from a kind of pass to its sums over rows that share their predictors."""
    family, m = read_family(name, extra if name == "tweedie" else None), len(eta)
    request = {"family": family.number, "power": family.power, "starts": range(m), "theta": eta}
    request |= {"centre": np.zeros(m), "scale": np.ones(m), "singles": True}
    y = np.array(y, np.float64, ndmin=1)
    trials = np.full(len(y), float(extra)) if family.binary else None
    rows = _core.LocalRows(
        [np.ones(len(y)) if varying else None] * m, y, None, None, 0, target, trials
    )
    return rows, request, family.constant(y, trials)


@pytest.mark.parametrize(("name", "y", "eta", "extra"), POINTS)
def test_the_loss_and_its_derivatives(name, y, eta, extra):
    m, more = len(eta), () if extra is None else (extra,)
    pairs = list(combinations_with_replacement(range(m), 2))
    with mp.workdps(130):

        @cache
        def exact(*which):
            """By central differences, whose error is near the square of the step."""
            return difference(tuple(map(mp.mpf, eta)), which)

        @cache
        def difference(point, which):
            if not which:
                return -LOGLIK[name](mp.mpf(y), *point, *more)
            steps = STEP * (np.arange(m) == which[0]).astype(object)
            up, down = (difference(tuple(point + sign * steps), which[1:]) for sign in (1, -1))
            return (up - down) / (2 * STEP)

        # The third derivatives show in the slope of l2 - l1 l1'.
        terms = [
            (exact(r, s, t), -exact(r, t) * exact(s), -exact(r) * exact(s, t))
            for r, s in pairs
            for t in range(m)
        ]
        slope, size = (np.array([sum(map(f, own)) for own in terms], float) for f in (mp.mpf, abs))
        wanted = np.array(
            [exact(), *map(exact, range(m)), *(exact(*pair) for pair in pairs)], float
        )

    # A positive parameter's derivatives are judged in units of itself.
    units = np.array([1, *(x if name in ("gamma", "tweedie", "beta") else 1 for x in eta[1:])])
    of_pairs = np.array([units[r] * units[s] for r, s in pairs])
    at = _core.influence_layout(m, len(pairs))
    for target, varying in product(_core.targets(), (False, True)):
        rows, request, constant = sums_of(name, y, eta, extra, target, varying)
        sums = rows.add_up(request | {"kind": _core.KINDS["hessian"]})
        got = [
            sums[0] + constant[0],
            *sums[1 : 1 + m],
            *(sums[1 + m + s * m + r] for r, s in pairs),
        ]
        # The rounding of the mean alone is 1e-12 of its distance from a count in the millions.
        floor = 1 / np.array([1, *units, *of_pairs])
        assert_array_less(np.abs(got - wanted) / (np.abs(wanted) + floor), TOLERANCE)
        sums = rows.add_up(request | {"kind": _core.KINDS["influence"]})
        errors = np.abs(sums[at["slope"] : at["information"]] - slope)
        # The Tweedie's is a third cumulant of its series, whose terms can be 1e7 times as large.
        limit = 1e-7 if name == "tweedie" else TOLERANCE
        assert_array_less(errors / (size + 1 / np.outer(of_pairs, units).ravel()), limit)


def plain_nodes(name, eta, extra):
    """Every count; or for amounts, a trapezoidal rule with a hundred times the kernel's nodes."""
    mean = np.exp(eta[0])
    if name == "beta_binomial":
        return np.arange(extra + 1), 1
    if name not in ("gamma", "tweedie", "beta"):
        alpha = 0 if name == "zero_inflated_poisson" else eta[-1]
        return np.arange(int(mean + 14 * mean**0.5 + 80 * (alpha + alpha**0.5) * mean + 60)), 1
    x, step = np.linspace(-250, 36 if name == "beta" else 10, 120_000, retstep=True)
    if name == "beta":
        return special.expit(x), step * special.expit(x) * special.expit(-x)
    y = mean * np.exp(x)
    return (np.append(0, y), np.append(1, step * y)) if name == "tweedie" else (y, step * y)


LAWS = [
    *(
        ("negative_binomial", (np.log(mu), alpha), None)
        for mu, alpha in product([1e-4, 0.3, 7, 20, 90, 3000], [0, 1e-3, 0.1, 1, 5])
    ),
    *(
        ("zero_inflated_poisson", (np.log(mu), p), None)
        for mu, p in product([0.05, 6, 3000], [1e-3, 0.7])
    ),
    *(
        ("zero_inflated_negative_binomial", (np.log(mu), 0.2, a), None)
        for mu, a in product([0.3, 400], [0.01, 2])
    ),
    *(
        ("beta_binomial", (eta, rho), n)
        for eta, rho, n in product([-6, 0.4], [0, 1e-4, 0.02, 0.8], [3, 64, 300, 100_000])
    ),
    *(("gamma", (1.0, phi), None) for phi in (1e-3, 0.3, 4)),
    *(("beta", (eta, phi), None) for eta, phi in [(-2, 2), (0.3, 6), (-1, 3000), (-5, 40)]),
    *(("tweedie", (0.7, phi), p) for phi, p in product([0.01, 0.5, 8], [1.05, 1.2, 1.5, 1.8])),
]


@pytest.mark.parametrize(("name", "eta", "extra"), LAWS)
def test_the_expectations_are_sums_over_y(name, eta, extra):
    y, measure = plain_nodes(name, eta, extra)
    m = len(eta)
    count, (rows, request, constant) = m * (m + 1) // 2, sums_of(name, y, eta, extra)
    by_kind = {kind: request | {"kind": number} for kind, number in _core.KINDS.items()}
    terms = rows.by_row(by_kind["influence"] | {"adjustment": np.zeros((count, m))})
    values = np.hstack([terms, rows.by_row(by_kind["scores"])[:, :m]])
    with np.errstate(under="ignore"):
        chances = measure * np.exp(-rows.by_row(by_kind["losses"])[:, 0] - constant)
        wanted = (values.T * chances) @ values
    assert abs(chances.sum() - 1) < 1e-9

    at, sizes = _core.influence_layout(m, count), np.sqrt(wanted.diagonal())
    sizes[:count] += (
        1e-3 * np.outer(sizes[count:], sizes[count:])[np.triu_indices(m)]
    )  # it may be 0
    for varying in (False, True):  # from a table, and from the nodes themselves
        one = sums_of(name, y[:1], eta, extra, None, varying)[0]
        sums = one.add_up(by_kind["influence"] | {"variant": _core.VARIANTS["expected"]})
        got = np.zeros_like(wanted)
        got[:count, :count] = sums[at["tt"] : at["tg"]].reshape(count, count)
        got[count:, :count] = sums[at["tg"] : at["slope"]].reshape(count, m).T
        got[count:, count:] = sums[at["information"] : at["size"]].reshape(m, m)
        error = np.abs(np.tril(got - wanted) / np.outer(sizes, sizes)).max()
        assert error < TOLERANCE


def test_a_tweedie_row_far_out_has_tails():
    family, eta = read_family("tweedie", 1.2), np.array([[40.0, 1.0], [45.0, 1.0], [91.0, 1.0]])
    y = np.exp(eta[:, 0]) + np.exp(0.6 * eta[:, 0])  # one standard deviation above the mean
    assert_allclose(family.tails(eta[:2], y[:2])[:, 0], special.ndtr(1), 1e-4)
    assert family.tails(eta[2:], np.array([2.0])).tolist() == [[0, 1]]
