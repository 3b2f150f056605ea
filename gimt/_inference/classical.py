"""White's test of ``S vech(A - B) = 0``, where the matrix S selects the terms to test."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from .. import _core
from .._model.base import Model
from .._utils.errors import InputError, TooLargeError
from .._utils.linalg import independent_rows
from .._utils.results import Caution
from .._utils.validation import Floats, check_between, check_choice, finite_array
from .base import Plan, Planned, Setting
from .information_matrix import MatrixTest

# The covariance of this many terms takes 50 MB, and each row of data 3 million operations.
MAX_TERMS = 2500

# The clusters, for each degree of freedom, that keep a 5% level below about 10%.
_CLUSTERS_PER_DF = 200

# With the expected covariance, the rows for each unit of variance that keep it below 7.5%.
_ROWS_PER_EXPECTED_VARIANCE = 40

# With a linear predictor that varies less than this, a direction of the test can fall below
# rounding error.
_WEAK_EFFECTS = 0.05


@dataclass(eq=False)
class AdjustedClassical(MatrixTest):
    """The test in the directions in which the terms can vary."""

    name = "adjusted_classical"
    null_hypothesis = "the Hessian equals the outer product of the scores."
    options = (*MatrixTest.options, "max_condition", "selection")
    over_products = True

    selection: Any = None
    max_condition: float | None = None
    default_covariance: bool = False  # which gives way where the model has no expectations

    def __post_init__(self) -> None:
        if self.covariance is None:
            self.covariance, self.default_covariance = "expected", True
        super().__post_init__()
        if self.selection is not None:
            self.selection = _read_selection(self.selection)
        if self.max_condition is not None:
            self.max_condition = check_between("max_condition", self.max_condition, 1)

    def describe(self) -> dict[str, Any]:
        return {option: getattr(self, option) for option in AdjustedClassical.options}

    def check_size(self, k: int) -> None:
        check_terms(self.selection, k)

    def adapt(self, model: Model) -> Self:
        gives_way = self.default_covariance and model.why_no_expectations()
        return MatrixTest.adapt(replace(self, covariance="hessian") if gives_way else self, model)

    def shared_as(self) -> Hashable:
        """Orme's test is the full one under another name, and need not be computed twice."""
        return (self.name, *self.describe().values()) if self.selection is None else self

    def function(self, plan: Plan) -> _core.Hypothesis:
        k, rank = plan.estimate.k, 0
        if (matrix := _selection_matrix(self.selection, k)) is not None:
            basis = independent_rows(matrix)
            rank, rest = len(basis), np.setdiff1d(np.arange(len(matrix)), basis)
            spans_every_term = rank == matrix.shape[1] and self.max_condition is None
            matrix = None if spans_every_term else matrix[np.concatenate([basis, rest])]
        pairs = plan.pairs if matrix is None and self.max_condition is None else None
        if pairs is not None and not _saves_work(len(pairs), k):
            pairs = None
        return _core.Classical(k, matrix, rank, self.max_condition or 0, pairs)

    def in_words(self) -> str:
        if self.selection is None:
            return self.null_hypothesis
        return "the selected entries of the Hessian and the scores' outer product are equal."

    def discrepancy(self, planned: Planned, setting: Setting) -> tuple[Floats, float]:
        """``S vech(A - B)`` in the user's units, and its largest entry over the size of A."""
        estimate = setting.model.estimate
        factor = estimate.factor(setting.rows if self.standardize else None)
        difference, size = _core.differences(factor, estimate.whitened_opg())
        if (matrix := _selection_matrix(self.selection, estimate.k)) is not None:
            difference, size = matrix @ difference, np.abs(matrix) @ size
            size[size == 0] = 1
        return difference, max(map(abs, (difference / size).tolist()))

    def rank_notes(self, wald: _core.Wald, terms: int, model: Model) -> list[str]:
        dropped = wald.df < terms and not self.max_condition and model.estimate.bernoulli
        if not dropped or model.estimate.predictor_sd() >= _WEAK_EFFECTS:
            return []
        return [
            "The effects are so weak that a direction may have been dropped as too near to null "
            "to compute. The test is valid on the degrees of freedom shown."
        ]

    def clusters_wanted(self, df: int, k: int) -> int:
        return df * _CLUSTERS_PER_DF

    def rows_per_variance(self, k: int) -> float:
        expected = self.covariance == "expected"
        return _ROWS_PER_EXPECTED_VARIANCE if expected else super().rows_per_variance(k)

    def doubt(self, planned: Planned, setting: Setting) -> Caution | None:
        wald = cast(_core.Wald, planned.statistic)
        return self.thin(planned.stage.spread() * wald.df / wald.size, setting.model)

    def cautions(self, planned: Planned, setting: Setting) -> list[Caution]:
        cautions = super().cautions(planned, setting)
        if self.default_covariance and self.covariance != "expected":
            text = (
                "This model has no expected covariance, so the test uses sample moments, with "
                "which it rejects too often unless the sample is very large."
            )
            cautions.append(Caution("sample_moments", text))
        return cautions


class Classical(AdjustedClassical):
    """White's own form, which refuses a singular covariance."""

    name = "classical"
    options = (*MatrixTest.options, "selection")

    def function(self, plan: Plan) -> _core.Hypothesis:
        function = super().function(plan)
        function.tests[0].required_df = _count_terms(self.selection, plan.estimate.k)
        return function


def _saves_work(products: int, k: int) -> bool:
    """Whether so many products take fewer sums than all do, which share their distinct moments."""
    return products * (products / 2 + k) <= 1.3 * (math.comb(k + 3, 4) + math.comb(k + 2, 3))


def _read_selection(selection: Any) -> Floats | str:
    if isinstance(selection, str):
        return check_choice("selection, unless a matrix,", selection, ("diagonal",))
    matrix = np.atleast_2d(finite_array("selection", selection))
    if matrix.ndim != 2 or not matrix.any():
        raise InputError("selection must be a matrix with at least one entry that is not zero.")
    return matrix


def _count_terms(selection: Floats | str | None, k: int) -> int:
    if selection is None:
        return k * (k + 1) // 2
    return k if isinstance(selection, str) else len(selection)


def check_terms(selection: Floats | str | None, k: int) -> None:
    """Refuse a test that has too many terms to compute."""
    terms, products = _count_terms(selection, k), _count_terms(None, k)
    if terms > MAX_TERMS:
        raise TooLargeError(
            f"With {k:,} columns this test has {terms:,} terms, and the limit is "
            f"{MAX_TERMS:,}. Use log_eigenspectrum, or a classical test with a smaller selection."
        )
    if terms * products > MAX_TERMS**2:
        raise TooLargeError(
            f"With {k:,} columns the selection matrix has {terms * products:,} entries, and the "
            f"limit is {MAX_TERMS**2:,} ({MAX_TERMS:,} squared). Use log_eigenspectrum."
        )


def _selection_matrix(selection: Floats | str | None, k: int) -> Floats | None:
    """S for a model of k columns, or None for the identity."""
    products = k * (k + 1) // 2
    if isinstance(selection, str):
        first, second = np.triu_indices(k)
        matrix = np.zeros((k, products))
        matrix[np.arange(k), np.flatnonzero(first == second)] = 1
        return matrix
    if selection is not None and selection.shape[1] != products:
        raise InputError(
            f"selection must have {products} columns, one for each entry of vech(A - B) with "
            f"k = {k} coefficients; it has {selection.shape[1]}."
        )
    return selection
