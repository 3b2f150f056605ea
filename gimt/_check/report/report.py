"""What `gimt.check` returns."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..._model.fit import Fit
from ..._utils.errors import InputError
from ..._utils.files import file_path
from ..._utils.parallel import Workers, check_workers
from ..model.apply import public_fit
from . import render, words
from .figure import draw_report
from .records import Cure, ReportData, plain, plain_fields

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report(ReportData):
    """A verdict, what to trust, the cures, and every test.

    Attributes
    ----------
    pvalue : float
        The one p-value for the model as a whole.
    rejected : bool
        Whether it is at most `level`.
    level : float
    parts : dict
        A p-value for the ``"mean"``, and where the family has them the ``"spread"`` and the
        ``"shape"``. That of the mean holds whatever the others are.
    cures : tuple of Cure
        Best first, and empty unless `rejected`.
    sizes : dict
        A `Size` for each part that is wrong. After a pass, its `estimate` is the misfit that the
        verdict would have found four times in five.
    n_draws : int or None
        The draws that calibrate the candidates, or None if the model has no candidates.
    n_resamples : int or None
        The samples of the tests' bootstrap, or None if they have none.
    deciding : tuple of str
        The tests that have a share in the verdict.
    shift : Shift or None
        With `mended_by`, `mean` and `largest`: how far the fitted means move when the best lead
        that can move them is followed.
    stderr_ratio : ndarray
        Each coefficient's sandwich standard error over its Hessian one.
    suggestions : tuple of Suggestion
        The cures and the flaws by short names. Best first, and empty unless `rejected`.
    tests : BatteryResult
        Each has its bootstrap `pvalue`, if there was one, and its `asymptotic_pvalue`.
    fit : Fit
    nobs : int
    notes : tuple of str
    """

    @property
    def verdict(self) -> str:
        """In plain words."""
        return words.verdict(self)

    def apply(self, cure: Cure, *, workers: Workers = None) -> Fit:
        """Fit the model with one of its `cures`.

        The fit predicts from the same columns as the model that was checked, with any features
        that the cure uses beside them. For ``"rows"`` it gives those rows a weight of 0.
        """
        if not isinstance(cure, Cure):
            raise InputError(f"apply takes one of the report's cures; got a {type(cure).__name__}.")
        if cure._draft is None:
            raise InputError(f"No model can say this cure, so it has no fit. {cure.advice}")
        return public_fit(cure._draft, check_workers(workers))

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
            "shift": self.shift and plain_fields(self.shift),
            "n_draws": self.n_draws,
            "parts": dict(self.parts),
            "cures": [cure.to_dict() for cure in self.cures],
            "sizes": {part: plain_fields(size) for part, size in self.sizes.items()},
            "coefficients": {
                name: {key: plain(float(values[j])) for key, values in columns.items()}
                for j, name in enumerate(fit.names)
            },
            "suggestions": [s._asdict() | {"rows": list(s.rows)} for s in self.suggestions],
            "tests": {
                label: {
                    "statistic": plain(result.statistic),
                    "df": result.df,
                    "pvalue": result.asymptotic_pvalue,
                    "bootstrap_pvalue": result.n_resamples and result.pvalue,
                    "effect_size": plain(result.effect_size),
                    "notes": list(result.notes),
                }
                for label, result in self.tests.items()
            },
            "notes": list(self.notes),
        } | ({"read": self._read[1]} if self._read else {})

    def to_json(self) -> str:
        """`to_dict` as the text that ``gimt check --json`` prints."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """One page that needs no other file, with the plots if Matplotlib is installed.

        Given a `path`, it is also written there.
        """
        return write_page(path, lambda: render.page(words.document(self), self, "gimt check"))

    def plot(self) -> Figure:
        """Draw each cure over its partial residuals, and the quantile residuals."""
        return draw_report(self, pyplot=True)

    def __repr__(self) -> str:
        return render.text(words.document(self))

    def _repr_html_(self) -> str:
        return render.fragment(words.document(self))


def write_page(path: str | os.PathLike[str] | None, make: Callable[[], str]) -> str:
    target = None if path is None else file_path("path", path)
    page = make()
    if target is not None:
        try:
            target.write_text(page, encoding="utf-8")
        except OSError as error:
            raise InputError(
                f"The page cannot be written to {str(target)!r}: {error.strerror}."
            ) from error
    return page
