"""The plain data of a report, from which its text and its figure are made."""

from dataclasses import dataclass
from typing import NamedTuple

from .._model.fit import Fit
from .._utils.results import BatteryResult
from .._utils.validation import Floats


class Suggestion(NamedTuple):
    """One thing to try.

    Attributes
    ----------
    term : str
        A square such as ``"age^2"`` or a product such as ``"age:sex"``; or else ``"link"``,
        ``"overdispersion"``, ``"underdispersion"``, ``"unequal variance"``, ``"skewness"``,
        ``"kurtosis"``, ``"rows"`` or ``"refit"``.
    pvalue : float
        Adjusted for everything that could have been suggested.
    kind : str
        ``"term"``, ``"link"``, ``"dispersion"``, ``"variance"``, ``"errors"``, ``"rows"`` or
        ``"refit"``.
    advice : str
    rows : tuple of int
        For ``"rows"``, their positions in the data, counting from 0.
    """

    term: str
    pvalue: float
    kind: str
    advice: str
    rows: tuple[int, ...] = ()


class Shift(NamedTuple):
    """How far the fitted means move when the model is mended.

    Attributes
    ----------
    mended_by : str
    mean, largest : float
        Of the absolute changes over the rows, in the units of y. For a binary family, those are
        of the probability.
    """

    mended_by: str
    mean: float
    largest: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReportData:
    """The fields of a `Report`, whose docstring describes them."""

    pvalue: float
    rejected: bool
    level: float
    n_resamples: int | None
    deciding: tuple[str, ...]
    shift: Shift | None
    stderr_ratio: Floats
    suggestions: tuple[Suggestion, ...]
    tests: BatteryResult
    fit: Fit
    nobs: int
    notes: tuple[str, ...]
