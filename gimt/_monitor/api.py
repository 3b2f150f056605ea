"""`gimt.Monitor`."""

import os
import threading
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import special

from .. import _core
from .._data.formulas.recipe import Recipe as FormulaRecipe
from .._model.api import as_model, is_fit
from .._model.base import Model
from .._model.builtin import Recipe
from .._model.fit import Fit
from .._model.saving.fields import watch_of
from .._model.shortcut import few_rows, is_self_contained
from .._model.watching.deployed import Deployed
from .._model.watching.probes import drift_request
from .._utils.errors import InputError, warn
from .._utils.files import file_path
from .._utils.text import Printable, Summary
from .._utils.validation import check_between, check_choice, check_count
from . import storage
from .batch import read_batch, read_period
from .figure import draw_monitor
from .result import TOTALS, MonitorResult, make_result
from .storage import Setup, State

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MANY_PARTS = 100


class Monitor(Printable):
    """Watches a deployed model, and raises an alarm when its probabilities or means go wrong.

    While they are right, the chance of an alarm in the monitor's whole life is at most `alpha`,
    however often it is read and whatever the covariates do. It keeps sums, and no rows. Every
    method is safe from several threads, and across a fork.

    Parameters
    ----------
    fit : Fit or statsmodels result
        A logit, probit or cloglog; a model of counts or positive amounts, or a Gaussian; or any
        model through `from_probabilities`, `from_predictions` or `from_sklearn`. Its rows set the
        scale of the drifts to look for, and are not counted.
    alpha : float
    window : int, optional
        Start a new period after every so many rows, so that a long good history cannot drown a
        late change. The rows from each period on are then weighed by themselves too, within
        the same `alpha`. A batch is never split. For periods of time, see `update`.
    coefficients : {"exact", "estimated"}
        With ``"exact"`` they are taken as they stand, and enough rows will show their sampling
        error even if nothing changes. ``"estimated"`` allows for that error. `alpha` then holds
        approximately, and on average over the samples that the fit might have had.

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> monitor = gimt.Monitor(gimt.fit(cohort.right, cohort.y), coefficients="estimated")
    >>> later = gimt.datasets.synthetic_cohort(5000, rng=1)
    >>> monitor.update(later.right, later.y)
    >>> monitor.result().alarm
    False
    >>> monitor.update(later.right, np.zeros(5000))
    >>> monitor.result().direction
    'intercept'
    """

    def __init__(
        self,
        fit: Any,
        alpha: float = 0.05,
        *,
        window: int | None = None,
        coefficients: str = "exact",
    ) -> None:
        alpha = check_between("alpha", alpha, 0, 1)
        window = None if window is None else check_count("window", window)
        check_choice("coefficients", coefficients, ("exact", "estimated"))
        model = _read_fit(fit)
        deployed, probes = watch_of(model)
        if coefficients == "exact":
            probes = probes._replace(error=None)
        elif probes.error is None:
            raise InputError(
                'coefficients="estimated" needs their covariance, and those of a frozen fit or a '
                "black box have none. Pass the fit that estimated them, or recalibrate the model "
                "by gimt.fit on its predictions and watch that."
            )
        if model.clusters is not None:
            warn(
                "The fit has groups, but a monitor takes its rows to be independent. Dependence "
                "within groups will raise its false-alarm rate above alpha."
            )
        self._start(Setup(alpha, window, deployed, probes), _recipe_for(deployed, model))

    def _start(self, setup: Setup, recipe: Recipe | None, state: State | None = None) -> Self:
        _, window, deployed, probes = self._setup = setup
        self._recipe = recipe
        self._direct = deployed.input in ("columns", "names") and not deployed.trials
        quick = isinstance(recipe, FormulaRecipe) and is_self_contained(recipe, recipe.offset_parts)
        self._formula: Any = recipe if quick and not deployed.trials else None
        self._saving: dict[int, threading.RLock] = {}  # by process, since a fork can leave one held
        self._saves = 0
        self._evidence = _core.Evidence(
            probes.prior, probes.contrasts, probes.precisions, probes.weights, probes.error
        )
        ordered = deployed.input != "names"
        self._ledger = _core.Ledger(
            drift_request(deployed, probes.project, probes.limit),
            _core.PlainRows(
                deployed.names, by_name=True, ordered=ordered, constant=deployed.constant
            ),
            codes={label: code for code, label in enumerate(deployed.classes)},
            with_offset=deployed.offset,
            window=window or 0,
        )
        if state is not None:
            self._ledger.absorb(*state)
        return self

    @property
    def alpha(self) -> float:
        """The most that the chance of a false alarm can be."""
        return self._setup.alpha

    @property
    def window(self) -> int | None:
        """The rows in a period, if the monitor numbers its own."""
        return self._setup.window

    @property
    def coefficients(self) -> str:
        """Whether they are taken as ``"exact"`` or as ``"estimated"``."""
        return "exact" if self._setup.probes.error is None else "estimated"

    def update(
        self,
        X: Any,
        y: Any,
        *,
        offset: Any = None,
        exposure: Any = None,
        weights: Any = None,
        trials: Any = None,
        period: int | None = None,
    ) -> None:
        """Count one row or a batch. If anything in it is wrong, raise and count none of it.

        Parameters
        ----------
        X : array_like, data frame or mapping
            What the fit was given: its columns with no added constant, a frame for a formula,
            or the predictions. Columns that have names are matched by name. One row may be a
            vector, a mapping of values or a single probability.
        y : array_like or label
            The outcomes, labelled as in the fit. They may all be of one class.
        offset, exposure, weights, trials : array_like, optional
            As in `gimt.fit`, or for one row numbers. A fit that had an offset, an exposure or
            trials needs them here too.
        period : int, optional
            The number of the hour, the day or whatever the batch belongs to, best counted from
            0 at deployment. It does what `window` does, and alike in every process. Periods may
            come in any order. The default is 0.

        Raises
        ------
        InputError
        """
        row, direct = X, self._direct
        if type(X) in (float, np.float64) and self._setup.deployed.input == "probabilities":
            row, direct = (special.logit(X),), True  # 0, 1 and beyond are turned down
        if weights is trials is exposure is None:
            if direct and self._ledger.offer(row, y, offset, period):
                return
            few = self._formula and offset is None and few_rows(self._formula, X)
            if few and self._ledger.offer(few[0], y, few[1], period):
                return
        period = read_period(period, self.window)
        by_row = {"offset": offset, "exposure": exposure, "weights": weights, "trials": trials}
        rows = read_batch(self._setup.deployed, self._recipe, X, y, **by_row)
        if not self._ledger.add(rows, period):
            raise InputError("X or offset holds values so large that the model's sums overflow.")

    def result(self) -> MonitorResult:
        """The evidence so far. It depends on the rows counted, and not on any earlier reading."""
        return make_result(self._ledger.snapshot()[0], self._evidence, self._setup)

    def plot(self) -> "Figure":
        """Draw the evidence so far, and the calibration, by period.

        Old periods are joined into spans whose length doubles with their age, and are drawn so.
        """
        return draw_monitor(self._ledger.snapshot()[0], self._evidence, self._setup)

    def fresh(self) -> Self:
        """A monitor of the same model with no rows: for a worker, a total, or a new start."""
        return object.__new__(type(self))._start(self._setup, self._recipe)

    def merge(self, other: "Monitor") -> Self:
        """Add the rows of another monitor to this one, each in its period, and return this one.

        The result is that of one monitor fed all the rows in those periods. With a `window` each
        part numbers its own from 0, so parts that come and go need `update`'s `period` instead.
        An alarm of one part does not carry over, since with many parts some would be false.

        Raises
        ------
        InputError
            If the two differ in their model, reference rows or settings; or if they
            share rows, as two copies of one monitor do. Both are then left as they were.
        """
        if not isinstance(other, Monitor):
            raise InputError(f"other must be a Monitor; got a {type(other).__name__}.")
        ours, theirs = self._setup, other._setup
        if what := ours.deployed.difference(theirs.deployed):
            raise InputError(
                f"Monitors of different models cannot merge, and these differ in their {what}."
            )
        here, there = ((own.alpha, own.window, own.coefficients) for own in (self, other))
        if here != there:
            raise InputError(
                "Monitors with different settings cannot merge: (alpha, window, coefficients) is "
                f"{here} here and {there} there."
            )
        if not ours.probes.alike(theirs.probes):
            raise InputError(
                "These monitors look in different directions, and cannot merge: they were made "
                "from different reference rows, or by different releases. Start them all from "
                "one monitor, by fresh() or by save and load."
            )
        if not self._ledger.absorb(*other._ledger.snapshot()):
            raise InputError(
                "These monitors share rows, which would count twice: one was merged already, or "
                "both stem from one that had rows. Give each worker monitor.fresh(), and merge "
                "each once into a fresh() total."
            )
        if self.window:
            spans, clock, _ = self._ledger.snapshot()
            if spans[:, TOTALS][:, 0].sum() > _MANY_PARTS * (clock + self.window):
                warn(
                    f"Over {_MANY_PARTS} parts have each numbered their periods from 0, so a "
                    "window holds far more rows than was asked, and a late change may be drowned. "
                    "Leave window out, and pass period= to update."
                )
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the monitor as JSON, which every later release reads.

        The file is written beside its place and then renamed, so a kill leaves the last good
        one. It holds the model and the sums: no rows, and no code. Saves from several threads take
        turns, so an older state never replaces a newer one.
        """
        target = file_path("path", path)
        with self._saving.setdefault(os.getpid(), threading.RLock()):
            ticket = None
            while ticket != self._saves:  # again, if a signal's handler saved in the meantime
                ticket = self._saves = self._saves + 1
                storage.write(target, self._setup, self._ledger.snapshot())

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, fit: Any = None) -> Self:
        """Read a saved monitor, to go on where it stopped.

        Parameters
        ----------
        path : str or path-like
        fit : Fit or statsmodels result, optional
            The fit that it was made from, or that fit as `Fit.load` gives it. It is checked
            against the file. `update` needs it where the columns are made: by a formula with
            factors or transforms, a pipeline, or a classifier's ``predict_proba``.

        Raises
        ------
        InputError
            If the file is missing, damaged, of a newer format, or of another model than `fit`.
        """
        setup, state = storage.FORMAT.read(file_path("path", path), storage.decode)
        recipe = None
        if fit is not None:
            deployed = watch_of(model := _read_fit(fit)).deployed
            recipe = _recipe_for(deployed, model)
            if what := setup.deployed.difference(deployed):
                raise InputError(
                    f"{os.fspath(path)!r} watches another model than fit: they differ in their "
                    f"{what}."
                )
        return object.__new__(cls)._start(setup, recipe, state)

    def __getstate__(self) -> tuple[dict[str, Any], Recipe | None]:
        return storage.encode(self._setup, self._ledger.snapshot()), self._recipe

    def __setstate__(self, pickled: tuple[dict[str, Any], Recipe | None]) -> None:
        storage.FORMAT.check_version(pickled[0], "The pickled monitor")
        setup, state = storage.decode(pickled[0])
        self._start(setup, pickled[1], state)

    def _summary(self) -> Summary:
        deployed, summary = self._setup.deployed, self.result()._summary()
        if deployed.classes:
            model = (
                "a classifier" if deployed.input == "probabilities" else f"a {deployed.link} model"
            )
            subject = f"{model} of P(y = {deployed.classes[1]!r})"
        else:
            subject = f"the mean of a {deployed.family.title} model"
        return summary._replace(title=f"Monitor of {subject}. {summary.title}")


def _read_fit(fit: Any) -> Model:
    if not is_fit(fit):
        raise InputError(
            "fit must come from gimt.fit, gimt.Fit.load, gimt.from_sklearn, "
            "gimt.from_probabilities, gimt.from_predictions or statsmodels; got a "
            f"{type(fit).__name__}."
        )
    return fit._model if isinstance(fit, Fit) else as_model(fit, None, None, None, {})


def _recipe_for(deployed: Deployed, model: Any) -> Recipe | None:
    return model.recipe if deployed.input == "transformed" else None
