"""The built-in families, as far as Python must know them. The kernels hold their losses."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._utils.validation import check_choice


def _cloglog(p: Any) -> Any:
    return np.log(-np.log1p(-p))


def _inverse_cloglog(eta: Any) -> Any:
    with np.errstate(under="ignore"):
        return -np.expm1(-np.exp(np.minimum(eta, 50)))


def _exp(eta: Any) -> Any:
    with np.errstate(over="ignore", under="ignore"):
        return np.exp(eta)


def _log_cloglog(eta: Any) -> tuple[Any, Any]:
    hazard = _exp(eta)
    # The chance of an event over the least of the hazard and 1, which never underflows.
    relative = np.where(hazard < 1, special.exprel(-hazard), -np.expm1(-hazard))
    return np.minimum(eta, 0) + np.log(relative), -hazard


def _both_tails(log_cdf: Callable[[Any], Any], eta: Any) -> tuple[Any, Any]:
    return log_cdf(eta), log_cdf(-eta)


class Link(NamedTuple):
    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    log_chances: Callable[[Any], tuple[Any, Any]] | None = None  # for a binary outcome
    symmetric: bool = False  # whether exchanging the outcomes only turns the sign of eta


_LINKS = {
    "logit": Link(special.logit, special.expit, partial(_both_tails, special.log_expit), True),
    "probit": Link(special.ndtri, special.ndtr, partial(_both_tails, special.log_ndtr), True),
    "cloglog": Link(_cloglog, _inverse_cloglog, _log_cloglog),
    "poisson": Link(np.log, _exp),
    "gaussian": Link(np.asarray, np.asarray),
}
BINARY_LINKS = tuple(name for name, link in _LINKS.items() if link.log_chances)


class Family(NamedTuple):
    name: str
    kernel: str
    outcome: str  # "binary", "count" or "real"

    @property
    def binary(self) -> bool:
        return self.outcome == "binary"

    @property
    def shapes(self) -> tuple[str, ...]:
        return (VARIANCE,) if self.outcome == "real" else ()

    @property
    def title(self) -> str:
        return self.name.title()

    @property
    def link(self) -> Callable[[Any], Any]:
        return _LINKS[self.kernel].forward

    @property
    def mean(self) -> Callable[[Any], Any]:
        """The inverse link. With trials it gives the probability for each."""
        return _LINKS[self.kernel].inverse

    @property
    def symmetric(self) -> bool:
        return _LINKS[self.kernel].symmetric

    def log_chances(self, eta: Any) -> tuple[Any, Any]:
        """Of an event and of none, to full precision in both tails."""
        function = _LINKS[self.kernel].log_chances
        assert function is not None
        return function(eta)


FAMILIES = {
    "logit": Family("logit", "logit", "binary"),
    "probit": Family("probit", "probit", "binary"),
    "cloglog": Family("cloglog", "cloglog", "binary"),
    "binomial": Family("binomial", "logit", "binary"),
    "poisson": Family("poisson", "poisson", "count"),
    "gaussian": Family("gaussian", "gaussian", "real"),
}
VARIANCE = "sigma2"  # the name of the Gaussian's last parameter


def read_family(name: object) -> Family:
    return FAMILIES[check_choice("family", name, FAMILIES)]
