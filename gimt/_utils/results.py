"""What a test returns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .text import Printable, Summary, format_pvalue
from .validation import Floats

_HEADER = ("test", "statistic", "df", "p-value", "effect size")

# The codes of the cautions that `check` acts on.
THIN = "thin"
NO_THIRD_DERIVATIVES = "no_third_derivatives"


class Caution(NamedTuple):
    """A reason to doubt a p-value. The user reads the text, and gimt reads only the code."""

    code: str
    text: str


def noted(notes: Sequence[str], cautions: Sequence[Caution]) -> dict[str, Any]:
    """The fields of a `TestResult` that hold its notes and its cautions."""
    codes, texts = zip(*cautions, strict=True) if cautions else ((), ())
    return {"notes": (*notes, *texts), "_caution_codes": codes}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TestResult(Printable):
    """The outcome of a test. It unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    name : str
        The test's name.
    hypothesis : str
        The null hypothesis, in words.
    statistic : float
        A chi-square, or a z with its sign where `df` is None.
    df : int or None
        The degrees of freedom: as a rule, the rank of the covariance of `discrepancy`.
    pvalue : float
        The chance of so large a statistic if the hypothesis holds: by the bootstrap if
        `n_resamples` was given, and otherwise `asymptotic_pvalue`. A Wald test of coefficients
        with clusters has an F reference.
    asymptotic_pvalue : float
        That chance by the chi-square reference, or by the normal one on both sides.
    n_resamples : int or None
        The number of bootstrap samples: for ``"auto"``, as many as this test took.
    null_distribution : ndarray or None
        The statistic of each bootstrap sample.
    discrepancy : ndarray
        The hypothesis function ``s``, which is zero under the hypothesis. Always 1-D. Each
        test in `gimt.gof` says what its own is.
    effect_size : float
        The largest component of `discrepancy`, without its sign. For the logarithmic tests
        0.05 means that two quantities differ by about 5%. The classical tests are put on
        that scale too: each entry of ``A - B`` is divided by ``sqrt(A[i, i] A[j, j])``.
        For the tests in `gimt.gof` it is Cohen's w, the root of the chi-square over `nobs`.
        Unlike the p-value, it does not shrink toward 0 or grow with the sample.
    stderr_ratio : ndarray
        Each coefficient's sandwich standard error over its Hessian one: what the misfit
        does to the usual inference. Near 1 in a correct model, and NaN for a parameter at
        the edge of its range, or with no sandwich standard error.
    nobs : int
        The number of rows, counted with their weights.
    covariance, derivative : str or None
        The variant that was computed. `derivative` is None where it plays no part.
    notes : tuple of str
        Anything that bears on how far to trust the result.
    """

    __test__ = False  # not a test case, whatever pytest makes of the name

    name: str
    hypothesis: str
    statistic: float
    df: int | None
    pvalue: float
    asymptotic_pvalue: float
    n_resamples: int | None = None
    null_distribution: Floats | None = None
    discrepancy: Floats
    effect_size: float
    stderr_ratio: Floats
    nobs: int
    covariance: str | None
    derivative: str | None
    notes: tuple[str, ...]
    _caution_codes: tuple[str, ...] = ()

    @classmethod
    def _make(cls, **fields: Any) -> Self:
        """As the constructor, which takes three times as long to get past being frozen."""
        result = object.__new__(cls)
        vars(result).update(fields, n_resamples=None, null_distribution=None)
        return result

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def _calibrated(self, calibrate: Callable[[float, float], float]) -> Self:
        """Replace each p-value by `calibrate(statistic, asymptotic p-value)`."""
        return replace(self, pvalue=calibrate(self.statistic, self.asymptotic_pvalue))

    def _source(self, asymptotic: float | None = None) -> list[str]:
        if self.n_resamples is None:
            return []
        beside = (
            "" if asymptotic is None else f"; the asymptotic one is {format_pvalue(asymptotic)}"
        )
        return [f"The p-value comes from {self.n_resamples:,} bootstrap samples{beside}."]

    def _printed_df(self) -> str:
        return str(self.df or "")

    def _row(self, label: str) -> tuple[str, ...]:
        numbers = f"{self.statistic:.3f}", self._printed_df(), format_pvalue(self.pvalue)
        return label, *numbers, f"{self.effect_size:.3g}"

    def _summary(self) -> Summary:
        variant = [f"n = {self.nobs:,}"]
        variant += [f"{self.covariance} covariance"] if self.covariance else []
        variant += [f"{self.derivative} derivative"] if self.derivative else []
        return Summary(
            f"Null hypothesis: {self.hypothesis}",
            [_HEADER, self._row(self.name)],
            [
                f"{', '.join(variant)}.",
                *self._source(self.asymptotic_pvalue),
                describe_ratio(self.stderr_ratio),
                *(f"Note: {note}" for note in self.notes),
            ],
        )


class BatteryResult(Printable, dict[str, TestResult]):
    """A dictionary from each test's name to its `TestResult`, which prints as one table."""

    def _summary(self) -> Summary:
        if not self:
            return Summary("No tests", [_HEADER])
        first = next(iter(self.values()))
        noted: dict[str, list[str]] = {}
        for label, result in self.items():
            for note in result.notes:
                noted.setdefault(note, []).append(label)
        notes = [
            f"Note: {note}" if len(labels) == len(self) else f"Note on {', '.join(labels)}: {note}"
            for note, labels in noted.items()
        ]
        return Summary(
            f"Tests of the model's specification, n = {first.nobs:,}",
            [_HEADER, *(result._row(label) for label, result in self.items())],
            [*self._source(first), describe_ratio(first.stderr_ratio), *notes],
        )

    def _source(self, first: TestResult) -> list[str]:
        counts = [result.n_resamples or 0 for result in self.values()]
        if min(counts) == max(counts):
            return first._source()
        return [f"The p-values come from {min(counts):,} to {max(counts):,} bootstrap samples."]


def describe_ratio(ratio: Floats) -> str:
    if np.isnan(ratio).all():
        return "No coefficient has a sandwich standard error."
    low, high = np.nanmin(ratio), np.nanmax(ratio)
    return f"Sandwich standard errors are {low:.3f} to {high:.3f} times the Hessian ones."
