"""The built-in families. Each is a file in src/families, and describes itself to this one class."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _core
from .._utils.errors import InputError
from .._utils.validation import Floats, as_number, check_choice
from .columns import Column

# Nearer to 1 the density is a row of spikes, and nearer to 2 its small amounts underflow.
_LEAST_POWER, _MOST_POWER = 1.001, 1.999

_BELOW_1 = 1 - 2.0**-52


class Shape(NamedTuple):
    """A parameter of a family, other than the coefficients of X."""

    name: str
    title: str
    range: str  # "positive"; "edge" if it may also be 0; "share" if also below 1; or "thresholds"
    limit: str | None  # the family that is left when it is 0
    at_edge: str | None

    @property
    def part(self) -> str:
        """Its key in `submodels`."""
        return self.name if " " in self.title else self.title


class Family(NamedTuple):
    """A law for y, given m linear predictors. src/kernels/family.h explains the fields.

    In the methods, the last axis of `eta` runs over the predictors, and each shape parameter is in
    its own units, as `unlink` gives it.
    """

    number: int
    name: str
    alias: str | None
    title: str
    summary: str
    wider: str | None
    support: str  # a name for each `gimt_support`, as `describe_families` gives them
    shapes: tuple[Shape, ...]
    has_constant: bool
    has_nodes: bool  # its expectations are sums over values of y, with no closed form
    log_odds: bool
    symmetric: bool
    linear_in_y: bool
    least_squares: bool
    extra_zeros: bool
    has_power: bool
    m: int
    binary: bool
    ordered: bool  # if so, thresholds between the levels take the place of a constant
    unordered: bool  # if so, each predictor is a level's, and has the columns of X
    has_levels: bool  # it is one of those two
    amounts: bool  # y has a density, apart from any exact zeros
    binomial: bool  # it is a link for independent trials
    levels: tuple[Any, ...] = ()  # of y, in their order, once they are known
    power: float = 0.0
    linked: int = 0  # a bit for each predictor that is the link of its shape parameter

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.name, self.levels, self.power, self.linked)

    @property
    def log_link(self) -> bool:
        return self.support in ("count", "positive", "nonnegative")

    @property
    def own_name(self) -> str:
        """The name of its file, even if the caller used an alias."""
        return list(_core.FAMILIES)[self.number]

    def with_levels(self, levels: tuple[Any, ...]) -> "Family":
        return self._replace(levels=levels, m=len(levels) - self.unordered) if levels else self

    def at_edges(self, shapes: Iterable[Shape]) -> "Family":
        """The family that is left when these of its shape parameters are 0."""
        family = self
        for name in [shape.name for shape in shapes]:
            family = FAMILIES[next(str(s.limit) for s in family.shapes if s.name == name)]
        return family

    def link(self, eta: Floats) -> Floats:
        """Replace each linked shape parameter by its link, as src/kernels/links.h has them."""
        out = np.array(eta, np.float64)
        for r, bounds in self._links():
            own = eta[..., r] - (eta[..., r - 1] if bounds == "thresholds" else 0)
            out[..., r] = special.logit(own) if bounds == "share" else np.log(own)
        return out

    def unlink(self, eta: Floats) -> Floats:
        """The inverse of `link`, in place."""
        for r, bounds in self._links():
            with np.errstate(over="ignore", under="ignore"):
                own = eta[..., r]
                own = np.minimum(special.expit(own), _BELOW_1) if bounds == "share" else np.exp(own)
            eta[..., r] = own + (eta[..., r - 1] if bounds == "thresholds" else 0)
        return eta

    def _links(self) -> Iterator[tuple[int, str]]:
        for r in range(1, self.linked.bit_length()):
            if self.linked >> r & 1:
                yield r, self.shapes[0 if self.ordered else r - 1].range

    def mean(self, eta: Floats) -> Floats:
        """The mean of y, of one of its trials, or of its level's number."""
        return self._describe("moments", eta)[..., 0].copy()

    def variance(self, eta: Floats, trials: Column | None = None) -> Floats:
        return self._describe("moments", eta, None, trials)[..., 1]

    def tails(self, eta: Floats, y: Column, trials: Column | None = None) -> Floats:
        """P(Y <= y) and P(Y >= y), as two columns."""
        return self._describe("tails", eta, y, trials)

    def draw(self, eta: Floats, trials: Column | None, rng: np.random.Generator) -> Floats:
        return self._describe("draw", eta, None, trials, rng.bit_generator)[:, 0]

    def constant(self, y: Column, trials: Column | None = None) -> Floats:
        """The part of each row's negative log-likelihood that no parameter enters."""
        return self._describe("constant", np.zeros((len(y), 1)), y, trials)[:, 0]

    def loss(self, eta: Floats, y: Column, trials: Column | None = None) -> Floats:
        """The rest of each row's negative log-likelihood."""
        return self._replace(linked=0)._by_row("losses", eta, y, trials)[:, 0]

    def derivatives(self, links: Floats, y: Column, trials: Column | None = None) -> Floats:
        """Each row's m first derivatives of the loss, and then its distinct second ones.

        They are in the predictors as `link` gives them, and those are the argument too.
        """
        return self._by_row("derivatives", links, y, trials)

    def information(self, links: Floats, y: Column, trials: Column | None = None) -> Floats:
        """Each row's m x m matrix of expected second derivatives, in the same predictors."""
        columns = [column for own in links.T for column in (None, own)]
        rows = _core.LocalRows(columns, y, None, None, 0, None, trials)
        roots = rows.by_row(self._request("roots", np.tile([0.0, 1.0], self.m)))
        roots = roots.reshape(len(y), self.m, -1)[:, :, ::2]
        return np.asarray(roots.transpose(0, 2, 1) @ roots)

    def _by_row(self, kind: str, eta: Floats, y: Column, trials: Column | None) -> Floats:
        rows = _core.LocalRows(list(eta.T), y, None, None, 0, None, trials)
        return rows.by_row(self._request(kind, np.ones(self.m)))

    def _request(self, kind: str, theta: Floats) -> dict[str, Any]:
        k = len(theta)
        request = {"kind": _core.KINDS[kind], "starts": range(0, k, k // self.m), "theta": theta}
        request |= {"family": self.number, "power": self.power, "linked": self.linked}
        return request | {"centre": np.zeros(k), "scale": np.ones(k)}

    def loglik(self, eta: Floats, y: Column, trials: Column | None = None) -> Floats:
        return -self.loss(eta, y, trials) - self.constant(y, trials)

    def probabilities(self, eta: Floats) -> Floats:
        """The probability of each level of y, as columns."""
        losses = [self.loss(eta, np.full(len(eta), level)) for level in range(len(self.levels))]
        with np.errstate(under="ignore"):
            return np.exp(-np.column_stack(losses))

    def match(
        self, mean: ArrayLike, variance: Any = 0, trials: Any = 1, zero: Any = np.nan
    ) -> Floats:
        """The predictors at which y has these moments, or comes nearest to them, a row for each.

        Where y has levels, each row of `mean` holds their probabilities. `zero` is that of an extra
        zero.
        """
        shares = np.ascontiguousarray(mean, np.float64).reshape(-1, len(self.levels) or 1)
        rest = (np.full(len(shares), values, np.float64) for values in (variance, trials, zero))
        return _core.match_moments(self.number, self.power, self.m, shares, *rest)

    def _describe(
        self, what: str, eta: Floats, y: Any = None, trials: Any = None, stream: Any = None
    ) -> Floats:
        rows = np.ascontiguousarray(eta, np.float64).reshape(-1, eta.shape[-1])
        y, trials = (
            values if values is None else np.broadcast_to(np.asarray(values, np.float64), len(rows))
            for values in (y, trials)
        )
        found = _core.describe_rows(self.number, self.power, what, rows, y, trials, stream)
        return found.reshape(*eta.shape[:-1], 2)


def _built_in() -> Iterator[Family]:
    for described in _core.describe_families():
        shapes = tuple(Shape(*shape) for shape in described.pop("shapes"))
        support, m = described["support"], 1 + len(shapes)
        kinds = {kind: support == kind for kind in ("binary", "ordered", "unordered")}
        kinds["has_levels"] = kinds["ordered"] or kinds["unordered"]
        kinds["amounts"] = support in ("real", "positive", "nonnegative", "fraction")
        kinds["binomial"] = kinds["binary"] and not shapes
        yield (family := Family(**described, **kinds, shapes=shapes, m=m))
        if family.alias:
            yield family._replace(name=family.alias, alias=None)


FAMILIES = {family.name: family for family in _built_in()}
BINARY_LINKS = tuple(name for name in _core.FAMILIES if FAMILIES[name].binomial)


def read_family(name: object, power: object = None) -> Family:
    family = FAMILIES[check_choice("family", name, FAMILIES)]
    if not family.has_power:
        if power is not None:
            raise InputError(f"family={name!r} takes no power.")
        return family
    if power is None or not _LEAST_POWER <= as_number(power) <= _MOST_POWER:
        raise InputError(
            f"family={name!r} needs a power between 1 and 2, from {_LEAST_POWER} to {_MOST_POWER}; "
            f"got {power!r}. The variance is proportional to the mean to that power, and 1.5 is a "
            'usual choice. For 1 use family="poisson", and for 2 family="gamma".'
        )
    return family._replace(power=as_number(power))


def _restore(name: str, levels: tuple[Any, ...], power: float, linked: int) -> Family:
    return FAMILIES[name].with_levels(levels)._replace(power=power, linked=linked)
