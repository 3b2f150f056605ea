"""What the information matrix tests and the standard errors need of any fitted model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._data.checks import check_finite
from .._data.clusters import Clusters, encode_groups, find_clusters
from .._data.columns import Column, check_same_length, read_vector
from .._data.frames import index_of
from .._data.rows import Rows
from .._data.runs import Index
from .._utils.errors import InputError
from .._utils.parallel import Workers
from .._utils.validation import Floats

T = TypeVar("T")

FROZEN_NOTE = "The coefficients are frozen: these rows must not have helped to choose them."

# As NOISE_IN_ROWS in the core. A cluster adds up the errors of its rows.
_ROW_NOISE = 1e-17


@dataclass(eq=False, kw_only=True)
class Model(ABC):
    """A fitted model. Nothing changes one once it is made: `replace` makes another."""

    estimate: _core.Estimate
    clusters: Clusters | None = None
    remarks: tuple[str, ...] = ()  # on how the caller's own model became this one
    index: Any = None  # of the caller's rows, if pandas gave them one

    @property
    def nobs(self) -> int:
        return int(self.estimate.nobs)

    @property
    @abstractmethod
    def length(self) -> int:
        """The number of rows, without their weights."""

    @property
    def weights(self) -> Column | None:
        return None

    @property
    def kept(self) -> NDArray[np.bool_] | None:
        """Which of the caller's rows the model has, unless all."""
        return None

    @abstractmethod
    def names(self) -> tuple[str, ...]: ...

    @abstractmethod
    def params(self) -> Floats: ...

    @abstractmethod
    def loglik(self, workers: Workers = None) -> float: ...

    @abstractmethod
    def about_data(self) -> dict[str, Any]:
        """The fields of a `Fit` that say what was fitted."""

    @abstractmethod
    def by_row(self, request: dict[str, Any], rows: Index) -> Floats:
        """What a pass writes for some rows."""

    @abstractmethod
    def deletions(self, rows: Index) -> Floats:
        """n times the Newton step that leaving out each row causes, where A = I."""

    @abstractmethod
    def leverages(self, rows: Index) -> Floats:
        """n times each row's share in its own fitted value."""

    @abstractmethod
    def information_roots(self, rows: Index) -> Floats:
        """For each row a matrix R of k columns, such that R'R is its information where A = I."""

    def map_reduce(
        self, function: Callable[[Self], T], merge: Callable[[T, T], T], workers: Workers
    ) -> T:
        """Apply `function` to the model on each part of its rows, as `Sample.map_reduce` does."""
        return function(self)

    @abstractmethod
    def independent_rows(self, workers: Workers) -> Rows: ...

    @property
    def has_third_derivatives(self) -> bool:
        return True

    def why_no_expectations(self) -> str | None:
        """Why the tests cannot take expectations over y, or None if they can."""
        return "needs a built-in family"

    def effective_size(self) -> tuple[float, str]:
        """The count that limits what the sample can tell, and a format in which to say so."""
        if self.clusters:
            return self.clusters.number, "there are {:,} clusters"
        return self.nobs, "there are {:,} rows"

    def notes(self) -> list[str]:
        return list(self.remarks)

    def whole(self, purpose: str) -> Self:
        """Load all rows. For Dask input, raise an error that names the `purpose` they serve."""
        return self

    def rows(self, workers: Workers) -> Rows:
        rows = self.independent_rows(workers)
        if self.clusters is None:
            return rows
        add_up = partial(self._add_up_clusters, rows, self.clusters)
        clustered = _core.ChunkedRows(self.length, rows.k, rows.nobs, add_up, None)
        clustered.units = self.clusters.number
        clustered.noise = max(rows.noise, _ROW_NOISE) * self.clusters.largest
        return clustered

    def _add_up_clusters(self, rows: Rows, clusters: Clusters, request: dict[str, Any]) -> Floats:
        """Run a pass, and replace the products of each row's t - K g by those of each cluster's."""
        sums, k = rows.add_up(request), rows.k
        if request["adjustment"] is not None:
            gain = request["adjustment"].reshape(-1, k)
            at = _core.influence_layout(k, len(gain))
            mean = (sums[at["mean"] : at["tt"]] - gain @ sums[:k]) / rows.nobs
            # The core takes the square of the mean off again.
            gram = clusters.gram(partial(self.by_row, request), mean)
            sums[at["tt"] : at["tg"]] = (gram + rows.nobs * np.outer(mean, mean)).ravel()
        return sums

    def cluster_opg(self) -> Floats:
        """B where A = I, from the sums of the clusters."""
        assert self.clusters is not None
        estimate, k = self.estimate, self.estimate.k
        request = estimate.describe("scores")
        gram = self.clusters.gram(lambda rows: self.by_row(request, rows)[:, :k], np.zeros(k))
        gram[estimate.held(), estimate.held()] = self.nobs  # as in the core
        return gram / self.nobs

    def run(self, stage: _core.Stage, rows: _core.Rows, workers: Workers = None) -> None:
        stage.run_on(rows, self.estimate)
        if not stage.same_rows:
            raise changed_rows()

    def with_groups(self, groups: Any) -> Self:
        labels, index, own = read_vector(groups, "groups"), index_of(groups), self.index
        if (kept := self.kept) is not None:
            labels, index, own = (
                x[kept] if x is not None and len(x) == len(kept) else x
                for x in (labels, index, own)
            )
        if index is not None and own is not None and not index.equals(own):
            raise InputError(
                "groups and the fit's rows have different indexes, so they may not match. Align "
                "them, or pass a NumPy array to match by position."
            )
        check_same_length("The fit", self.length, "groups", len(labels))
        check_finite(labels, "groups", advice="")
        return replace(self, clusters=find_clusters(encode_groups(labels), self.weights))


def changed_rows() -> InputError:
    return InputError(
        "X, y or offset changed after the fit, which refers to a large X without copying it. "
        "Fit again, or give gimt.fit a copy."
    )
