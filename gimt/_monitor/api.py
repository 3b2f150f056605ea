"""`gimt.Monitor`."""

import os
from typing import Any, Self

import numpy as np
from scipy import special

from .. import _core
from .._model.builtin import Recipe
from .._utils.errors import InputError, warn
from .._utils.files import file_path
from .._utils.text import Printable, Summary
from .._utils.validation import check_between, check_count
from . import storage
from .batch import read_batch, read_period
from .deployed import binary_model, describe_model
from .probes import choose_probes, drift_request
from .result import TOTALS, MonitorResult, make_result
from .storage import Setup, State

_MANY_PARTS = 100


class Monitor(Printable):
    """Watches a deployed binary model, and raises an alarm when its probabilities go wrong.

    While they are right, the chance of an alarm in the monitor's whole life is at most `alpha`,
    however often it is read and whatever the covariates do. It keeps sums, and no rows. Every
    method is safe from several threads, and across a fork.

    Parameters
    ----------
    fit : Fit or statsmodels result
        A logit, probit or cloglog, or any classifier through `from_probabilities` or
        `from_sklearn`. Its coefficients are taken as they stand. Its rows set the scale of the
        drifts to look for, and are not counted.
    alpha : float
    window : int, optional
        Start a new period after every so many rows, so that a long good history cannot drown a
        late change. The rows from each period on are then weighed by themselves too, within
        the same `alpha`. A batch is never split. For periods of time, see `update`.

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> monitor = gimt.Monitor(gimt.fit(cohort.right, cohort.y))
    >>> later = gimt.datasets.synthetic_cohort(5000, rng=1)
    >>> monitor.update(later.right, later.y)
    >>> monitor.result().alarm
    False
    >>> monitor.update(later.right, np.zeros(5000))
    >>> monitor.result().direction
    'intercept'
    """

    def __init__(self, fit: Any, alpha: float = 0.05, *, window: int | None = None) -> None:
        alpha = check_between("alpha", alpha, 0, 1)
        window = None if window is None else check_count("window", window)
        model = binary_model(fit)
        if model.clusters is not None:
            warn(
                "The fit has groups, but a monitor takes its rows to be independent. Dependence "
                "within groups will raise its false-alarm rate above alpha."
            )
        deployed, recipe = describe_model(model)
        self._start(Setup(alpha, window, deployed, choose_probes(model, deployed)), recipe)

    def _start(self, setup: Setup, recipe: Recipe | None, state: State | None = None) -> Self:
        _, window, deployed, probes = self._setup = setup
        self._recipe = recipe
        self._direct = deployed.input in ("columns", "names") and not deployed.trials
        self._evidence = _core.Evidence(
            probes.prior, probes.contrasts, probes.precisions, probes.weights
        )
        self._ledger = _core.Ledger(
            drift_request(deployed, probes.project, probes.limit),
            names=deployed.names,
            constant=deployed.constant,
            codes={label: code for code, label in enumerate(deployed.classes)},
            ordered=deployed.input != "names",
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

    def update(
        self,
        X: Any,
        y: Any,
        *,
        offset: Any = None,
        weights: Any = None,
        trials: Any = None,
        period: int | None = None,
    ) -> None:
        """Count one row or a batch. If anything in it is wrong, raise and count none of it.

        Parameters
        ----------
        X : array_like, data frame or mapping
            What the fit was given: its columns with no added constant, a frame for a formula,
            or the probabilities. Columns that have names are matched by name. One row may be a
            vector, a mapping of values or a single probability.
        y : array_like or label
            The outcomes, labelled as in the fit. They may all be of one class.
        offset, weights, trials : array_like, optional
            As in `gimt.fit`, or for one row numbers. A fit that had an offset or trials needs them
            here too.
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
        if direct and weights is trials is None and self._ledger.offer(row, y, offset, period):
            return
        period = read_period(period, self.window)
        deployed = self._setup.deployed
        rows = read_batch(deployed, self._recipe, X, y, offset, weights=weights, trials=trials)
        if not self._ledger.add(rows, period):
            raise InputError("X or offset holds values so large that the model's sums overflow.")

    def result(self) -> MonitorResult:
        """The evidence so far. It depends on the rows counted, and not on any earlier reading."""
        alpha, _, deployed, probes = self._setup
        spans = self._ledger.snapshot()[0]
        return make_result(spans, self._evidence, probes.names, alpha, deployed.fitted_on)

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
            If the two differ in their model, reference rows, `alpha` or `window`; or if they
            share rows, as two copies of one monitor do. Both are then left as they were.
        """
        if not isinstance(other, Monitor):
            raise InputError(f"other must be a Monitor; got a {type(other).__name__}.")
        ours, theirs = self._setup, other._setup
        if what := ours.deployed.difference(theirs.deployed):
            raise InputError(
                f"Monitors of different models cannot merge, and these differ in their {what}."
            )
        if ours[:2] != theirs[:2]:
            raise InputError(
                "Monitors with different settings cannot merge: (alpha, window) is "
                f"{ours[:2]} here and {theirs[:2]} there."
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
        one. It holds the model and the sums: no rows, and no code.
        """
        storage.write(file_path("path", path), self._setup, self._ledger.snapshot())

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, fit: Any = None) -> Self:
        """Read a saved monitor, to go on where it stopped.

        Parameters
        ----------
        path : str or path-like
        fit : Fit or statsmodels result, optional
            The fit that it was made from, which is checked against the file. `update` needs it
            where code makes the columns: a formula with factors or transforms, a pipeline, or
            a classifier's ``predict_proba``.

        Raises
        ------
        InputError
            If the file is missing, damaged, of a newer format, or of another model than `fit`.
        """
        setup, state = storage.read(file_path("path", path))
        recipe = None
        if fit is not None:
            deployed, recipe = describe_model(binary_model(fit))
            if what := setup.deployed.difference(deployed):
                raise InputError(
                    f"{os.fspath(path)!r} watches another model than fit: they differ in their "
                    f"{what}."
                )
        return object.__new__(cls)._start(setup, recipe, state)

    def __getstate__(self) -> tuple[dict[str, Any], Recipe | None]:
        return storage.encode(self._setup, self._ledger.snapshot()), self._recipe

    def __setstate__(self, pickled: tuple[dict[str, Any], Recipe | None]) -> None:
        storage.check_version(pickled[0], "The pickled monitor")
        setup, state = storage.decode(pickled[0])
        self._start(setup, pickled[1], state)

    def _summary(self) -> Summary:
        deployed, summary = self._setup.deployed, self.result()._summary()
        model = "a classifier" if deployed.input == "probabilities" else f"a {deployed.link} model"
        subject = f"Monitor of {model} of P(y = {deployed.classes[1]!r})."
        return summary._replace(title=f"{subject} {summary.title}")
