"""The laws of T^2, the tests that rest on them, and the RMSEA."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .._utils.text import Printable, Summary, format_pvalue
from .._utils.validation import Floats, check_choice

TESTS = ("rao", "modified_hotelling", "hotelling", "gaussian_residual")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeanTestResult(Printable):
    """The outcome of a test of a mean curve. It unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    name : str
    hypothesis : str
        The null hypothesis, in words.
    statistic : float
        An F; or, where `df_denom` is None, a chi-square.
    df : int
    df_denom : int or None
    pvalue : float
    noncentrality : float
        Of the reference law: 0, but for a test of close fit.
    t_squared : float
        ``n (mean - f)' inv(S) (mean - f)``, which every test rescales.
    nobs : int
        The number of subjects.
    """

    name: str
    hypothesis: str
    statistic: float
    df: int
    df_denom: int | None
    pvalue: float
    noncentrality: float
    t_squared: float
    nobs: int

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def _table(self) -> list[tuple[str, ...]]:
        law = f"F({self.df}, {self.df_denom})" if self.df_denom else f"chi-square({self.df})"
        row = self.name, f"{self.statistic:.3f}", law, format_pvalue(self.pvalue)
        return [("test", "statistic", "reference", "p-value"), row]

    def _summary(self) -> Summary:
        shift = f", noncentrality {self.noncentrality:.4g}" if self.noncentrality else ""
        facts = f"n = {self.nobs:,}, T^2 = {self.t_squared:.3f}{shift}."
        return Summary(f"Null hypothesis: {self.hypothesis}", self._table(), [facts])


class Law(NamedTuple):
    """T^2 is `scale` times an F, or without `df_denom` a chi-square."""

    scale: float
    df: int
    df_denom: int | None

    def tail(self, t_squared: float, noncentrality: float = 0) -> float:
        """A Poisson mixture of central tails.

        SciPy's noncentral laws overflow or fail to converge far out, where a wrong model lands.
        """
        terms, chances = _poisson(noncentrality / 2)
        half_df, statistic = self.df / 2 + terms, t_squared / self.scale
        if self.df_denom is None:
            tails = special.gammaincc(half_df, statistic / 2)
        else:
            share = self.df_denom / (self.df_denom + self.df * statistic)
            tails = special.betainc(self.df_denom / 2, half_df, share)
        return min(float(chances @ tails), 1.0)

    def noncentrality(self, t_squared: float, tail: float) -> float:
        """That at which T^2 has this tail, or 0 if its tail is larger even there."""
        from scipy import optimize  # slow to import

        if self.tail(t_squared) >= tail:
            return 0.0
        top = t_squared + 1
        while self.tail(t_squared, top) < tail and top < 1e30 * (t_squared + 1):
            top *= 4
        return optimize.brentq(lambda shift: self.tail(t_squared, shift) - tail, 0, top)


def _poisson(mean: float) -> tuple[Floats, Floats]:
    """Counts and their chances. A wide law is smooth, so four to a standard deviation will do."""
    if mean == 0:
        return np.zeros(1), np.ones(1)
    sd = math.sqrt(mean)
    # 38 standard deviations out, a normal tail underflows. A small mean has a longer tail.
    counts = np.arange(max(mean - 38 * sd, 0) // 1, mean + 38 * sd + 200, max(sd // 4, 1))
    if mean < 1e8:
        logs = counts * math.log(mean) - special.gammaln(counts + 1)
    else:  # that difference has lost its digits, and the law is normal
        logs = -(((counts - mean) / sd) ** 2) / 2
    return counts, special.softmax(logs)


def law(name: str, n: int, p: int, q: int) -> Law:
    if check_choice("test", name, TESTS) == "gaussian_residual":
        return Law(1, p - q, None)
    df, df_denom = {
        "rao": (p - q, n - p + q),
        "modified_hotelling": (p - q, n - p),
        "hotelling": (p, n - p),
    }[name]
    return Law((n - 1) * df / df_denom, df, df_denom)


class Misfit(NamedTuple):
    """T^2 for n subjects, p occasions and q parameters."""

    t_squared: float
    n: int
    p: int
    q: int

    def law(self, name: str) -> Law:
        return law(name, self.n, self.p, self.q)

    def rmsea(self, noncentrality: float | None = None) -> float:
        """At a given noncentrality, or else at its estimate."""
        spare = self.p - self.q
        if noncentrality is None:
            noncentrality = max(self.t_squared - spare, 0)
        return math.sqrt(noncentrality / (self.n * spare))

    def rmsea_interval(self, name: str, level: float) -> tuple[float, float]:
        low, high = (
            self.rmsea(self.law(name).noncentrality(self.t_squared, (1 + side * level) / 2))
            for side in (-1, 1)
        )
        return low, high

    def test(self, name: str, title: str, rmsea: float = 0) -> MeanTestResult:
        reference, noncentrality = self.law(name), self.n * (self.p - self.q) * rmsea**2
        claim = f"has an RMSEA of at most {rmsea:g}" if rmsea else "is the true mean"
        return MeanTestResult(
            name=name,
            hypothesis=f"the {title} {claim}.",
            statistic=self.t_squared / reference.scale,
            df=reference.df,
            df_denom=reference.df_denom,
            pvalue=reference.tail(self.t_squared, noncentrality),
            noncentrality=noncentrality,
            t_squared=self.t_squared,
            nobs=self.n,
        )
