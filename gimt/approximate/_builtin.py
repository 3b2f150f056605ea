"""The paper's three curves, and where to start fitting them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from .._utils.validation import Floats
from ._curves import Curve
from ._weights import Weights

_MOST_STARTS = 3


def linear(x: ArrayLike, intercept: ArrayLike, slope: ArrayLike) -> Floats:
    return np.asarray(np.add(intercept, np.multiply(slope, x, dtype=np.float64)))


def exponential(x: ArrayLike, amplitude: ArrayLike, rate: ArrayLike) -> Floats:
    return np.asarray(np.multiply(amplitude, np.exp(-np.multiply(rate, x, dtype=np.float64))))


def memory_chain(
    x: ArrayLike, theta1: ArrayLike, theta2: ArrayLike, theta3: ArrayLike, theta4: ArrayLike
) -> Floats:
    first, second = (-np.multiply(rate, x, dtype=np.float64) for rate in (theta2, theta4))
    # The quotient is -x times this, which neither cancels nor overflows.
    passed = np.exp(np.maximum(first, second)) * special.exprel(-np.abs(first - second))
    strength = np.exp(first) - np.multiply(theta3, x) * passed
    return np.asarray(-np.expm1(-np.multiply(theta1, strength)))


def _exponential_jacobian(x: Floats, amplitude: Floats, rate: Floats) -> Floats:
    decay = exponential(x, 1, rate)
    return np.stack([decay, -amplitude * x * decay], axis=-1)


def _rates(x: Floats, count: int) -> Floats:
    """From a decay that hardly shows over all of x to one that is over by its second value."""
    # Across a smaller gap two values of x are one, and the grid's rates of growth would overflow.
    gap = max(np.diff(np.unique(x)).min(), 1e-12 * np.ptp(x))
    return np.geomspace(0.02 / np.ptp(x), 5 / gap, count)


def _exponential_starts(x: Floats, weights: Weights) -> Floats:
    """Each local minimum over a grid of rates, with the best amplitude for its rate."""
    target = weights.whitener @ weights.means

    def profile(rates: Floats) -> tuple[Floats, Floats]:
        peaks = np.where(rates < 0, x.max(), x.min())
        shapes = exponential(x - peaks[:, None], 1, rates[:, None]) @ weights.whitener.T
        heights = shapes @ target / (shapes**2).sum(axis=1)
        losses = ((target - heights[:, None] * shapes) ** 2).sum(axis=1)
        return losses, heights * np.exp(rates * peaks)

    def refine(rates: Floats, best: int) -> tuple[float, float]:
        """Where x is far from 0, the valley is too curved to follow in both parameters."""
        for _ in range(4):
            rates = np.linspace(rates[max(best - 1, 0)], rates[min(best + 1, len(rates) - 1)], 65)
            losses, amplitudes = profile(rates)
            best = int(losses.argmin())
        return amplitudes[best], rates[best]

    decays = _rates(x, 60)
    grid = np.concatenate([-decays[::-1], [0], decays])
    return np.array([refine(grid, j) for j in _local_minima(profile(grid)[0], 2)]).reshape(-1, 2)


def _memory_chain_starts(x: Floats, weights: Weights) -> Floats:
    """For two given rates, -log(1 - mean) is linear in the sizes of two exponentials."""
    decays = _rates(x, 24)
    rates = np.concatenate([-decays[6::-2], [0], decays])
    fast, slow = np.meshgrid(rates, rates, indexing="ij")
    forgotten = np.maximum(1 - weights.means, 1e-3)  # a mean of 1 has no logarithm
    whitener = weights.whitener * forgotten
    terms = np.stack([exponential(x - x.min(), 1, r[..., None]) for r in (fast, slow)], axis=-1)
    sizes = np.linalg.pinv(whitener @ terms) @ (whitener @ -np.log(forgotten))
    first, second = sizes[..., 0] * np.exp(fast * x.min()), sizes[..., 1] * np.exp(slow * x.min())
    params = np.stack([first + second, fast, second / (first + second) * (slow - fast), slow])
    losses = (weights.residual(memory_chain(x, *params[..., None])) ** 2).sum(axis=-1)
    chosen = _local_minima(np.where(fast > slow, losses, np.inf), 30)
    return np.asarray(params.reshape(4, -1).T[chosen])


def _local_minima(losses: Floats, slack: float) -> NDArray[np.intp]:
    """The flat indices of the lowest points of a grid that no neighbour undercuts.

    Only losses within `slack` times the least can win once refined: a coarser grid needs more.
    """
    lowest = np.isfinite(losses)
    padded = np.pad(np.where(lowest, losses, np.inf), 1, constant_values=np.inf)
    lowest &= losses <= slack * (padded.min() + 1)
    for corner in np.ndindex((3,) * losses.ndim):
        window = tuple(slice(j, j + size) for j, size in zip(corner, losses.shape, strict=True))
        lowest &= losses <= padded[window]
    return np.flatnonzero(lowest)[np.argsort(losses[lowest], kind="stable")[:_MOST_STARTS]]


def _faster_rate_first(params: Floats) -> Floats:
    theta1, theta2, theta3, theta4 = params.T
    exchanged = np.stack([theta1, theta4, theta3 + theta2 - theta4, theta2], axis=-1)
    return np.where((theta2 < theta4)[..., None], exchanged, params)


def exponential_curve(x: Floats) -> Curve:
    return Curve(
        title="exponential",
        names=("amplitude", "rate"),
        x=x,
        function=exponential,
        jacobian=_exponential_jacobian,
        vectorised=True,
        starts=_exponential_starts,
    )


def memory_chain_curve(x: Floats) -> Curve:
    return Curve(
        title="memory chain",
        names=("theta1", "theta2", "theta3", "theta4"),
        x=x,
        function=memory_chain,
        vectorised=True,
        starts=_memory_chain_starts,
        canonical=_faster_rate_first,
        tie=(1, 3),
    )
