"""What `gimt.mend` returns."""

import json
import os
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..._model.fit import Fit
from . import render, words
from .records import Cure, plain, plain_options
from .report import Report, write_page


class HeldOut(NamedTuple):
    """What mending gained on rows that took no part in choosing or fitting the model.

    Attributes
    ----------
    nobs : int
        The number of those rows.
    gain, low, high : float
        The mean fall in a row's deviance, and its 95% interval.
    """

    nobs: int
    gain: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mended:
    """A mended model, and the steps that led to it.

    Attributes
    ----------
    fit : Fit
    formula : str
    options : dict
        ``gimt.fit(formula, data=data, **options)`` is `fit`. Rows that a step left out have a
        weight of 0.
    steps : tuple of Cure
        In the order in which they were followed. Empty if the model was left alone.
    dropped : tuple of str
        The terms that one step added and a later one made needless.
    gain : float
        The fall in AIC over all steps, on the scale of the raw y.
    held_out : HeldOut or None
        None without steps, or with fewer than 200 rows or 40 clusters.
    report : Report
        The check of the mended model.
    """

    fit: Fit
    formula: str
    options: dict[str, Any]
    steps: tuple[Cure, ...]
    dropped: tuple[str, ...]
    gain: float
    held_out: HeldOut | None
    report: Report
    _start: str
    _why_not_held_out: str
    _cut_short: bool

    def to_dict(self) -> dict[str, Any]:
        """Plain values, fit for JSON."""
        return {
            "formula": self.formula,
            "options": plain_options(self.options),
            "steps": [step.to_dict() for step in self.steps],
            "dropped": list(self.dropped),
            "gain": plain(self.gain),
            "held_out": self.held_out and self.held_out._asdict(),
            "report": self.report.to_dict(),
        }

    def to_json(self) -> str:
        """`to_dict` as the text that ``gimt mend --json`` prints."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """One page, as `Report.to_html` makes."""
        return write_page(path, lambda: render.page(self._document(), self.report, "gimt mend"))

    def __repr__(self) -> str:
        return render.text(self._document())

    def _repr_html_(self) -> str:
        return render.fragment(self._document())

    def _document(self) -> words.Document:
        report, count = self.report, len(self.steps)
        if not count:
            title = "No cure is significant, so the model is left as it is."
            title = title if report.rejected else "The model needs no mending."
            return words.Document(
                title, words.verdict(report), report.rejected, words.sections(report)
            )
        steps = [words.Item(f"{step.advice} {words.strength(step)}") for step in self.steps]
        needless = [f"A later step made needless: {', '.join(self.dropped)}."] * bool(self.dropped)
        weighted = [f"It is fitted {step._title}." for step in self.steps if step.rows]
        sections = [
            words.Section("Steps", [f"They start from {self._start}."], steps, after=needless),
            words.Section(
                "The mended model",
                code=words.as_code(self.formula, self.options, report._command_line),
                after=[*weighted, self._describe_gain()],
            ),
            # After a search a pass says little, so only a remaining misfit is described.
            *(own for own in words.sections(report) if own.detail or report.rejected),
        ]
        title = f"Mended in {count} step{'s' * (count > 1)}"
        if not report.rejected:
            title += ": the model now passes its check."
        elif self._cut_short:
            title += ", the most allowed. More cures are significant."
        else:
            title += ", but not wholly: mend has no cure for the misfit that remains."
        return words.Document(title, words.subject(report), report.rejected, sections)

    def _describe_gain(self) -> str:
        text = (
            f"The AIC fell by {self.gain:,.1f}. The data chose this model, so that gain, its "
            "p-values and its standard errors all flatter it. "
        )
        if (held := self.held_out) is None:
            return f"{text}Confirm it on new rows, since {self._why_not_held_out}."
        if not held.low and not held.high:
            return f"{text}Run on three quarters of the rows, the same search changed nothing."
        verb, sign = ("lowered", 1) if held.gain >= 0 else ("raised", -1)
        low, high = sorted([sign * held.low, sign * held.high])
        return (
            f"{text}Run on three quarters of the rows, the same search {verb} the deviance of the "
            f"other {held.nobs:,} by {abs(held.gain):.3g} a row (95% interval {low:.2g} to "
            f"{high:.2g})."
        )
