"""Errors with heavy tails or skew, for simulations."""

import numpy as np
from numpy.typing import ArrayLike

from .._utils.errors import InputError
from .._utils.linalg import triangular
from .._utils.validation import Floats, Seed, check_between, check_count, check_rng, finite_array
from ._regularize import read_covariance

# Below this, draws overflow.
_LEAST_BETA = 0.02


def power_exponential(
    size: int, scale: ArrayLike = 1.0, *, beta: float = 1.0, rng: Seed = None
) -> Floats:
    """Draw from the density proportional to ``exp(-(x' inv(scale) x)**beta / 2)``.

    Parameters
    ----------
    size : int
    scale : float or array_like of shape (p, p)
        The covariance is this times
        ``2**(1 / beta) Gamma((p + 2) / (2 beta)) / (p Gamma(p / (2 beta)))``.
    beta : float
        1 gives the normal law and 0.5 Laplace's. Less means heavier tails.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    ndarray of shape (size, p), or (size,) if `scale` is one number

    Examples
    --------
    >>> gimt.selection.power_exponential(500, [[1, 0.5], [0.5, 1]], beta=0.75, rng=0).shape
    (500, 2)
    """
    size, beta = check_count("size", size), check_between("beta", beta, _LEAST_BETA)
    root, generator = triangular(read_covariance("scale", scale)), check_rng(rng)
    p = len(root)
    directions = generator.normal(size=(size, p))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    # The radius to the power 2 beta is gamma with shape a = p / (2 beta). That underflows for a
    # large beta, so it is drawn as one of shape a + 1 times a uniform to the power 1 / a.
    radii = generator.gamma(p / (2 * beta) + 1, 2, size) ** (1 / (2 * beta))
    radii *= generator.random(size) ** (1 / p)
    draws: Floats = radii[:, None] * directions @ root
    return draws[:, 0] if np.ndim(scale) == 0 else draws


def skewed_power_exponential(
    size: int, skew: ArrayLike, *, beta: float = 1.0, rng: Seed = None
) -> Floats:
    """Draw from Azzalini's density ``2 f(x) F(skew x)``, where f is a power exponential one.

    The mean is not zero: it has the sign of `skew`.

    Parameters
    ----------
    size : int
    skew : float or array_like of shape (p,)
        One value for each of p independent columns. 0 gives no skew.
    beta, rng
        As in `power_exponential`. With ``beta=1`` this is the skew normal law.

    Returns
    -------
    ndarray of shape (size, p), or (size,) if `skew` is one number

    Examples
    --------
    >>> errors = gimt.selection.skewed_power_exponential(500, [2, -2], beta=0.75, rng=0)
    >>> np.sign(errors.mean(axis=0))
    array([ 1., -1.])
    """
    slopes = finite_array("skew", skew)
    if slopes.ndim > 1 or not slopes.size:
        raise InputError(f"skew must hold one value a column; it has shape {slopes.shape}.")
    shape = (2, check_count("size", size), *slopes.shape)
    x, judge = power_exponential(int(np.prod(shape)), beta=beta, rng=rng).reshape(shape)
    with np.errstate(over="ignore"):  # an infinite product still has its sign
        return np.asarray(np.where(judge < slopes * x, x, -x))
