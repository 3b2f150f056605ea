"""A model that is known only by each row's score and Hessian. NumPy does its passes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ... import _core
from ..._data.rows import Rows
from ..._data.runs import Index, slices
from ..._utils.errors import InfeasibleTestError
from ..._utils.linalg import unvech, vech
from ..._utils.parallel import Workers, can_pickle
from ..._utils.validation import Floats
from ..base import Model
from ..builtin import describe_losses

# Given a generator and whether third derivatives are wanted, it fits a sample from the model.
Simulator = Callable[[np.random.Generator, bool], "CustomModel"]


@dataclass(eq=False, kw_only=True)
class CustomModel(Model):
    """The derivatives are the loss's, where A = I. Symmetric matrices are held as vech."""

    title: str
    labels: tuple[str, ...]
    values: Floats  # NaN where the caller did not say
    total: float  # the log-likelihood, likewise
    scores: Floats
    hessians: Floats
    third: Floats | None  # the derivative of vech A
    noise: float  # the square of their error, with a margin
    simulator: Simulator | None = None
    by_row_loglik: Floats | None = None
    outcome: Floats | None = None  # where it is known, and is numbers
    own_rows: NDArray[np.bool_] | None = None  # which of the caller's rows it has, unless all
    predictor: Any = None  # if it has a mean, whose `predict` gives that

    @property
    def length(self) -> int:
        return len(self.scores)

    @property
    def has_third_derivatives(self) -> bool:
        return self.third is not None

    @property
    def kept(self) -> NDArray[np.bool_] | None:
        return self.own_rows

    def names(self) -> tuple[str, ...]:
        return self.labels

    def params(self) -> Floats:
        return self.values.copy()

    def loglik(self, workers: Workers = None) -> float:
        return self.total

    def about_data(self) -> dict[str, Any]:
        return {"family": self.title, "event": None, "dropped": (), "omitted": self._omitted()}

    def notes(self) -> list[str]:
        return [*self.remarks, *describe_losses(self._omitted())]

    def _omitted(self) -> int:
        return 0 if self.own_rows is None else len(self.own_rows) - self.length

    def independent_rows(self, workers: Workers) -> Rows:
        n, k = self.scores.shape
        rows = _core.ChunkedRows(n, k, n, self._add_up, None)
        rows.units, rows.noise = n, self.noise
        return rows

    def by_row(self, request: dict[str, Any], rows: Index) -> Floats:
        g = self.scores[rows]
        if request["kind"] == _core.KINDS["scores"]:
            return g
        form_a, form_b = _forms(request, g.shape[1])
        t = self.hessians[rows] @ form_a.T - _outer(g) @ form_b.T
        gain = request["adjustment"]
        return np.asarray(t if gain is None else t - g @ gain.reshape(-1, g.shape[1]).T)

    def deletions(self, rows: Index) -> Floats:
        n, k = self.scores.shape
        try:
            rest = np.eye(k) - unvech(self.hessians[rows], k) / n
            return np.asarray(np.linalg.solve(rest, self.scores[rows, :, None])[..., 0])
        except np.linalg.LinAlgError:
            raise InfeasibleTestError(
                'One row alone decides a parameter, so HC3 is not defined. Use kind="hc1".'
            ) from None

    def leverages(self, rows: Index) -> Floats:
        return np.abs(self.hessians[rows] @ vech(np.eye(self.estimate.k)))

    def information_roots(self, rows: Index) -> Floats:
        """From the positive part of each Hessian, for want of its expectation."""
        values, vectors = np.linalg.eigh(unvech(self.hessians[rows], self.estimate.k))
        return np.asarray(np.sqrt(np.maximum(values, 0))[:, :, None] * vectors.transpose(0, 2, 1))

    def _add_up(self, request: dict[str, Any]) -> Floats:
        """An influence pass, in the layout of the kernels."""
        n, k = self.scores.shape
        form_a, form_b = _forms(request, k)
        at = _core.influence_layout(k, len(form_a))
        sums = np.zeros(at["size"])

        def add(name: str, values: Floats) -> None:
            sums[at[name] : at[name] + values.size] += values.ravel()

        add("score", self.scores.sum(axis=0))
        add("mean", form_a @ self.hessians.sum(axis=0) - form_b @ vech(self.scores.T @ self.scores))
        for rows in slices(*self.hessians.shape):
            g, u = self.scores[rows], self.by_row(request, rows)
            add("tt", u.T @ u)
            add("tg", u.T @ g)
        if request["adjustment"] is None and not self.estimate.frozen:
            of_a, of_b = self._slopes(request["variant"] == _core.VARIANTS["analytic"])
            add("slope", n * (form_a @ of_a - form_b @ of_b))
        return sums

    def _slopes(self, analytic: bool) -> tuple[Floats, Floats]:
        """The derivatives of vech A and of vech B."""
        n, k = self.scores.shape
        mixed = self.hessians.T @ self.scores / n
        full = unvech(mixed.T, k)  # [b, a, c] holds mean(g[b] H[a, c])
        of_b = vech((full + full.transpose(1, 0, 2)).transpose(2, 0, 1)).T
        if analytic:
            assert self.third is not None
            return self.third, of_b
        parts = (self.scores[rows] for rows in slices(*self.hessians.shape))
        cubes = sum(_outer(g).T @ g for g in parts)
        return of_b + mixed - cubes / n, of_b

    def __getstate__(self) -> dict[str, Any]:
        """A fit can always be pickled, even where a lambda simulates it."""
        return self.__dict__ | ({} if can_pickle(self.simulator) else {"simulator": None})


def inverse_of_lower(factor: Floats) -> Floats:
    return np.asarray(linalg.solve_triangular(factor, np.eye(len(factor)), lower=True))


def _outer(g: Floats) -> Floats:
    first, second = np.triu_indices(g.shape[1])
    return g[:, first] * g[:, second]


def _forms(request: dict[str, Any], k: int) -> tuple[Floats, Floats]:
    """qA and qB of `gimt_terms`, as matrices to apply to vech."""
    first, second = np.triu_indices(k)

    def side(project: Floats | None, weights: Floats | None) -> Floats:
        if project is None:
            base = np.eye(len(first))
        else:
            base = _outer(project.reshape(k, k)) * np.where(first == second, 1, 2)
        parts = [base] if request["singles"] else []
        if request["sums"] and weights is not None:
            parts.append(weights.reshape(request["sums"], -1) @ base)
        return np.vstack(parts)

    form_a = side(request["project_a"], request["weights_a"])
    if request["project_b"] is None and request["weights_b"] is None:
        return form_a, form_a
    return form_a, side(request["project_b"], request["weights_b"])
