"""Prints the rational function in probit.h, and its largest relative error.

It approximates phi(t) / Q(t) - t for t >= 0, where Q is the normal law's upper tail. Least
squares on Chebyshev nodes, reweighted by the last denominator, comes near to the best fit.
"""

import mpmath as mp

mp.mp.dps = 120
DEGREE = 10


def excess(t):
    return mp.npdf(t) / mp.ncdf(-t) - t


def nodes(count):
    return [4 * mp.tan(mp.pi * (i + 0.5) / (2 * count)) ** 2 for i in range(count)]


def fit():
    ts, below = nodes(150), [mp.mpf(1)] * (DEGREE + 2)
    values = [excess(t) for t in ts]
    for _ in range(8):
        rows, right = [], []
        for t, value in zip(ts, values, strict=True):
            weight = 1 / (value * mp.polyval(below[::-1], t))
            powers = [weight * t**j for j in range(DEGREE + 2)]
            rows.append(powers[:-1] + [-value * power for power in powers[1:]])
            right.append(weight * value)
        solution = list(mp.qr_solve(mp.matrix(rows), mp.matrix(right))[0])
        above, below = solution[: DEGREE + 1], [mp.mpf(1), *solution[DEGREE + 1 :]]
    return above, below


if __name__ == "__main__":
    above, below = fit()
    for coefficients in (above, below):
        print(", ".join(repr(float(c)) for c in coefficients))
    ratios = (
        mp.polyval(above[::-1], t) / mp.polyval(below[::-1], t) / excess(t) for t in nodes(999)
    )
    print(mp.nstr(max(abs(ratio - 1) for ratio in ratios), 3))
