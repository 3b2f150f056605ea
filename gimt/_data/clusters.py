"""Rows in clusters, and sums within those."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils.errors import InputError
from .._utils.validation import Floats
from .columns import Column
from .runs import Index, slices


def encode_groups(labels: Column) -> NDArray[np.intp]:
    if labels.dtype.kind != "O":
        return np.unique(labels, return_inverse=True)[1]
    seen: dict[Any, int] = {}
    try:
        return np.array([seen.setdefault(label, len(seen)) for label in labels], np.intp)
    except TypeError:
        raise InputError("groups must hold one plain label a row.") from None


class Clusters(NamedTuple):
    codes: Column
    weights: Column | None
    order: NDArray[np.intp]  # the rows, cluster by cluster
    number: int
    largest: float

    def gram(self, values: Callable[[Index], Floats], centre: Floats) -> Floats:
        """The sum over clusters of u u', where u is the cluster's total of values - centre."""
        total = np.zeros((len(centre), len(centre)))
        unfinished, last = np.zeros(len(centre)), -1
        for part in slices(len(self.order), len(centre)):
            rows = self.order[part]
            codes, terms = self.codes[rows], values(rows) - centre
            if self.weights is not None:
                terms *= self.weights[rows, None]
            sums = np.add.reduceat(terms, np.flatnonzero(np.diff(codes, prepend=-1)))
            if codes[0] == last:
                sums[0] += unfinished
            else:
                total += np.outer(unfinished, unfinished)
            total += sums[:-1].T @ sums[:-1]
            unfinished, last = sums[-1], codes[-1]
        return total + np.outer(unfinished, unfinished)


def find_clusters(codes: Column | None, weights: Column | None) -> Clusters | None:
    if codes is None:
        return None
    sizes = np.bincount(codes, None if weights is None else weights.astype(np.float64))
    number = int(np.count_nonzero(sizes))
    if number < 2:
        raise InputError("groups puts every row in one cluster. It needs many.")
    weights = None if weights is None else weights.copy()
    return Clusters(codes, weights, np.argsort(codes, kind="stable"), number, float(sizes.max()))
