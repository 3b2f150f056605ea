"""What a monitor has found so far."""

import math
from dataclasses import dataclass

from .. import _core
from .._utils.text import Printable, Summary
from .._utils.validation import Floats
from .storage import Setup

_SHOWN = 5  # directions in the printed table
TOTALS = slice(2, 5)  # a span's nobs, events and expected, after its first and last period


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MonitorResult(Printable):
    """The evidence against a deployed model, as `Monitor.result` returns it.

    Attributes
    ----------
    alarm : bool
        Whether `evidence` is ``1 / alpha`` or more. While the model is right, the chance that
        this is ever true is at most `alpha`. It can fall again, so act on the first.
    alpha : float
    evidence, log_evidence : float
        An e-value, and its natural logarithm, which cannot overflow. It starts at 1.
    nobs : int
        The rows, counted with their weights and trials.
    events : int or float
        The events among them, or the total of a count or an amount.
    expected : float
        What the model predicted for that: the sum of its probabilities or means.
    calibration : float
        The calibration in the large, ``events / expected``. NaN before the first row, and for a
        Gaussian, whose totals may have any sign.
    since : int
        The period from which on the rows give the most evidence. After an alarm, that roughly
        dates the change. Without periods it is 0.
    recent_nobs, recent_events, recent_expected, recent_calibration
        As above, for the rows from that period on.
    z : dict of float
        For those rows, a z along each direction, largest in size first. A positive one means
        that the rows ask for a higher coefficient. They describe a drift, and are not tests.
    direction : str or None
        The first of `z` if there is an alarm: ``"intercept"``; a column's name, for its
        slope; ``"linear predictor"``, for all slopes in proportion; ``"link"``; or
        ``"curvature in"`` some columns. A classifier's one column is ``"log_odds"``.
    notes : tuple of str
    """

    alarm: bool
    alpha: float
    evidence: float
    log_evidence: float
    nobs: int
    events: float
    expected: float
    calibration: float
    since: int
    recent_nobs: int
    recent_events: float
    recent_expected: float
    recent_calibration: float
    z: dict[str, float]
    direction: str | None
    notes: tuple[str, ...]

    def _summary(self) -> Summary:
        size = f"{self.evidence:.3g}"
        if math.isinf(self.evidence):
            size = f"1e+{self.log_evidence / math.log(10):.0f}"
        verdict = f"Alarm: drift in {self.direction!r}" if self.alarm else "No alarm"
        title = f"{verdict}. The evidence is {size}, and an alarm takes {1 / self.alpha:.4g}."
        if not self.nobs:
            return Summary(title, [], ["No rows yet."])
        last = "mean gap" if math.isnan(self.calibration) else "ratio"
        table = [
            ["", "rows", "events" if isinstance(self.events, int) else "total", "expected", last],
            _row("all", self.nobs, self.events, self.expected, self.calibration),
        ]
        if not self.alarm:  # the best of many starts and directions would only show noise
            return Summary(title, table)
        if self.recent_nobs < self.nobs:
            recent = self.recent_nobs, self.recent_events, self.recent_expected
            table.append(_row(f"from period {self.since}", *recent, self.recent_calibration))
        detail = [["direction", "z"], *([name, f"{z:.2f}"] for name, z in self.z.items())]
        return Summary(title, table, [f"Note: {note}" for note in self.notes], detail[: _SHOWN + 1])


def _row(label: str, nobs: int, events: float, expected: float, ratio: float) -> list[str]:
    if isinstance(events, int):
        return [label, f"{nobs:,}", f"{events:,}", f"{expected:,.1f}", f"{ratio:.3f}"]
    last = f"{(events - expected) / nobs:.3g}" if math.isnan(ratio) else f"{ratio:.3f}"
    return [label, f"{nobs:,}", f"{events:,.8g}", f"{expected:,.8g}", last]


def make_result(spans: Floats, evidence: _core.Evidence, setup: Setup) -> MonitorResult:
    alpha, _, deployed, probes = setup
    family, fitted_on = deployed.family, deployed.fitted_on if probes.error is None else None
    total = float if family.amounts else int
    log_evidence, start, z = evidence.weigh(spans)
    nobs, events, expected = spans[:, TOTALS].sum(axis=0).tolist()
    recent_nobs, recent_events, recent_expected = spans[start:, TOTALS].sum(axis=0).tolist()
    scores = dict(
        sorted(zip(probes.names, z.tolist(), strict=True), key=lambda item: -abs(item[1]))
    )
    alarm = log_evidence >= -math.log(alpha)
    notes: tuple[str, ...] = ()
    if alarm and fitted_on is not None and 2 * recent_nobs > fitted_on:
        notes = (
            f"The coefficients were estimated from {fitted_on:,} rows, and {int(recent_nobs):,} "
            "new ones can show their sampling error even if nothing has changed. "
            'coefficients="estimated" allows for that.',
        )

    def ratio(seen: float, due: float) -> float:
        return seen / due if due and not family.least_squares else math.nan

    return MonitorResult(
        alarm=alarm,
        alpha=alpha,
        evidence=math.exp(log_evidence) if log_evidence < 709 else math.inf,
        log_evidence=log_evidence,
        nobs=int(nobs),
        events=total(events),
        expected=expected,
        calibration=ratio(events, expected),
        since=int(spans[start, 0]) if nobs else 0,
        recent_nobs=int(recent_nobs),
        recent_events=total(recent_events),
        recent_expected=recent_expected,
        recent_calibration=ratio(recent_events, recent_expected),
        z=scores,
        direction=next(iter(scores)) if alarm else None,
        notes=notes,
    )
