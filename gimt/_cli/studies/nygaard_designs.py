"""The thesis's twelve true models and its departures D1 to D4, as generators of synthetic data."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from ..._resampling.generated import Draw
from ..._utils.validation import Floats

_Sample = tuple[Floats, Floats]
_Law = tuple[str, float]

_NORMAL: _Law = "normal", 1.5
_CHI_SQUARE: _Law = "chi-square", 4
_BETA: _Law = "beta", 30


def _covariate(law: _Law, n: int, rng: np.random.Generator) -> Floats:
    kind, size = law
    if kind == "uniform":
        return rng.uniform(-size, size, n)
    if kind == "normal":
        return rng.normal(0, size, n)
    return rng.chisquare(size, n) if kind == "chi-square" else size * rng.beta(18, 2, n)


def _outcome(p: Floats, rng: np.random.Generator) -> Floats:
    return (rng.random(len(p)) < p).astype(np.float64)


def _logit(
    laws: Sequence[_Law], params: Sequence[float], n: int, rng: np.random.Generator
) -> _Sample:
    X = np.column_stack([_covariate(law, n, rng) for law in laws])
    return X, _outcome(special.expit(params[0] + X @ params[1:]), rng)


def _omitted_curve(
    curve: Callable[[Floats], Floats],
    through: dict[float, float],
    n: int,
    rng: np.random.Generator,
) -> _Sample:
    """The truth passes `through` three points, of which the outer two bound x."""
    at = np.array(list(through), np.float64)
    a, b, c = np.linalg.solve(
        np.column_stack([np.ones(3), at, curve(at)]), special.logit(list(through.values()))
    )
    x = rng.uniform(at.min(), at.max(), n)
    return x, _outcome(special.expit(a + b * x + c * curve(x)), rng)


def _omitted_group(excess: float, n: int, rng: np.random.Generator) -> _Sample:
    """Both groups start at 0.1 where x is -3; at 3 they reach 0.2 and 0.2 + `excess`."""
    x, group = rng.uniform(-3, 3, n), rng.random(n) < 0.5
    start, end = special.logit(0.1), special.logit(0.2 + excess * group)
    return x, _outcome(special.expit(start + (end - start) * (x + 3) / 6), rng)


def _wrong_link(link: Callable[[Floats], Floats], n: int, rng: np.random.Generator) -> _Sample:
    x = rng.uniform(-3, 3, n)
    return x, _outcome(link(0.8 * x), rng)


def _cloglog(eta: Floats) -> Floats:
    return np.asarray(-np.expm1(-np.exp(eta)))


def _stukel(upper: int, lower: int, eta: Floats) -> Floats:
    """Stukel's link for shapes of 1, a short tail, and -1, a long one."""
    short = np.where(eta >= 0, upper, lower) > 0
    size = np.where(short, np.expm1(np.abs(eta)), np.log1p(np.abs(eta)))
    return np.asarray(special.expit(np.sign(eta) * size))


_THIRD = 0.8 / 3
_SITUATIONS: list[tuple[list[_Law], list[float]]] = [
    ([("uniform", 6)], [0, 0.8]),
    ([("uniform", 4.5)], [0, 0.8]),
    ([("uniform", 3)], [0, 0.8]),
    ([("uniform", 1)], [0, 0.8]),
    ([_NORMAL], [0, 0.8]),
    ([_CHI_SQUARE], [-3.2, 0.42]),
    ([_BETA], [-12, 0.5]),
    ([("uniform", 6)] * 3, [0, _THIRD, _THIRD, _THIRD]),
    ([_NORMAL] * 3, [0, _THIRD, _THIRD, _THIRD]),
    ([_CHI_SQUARE, _BETA], [-8, 0.42 / 2, 0.5 / 2]),
    ([("uniform", 6), _NORMAL, _CHI_SQUARE], [-1.3, _THIRD, _THIRD, 0.42 / 3]),
    # Table 3.1 prints an intercept of 0, which puts the median probability at 0.99. This one
    # gives the quartiles that the same table states.
    ([("uniform", 6), _NORMAL, _BETA], [-4.2, _THIRD, _THIRD, 0.19]),
]
SITUATIONS: dict[str, Draw] = {
    str(number): partial(_logit, *design) for number, design in enumerate(_SITUATIONS, 1)
}

_LINKS: dict[str, Callable[[Floats], Floats]] = {
    "probit": special.ndtr,
    "cloglog": _cloglog,
    "long tails": partial(_stukel, -1, -1),
    "short tails": partial(_stukel, 1, 1),
    "long and short": partial(_stukel, -1, 1),
    "short and long": partial(_stukel, 1, -1),
}
DEPARTURES: dict[str, Draw] = {
    **{
        f"D1, I = {i}": partial(_omitted_curve, np.square, {-3: i, -1.5: 0.05, 3: 0.95})
        for i in (0.01, 0.05, 0.1, 0.2, 0.4)
    },
    **{
        f"D2, J = {j}": partial(_omitted_curve, np.log, {1: 0.001, 26 - j: 0.5, 51: 0.999})
        for j in (0.5, 1, 2, 4, 6, 10)
    },
    **{f"D3, K = {k}": partial(_omitted_group, k) for k in (0.1, 0.3, 0.5, 0.7, 0.75)},
    **{f"D4, {name}": partial(_wrong_link, link) for name, link in _LINKS.items()},
}


def departures(kind: str) -> list[str]:
    """The labels of one kind of departure, such as "D2"."""
    return [label for label in DEPARTURES if label.startswith(kind)]
