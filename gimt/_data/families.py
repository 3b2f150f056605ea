"""The built-in families. Each is a file in src/families, and describes itself to this one class."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._utils.validation import Floats, check_choice
from .columns import Column


class Shape(NamedTuple):
    """A parameter of a family, other than the coefficients of X."""

    name: str
    title: str
    range: str  # "positive"; "edge" if it may also be 0; or "thresholds"
    at_edge: str | None


class Family(NamedTuple):
    """A law for y, given m linear predictors. src/kernels/family.h explains the fields.

    In the methods, the last axis of `eta` runs over the predictors.
    """

    number: int
    name: str
    alias: str | None
    title: str
    summary: str
    wider: str | None
    support: str  # "binary", "count", "real" or "ordered"
    shapes: tuple[Shape, ...]
    has_constant: bool
    has_nodes: bool  # its expectations are sums over values of y, with no closed form
    log_odds: bool
    symmetric: bool
    linear_in_y: bool
    least_squares: bool
    m: int
    binary: bool
    ordered: bool  # if so, thresholds between the levels take the place of a constant
    levels: tuple[Any, ...] = ()  # of an ordered y, lowest first, once they are known

    def __reduce__(self) -> tuple[Any, ...]:
        return read_family, (self.name, self.levels)

    @property
    def own_name(self) -> str:
        """The name of its file, even if the caller used an alias."""
        return list(_core.FAMILIES)[self.number]

    def with_levels(self, levels: tuple[Any, ...]) -> "Family":
        return self._replace(levels=levels, m=len(levels)) if levels else self

    def mean(self, eta: Floats) -> Floats:
        """The mean of y, of one of its trials, or of its level's number."""
        return self._describe("moments", eta)[..., 0].copy()

    def variance(self, eta: Floats, trials: Column | None = None) -> Floats:
        return self._describe("moments", eta, None, trials)[..., 1]

    def tails(self, eta: Floats, y: Column, trials: Column | None = None) -> Floats:
        """P(Y <= y) and P(Y >= y), as two columns."""
        return self._describe("tails", eta, y, trials)

    def constant(self, y: Column, trials: Column | None = None) -> Floats:
        """The part of each row's negative log-likelihood that no parameter enters."""
        return self._describe("constant", np.zeros((len(y), 1)), y, trials)[:, 0]

    def loss(self, eta: Floats, y: Column, trials: Column | None = None) -> Floats:
        """The rest of each row's negative log-likelihood."""
        ones = np.ones(self.m)
        request = {"kind": _core.KINDS["losses"], "family": self.number, "starts": range(self.m)}
        rows = _core.LocalRows(list(eta.T), y, None, None, 0, None, trials)
        return rows.by_row(request | {"centre": 0 * ones, "scale": ones, "theta": ones})[:, 0]

    def probabilities(self, eta: Floats) -> Floats:
        """The probability of each level of an ordered y, as columns."""
        losses = [self.loss(eta, np.full(len(eta), level)) for level in range(self.m)]
        with np.errstate(under="ignore"):
            return np.exp(-np.column_stack(losses))

    def match(self, mean: ArrayLike, variance: ArrayLike = 0) -> Floats:
        """The predictors at which y has these moments, or comes nearest to them, a row for each.

        For an ordered y, each row of `mean` holds the probabilities of the levels.
        """
        shares = np.ascontiguousarray(mean, np.float64).reshape(-1, self.m if self.ordered else 1)
        variances = np.full(len(shares), variance, np.float64)
        return _core.match_moments(self.number, self.m, shares, variances)

    def _describe(self, what: str, eta: Floats, y: Any = None, trials: Any = None) -> Floats:
        rows = np.ascontiguousarray(eta, np.float64).reshape(-1, eta.shape[-1])
        y, trials = (
            np.broadcast_to(np.asarray(1 if values is None else values, np.float64), len(rows))
            for values in (y, trials)
        )
        return _core.describe_rows(self.number, what, rows, y, trials).reshape(*eta.shape[:-1], 2)


def _built_in() -> Iterator[Family]:
    for described in _core.describe_families():
        shapes = tuple(Shape(*shape) for shape in described.pop("shapes"))
        support, m = described["support"], 1 + len(shapes)
        kinds = {"binary": support == "binary", "ordered": support == "ordered"}
        yield (family := Family(**described, **kinds, shapes=shapes, m=m))
        if family.alias:
            yield family._replace(name=family.alias, alias=None)


FAMILIES = {family.name: family for family in _built_in()}
BINARY_LINKS = tuple(name for name in _core.FAMILIES if FAMILIES[name].binary)


def read_family(name: object, levels: tuple[Any, ...] = ()) -> Family:
    return FAMILIES[check_choice("family", name, FAMILIES)].with_levels(levels)
