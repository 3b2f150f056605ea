"""The plain data of a report, from which its text and its figure are made."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..._model.fit import Fit
from ..._utils.results import BatteryResult
from ..._utils.validation import Floats
from ..compare import Fitted
from ..model.draft import Draft


class Flaw(NamedTuple):
    """A way in which the spread or the shape can be wrong."""

    kind: str  # of suggestion
    meaning: str
    of_normal: str = ""  # the same, where the errors should be normal


FLAWS = {
    "overdispersion": Flaw("dispersion", "y varies more than the family allows"),
    "underdispersion": Flaw("dispersion", "y varies less than the family implies"),
    "unequal variance": Flaw(
        "variance", "the dispersion differs between rows", "the variance differs between rows"
    ),
    "skewness": Flaw("errors", "the errors' skewness is not the family's", "the errors are skewed"),
    "kurtosis": Flaw(
        "errors", "the errors' tails are not the family's", "the errors' tails are not normal"
    ),
    "zeros": Flaw("errors", "the zeros do not fall as the family has them"),
    "unequal odds": Flaw("errors", "the odds are not proportional"),
    "refit": Flaw("refit", "its frozen parameter is off"),
}


class Size(NamedTuple):
    """How large a misfit is.

    Attributes
    ----------
    measure : str
        ``"shift"``, the mean absolute change in the fitted means; ``"dispersion"``, the variance of
        y over the model's; ``"standard deviation"``, its mean relative change; ``"zeros"``, their
        number; or ``"coverage"``, the share of the rows in some region of their distributions.
    estimate, low, high : float
        With its 95% interval.
    expected : float
        What it would be if the model were right.
    negligible : bool
        Whether the whole interval is too near that to matter for most uses.
    words : str
    """

    measure: str
    estimate: float
    low: float
    high: float
    expected: float
    negligible: bool
    words: str


class Region(NamedTuple):
    """Some rows in which a frozen model's predictions are off.

    Attributes
    ----------
    where : str
        A level, a range or a subgroup, as ``DataFrame.query`` takes it.
    nobs : int
    observed, expected : float
        The mean of y in those rows, and that of the predictions. The search chose the rows, so the
        gap between the two is somewhat overstated.
    """

    where: str
    nobs: int
    observed: float
    expected: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cure:
    """One change to the model.

    Attributes
    ----------
    kind : str
        ``"curve"``, ``"step"``, ``"product"``, ``"subgroup"``, ``"omitted"``, ``"constant"``,
        ``"offset"``, ``"link"``, ``"response"``, ``"family"``, ``"variance"``, ``"rows"`` or
        ``"refit"``.
    variables : tuple of str
        The data's own names, and never a dummy's or a transform's.
    formula : str or None
        None where no model can say the cure, as for rows. Without a formula of the caller's, it
        calls the outcome ``y`` and the columns as the fit does.
    options : dict
        ``gimt.fit(formula, data=data, **options)`` is the cured model.
    pvalue : float
        Adjusted for the search.
    gain : float
        The fall in AIC, on the scale of the raw y.
    advice : str
    size : Size or None
    region : Region or None
        For a frozen model, where among the cure's variables it is furthest off, if any rows stand
        out by themselves.
    rows : tuple
        For ``"rows"``, their labels in the data's index, or without one their positions.
    """

    kind: str
    variables: tuple[str, ...]
    formula: str | None
    options: dict[str, Any]
    pvalue: float
    gain: float
    advice: str
    size: Size | None
    rows: tuple[Any, ...]
    _title: str
    _draft: Draft | None
    region: Region | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain values, fit for JSON. Options that are arrays are left out."""
        return {
            "kind": self.kind,
            "variables": list(self.variables),
            "formula": self.formula,
            "options": plain_options(self.options),
            "pvalue": self.pvalue,
            "gain": plain(self.gain),
            "advice": self.advice,
            "size": self.size and plain_fields(self.size),
            "region": self.region and plain_fields(self.region),
            "rows": [row if isinstance(row, int | str) else str(row) for row in self.rows],
        }

    def __repr__(self) -> str:
        what = f"rows={self.rows!r}" if self.rows else f"formula={self.formula!r}"
        return (
            f"Cure(kind={self.kind!r}, variables={self.variables!r}, {what}, "
            f"options={plain_options(self.options)!r}, pvalue={self.pvalue:.2g}, "
            f"gain={self.gain:.1f})"
        )


def plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def plain_fields(record: Any) -> dict[str, Any]:
    return {key: plain(value) for key, value in record._asdict().items()}


def plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: x for key, x in options.items() if isinstance(x, str | int | float | dict)}


class Suggestion(NamedTuple):
    """A cure or a flaw, by the name of the nearest square, product or test.

    Attributes
    ----------
    term : str
        A square such as ``"age^2"`` or a product such as ``"age:sex"``; or else ``"link"``,
        ``"overdispersion"``, ``"underdispersion"``, ``"unequal variance"``, ``"skewness"``,
        ``"kurtosis"``, ``"zeros"``, ``"unequal odds"``, ``"rows"``, ``"refit"``, ``"constant"`` or
        the name of a feature.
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
    n_draws: int | None = None
    parts: dict[str, float] = field(default_factory=dict)
    cures: tuple[Cure, ...] = ()
    sizes: dict[str, Size] = field(default_factory=dict)
    _flaws: dict[str, str] = field(default_factory=dict)  # of each wrong part but the mean
    _mean_is_wrong: bool = False
    _only_rows: bool = False  # whether a few rows are all that is wrong
    _outlying: dict[int, str] = field(default_factory=dict)  # what to call each such row
    _fitted: Fitted | None = None
    _command_line: bool = False
    _read: tuple[list[str], dict[str, Any]] | None = None  # of a file, in words and for JSON

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(
            {"parts": {}, "sizes": {}, "_flaws": {}, "_outlying": {}} | state
        )  # 7b7344e had none
