"""What `gimt.check` returns."""

from __future__ import annotations

import json
import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._utils.errors import InputError
from .._utils.files import file_path
from . import render
from .figure import draw_report
from .records import ReportData

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report(ReportData):
    """A verdict, the size of the misfit, what to try, and every test.

    Attributes
    ----------
    pvalue : float
        The one p-value for the model as a whole.
    rejected : bool
        Whether it is at most `level`.
    level : float
    n_resamples : int or None
        None where the calibration is for large samples.
    deciding : tuple of str
        The tests that the verdict combines.
    shift : Shift or None
        With `mended_by`, `mean` and `largest`: how far the fitted means move when the best lead
        that can move them is followed.
    stderr_ratio : ndarray
        Each coefficient's sandwich standard error over its Hessian one.
    suggestions : tuple of Suggestion
        Best first, and empty unless `rejected`. The first stands even if its own p-value is above
        `level`.
    tests : BatteryResult
        Each has its bootstrap `pvalue`, if there was one, and its `asymptotic_pvalue`.
    fit : Fit
    nobs : int
    notes : tuple of str
    """

    @property
    def verdict(self) -> str:
        """In plain words."""
        return render.verdict(self)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, fit for JSON. Each test's ``"pvalue"`` is its asymptotic one."""
        fit = self.fit
        columns = {"estimate": fit.params, "stderr_ratio": self.stderr_ratio}
        if not fit.frozen:
            columns |= {f"stderr_{kind}": fit.stderr(kind) for kind in ("sandwich", "hessian")}
        return {
            "verdict": self.verdict,
            "pvalue": self.pvalue,
            "rejected": self.rejected,
            "level": self.level,
            "n_resamples": self.n_resamples,
            "deciding": list(self.deciding),
            "family": fit.family,
            "event": None if fit.event is None else str(fit.event),
            "nobs": self.nobs,
            "omitted": fit.omitted,
            "shift": self.shift and {key: _plain(v) for key, v in self.shift._asdict().items()},
            "coefficients": {
                name: {key: _plain(float(values[j])) for key, values in columns.items()}
                for j, name in enumerate(fit.names)
            },
            "suggestions": [s._asdict() | {"rows": list(s.rows)} for s in self.suggestions],
            "tests": {
                label: {
                    "statistic": _plain(result.statistic),
                    "df": result.df,
                    "pvalue": result.asymptotic_pvalue,
                    "bootstrap_pvalue": result.n_resamples and result.pvalue,
                    "effect_size": _plain(result.effect_size),
                    "notes": list(result.notes),
                }
                for label, result in self.tests.items()
            },
            "notes": list(self.notes),
        }

    def to_json(self) -> str:
        """`to_dict` as the text that ``gimt check --json`` prints."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """One page that needs no other file, with the plots if Matplotlib is installed.

        Given a `path`, it is also written there.
        """
        target = None if path is None else file_path("path", path)
        page = render.page(self)
        if target is not None:
            try:
                target.write_text(page, encoding="utf-8")
            except OSError as error:
                raise InputError(
                    f"The page cannot be written to {str(target)!r}: {error.strerror}."
                ) from error
        return page

    def plot(self) -> Figure:
        """Draw the residuals, the standard errors and the tests' p-values."""
        return draw_report(self, pyplot=True)

    def __repr__(self) -> str:
        return render.text(self)

    def _repr_html_(self) -> str:
        return render.fragment(self)


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
