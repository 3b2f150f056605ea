"""A fit: what `gimt.fit` and its kin return."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._utils.distributions import reach, two_sided_pvalues
from .._utils.errors import InputError
from .._utils.optional import holds_dask
from .._utils.parallel import Workers
from .._utils.results import TestResult
from .._utils.text import Printable, Summary, format_pvalue
from .._utils.validation import Floats, read_only
from . import covariance
from .base import Model
from .builtin import BuiltInModel
from .predict import predict, predictors
from .predict_dask import predict_lazily

# A fit keeps its own copy of up to this many values of X (2 MB), and refers to a larger one.
_COPY_LIMIT = 2**18


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Printable):
    """A fitted model, as `gimt.fit` returns it. Every test takes one in place of X and y.

    Attributes
    ----------
    family : str
    params : ndarray
        The coefficients, and then any other parameters, in the order of `names`.
    names : tuple of str
        ``"const"`` if a constant was added, then the columns of X that were kept. The columns
        of an array are ``"x0"``, ``"x1"`` and so on. Last come the family's own parameters,
        such as a Gaussian's variance ``"sigma2"``.
    nobs : int
        The number of rows, counted with their weights.
    loglik : float
        NaN, like `params` and the criteria, if `from_derivatives` was not told it.
    hessian, opg : ndarray
        A and B: the means over the rows of the loss's Hessian, and of the outer product of
        its gradient. They are equal, but for noise, if the model is right.
    aic, bic, gaic : float
        ``-2 loglik`` plus ``2 k``, ``k log(nobs)`` and ``2 tr(inv(A) B)``. The last holds
        for a wrong model too, and takes B from the sums of any clusters. A frozen fit has
        estimated nothing, and pays no penalty.
    event : object
        The value of y whose probability is modelled, or None unless y is binary.
    levels : tuple
        The levels of an ordered y, lowest first, and otherwise empty.
    dropped : tuple of str
        The columns of X that were left out as redundant.
    omitted : int
        The number of rows that ``nan_policy="omit"`` left out.
    frozen : bool
        Whether the coefficients were given, not estimated.
    notes : tuple of str
    """

    family: str
    params: Floats
    names: tuple[str, ...]
    nobs: int
    loglik: float
    hessian: Floats
    opg: Floats
    aic: float
    bic: float
    gaic: float
    event: object
    dropped: tuple[str, ...]
    omitted: int
    frozen: bool
    notes: tuple[str, ...]
    levels: tuple[Any, ...] = ()
    _model: Model

    def cov(self, kind: str = "sandwich") -> Floats:
        """The covariance matrix of the coefficients.

        Parameters
        ----------
        kind : {"sandwich", "hessian", "opg", "hc0", "hc1", "hc3", "cluster"}
            The first three are ``inv(A) B inv(A)``, ``inv(A)`` and ``inv(B)``, over `nobs`.
            Only the sandwich is valid when the model is wrong. It is ``"cluster"`` for a fit
            with `groups`, and otherwise ``"hc0"``. ``"hc1"`` multiplies that by n / (n - k), and
            ``"hc3"`` divides each score by 1 less its row's leverage, which suits small
            samples. ``"cluster"`` sums the scores within G groups, and multiplies by
            G / (G - 1) and (n - 1) / (n - k).
        """
        model = self._model_for(kind)
        with np.errstate(under="ignore"):
            root = covariance.whitened_root(model, kind) @ model.estimate.inverse_factor()
        return _blank_held(root.T @ root, model)

    def stderr(self, kind: str = "sandwich") -> Floats:
        """The standard errors of the coefficients. `kind` is as in `cov`."""
        return np.sqrt(np.diag(self.cov(kind)))

    def conf_int(self, kind: str = "sandwich", *, confidence_level: float = 0.95) -> Floats:
        """Normal confidence intervals: one row of (low, high) for each coefficient."""
        margin = reach(confidence_level) * self.stderr(kind)
        return np.column_stack([self.params - margin, self.params + margin])

    def wald_test(
        self,
        restrictions: str | Sequence[str] | Mapping[str, ArrayLike] | ArrayLike | None = None,
        value: ArrayLike = 0.0,
        *,
        kind: str = "sandwich",
    ) -> TestResult:
        """Test ``restrictions @ params == value``, by default robustly to a wrong model.

        Parameters
        ----------
        restrictions : str, sequence of str or array_like, optional
            Names of coefficients, or a matrix with one column for each coefficient. A data
            frame or a mapping such as ``{"a": 1, "b": -1}`` is read by name. The default
            tests every coefficient of X but the constant.
        value : float or array_like
        kind : str
            As in `cov`.

        Examples
        --------
        >>> cohort = gimt.datasets.synthetic_cohort()
        >>> gimt.fit(cohort.right, cohort.y).wald_test(["black", "white"]).df
        2
        """
        with np.errstate(under="ignore"):
            return covariance.wald_test(self._model_for(kind), restrictions, value, kind)

    def predict(self, X: Any = None, *, offset: ArrayLike | None = None) -> Floats:
        """The mean of y for each row of X, by default the fit's own rows.

        For a binary family that is the probability of `event`, or of an event in one trial.
        For an ordered y it is a matrix, with the probability of each of `levels` in a column.
        X is what the fit was given: a frame for a formula, and otherwise the columns with no
        added constant. Where both have names, columns are matched by name. For Dask rows the
        result is a Dask array, and nothing is computed until it is.
        """
        if not isinstance(self._model, BuiltInModel):
            raise InputError("gimt knows this model only by its derivatives, and cannot predict.")
        if self.levels:
            model = self._model.whole("Predicting each level") if X is None else self._model
            return model.sample.family.probabilities(predictors(model, X, offset))
        if holds_dask(X) or holds_dask(offset):
            return cast(Floats, predict_lazily(self._model, X, offset))
        if X is None and offset is None and self._model.sample.split is not None:
            means: Any = self._model.derive(predict)
            return cast(Floats, means.split.array(means.getter))
        return predict(self._model, X, offset)

    def _model_for(self, kind: object) -> Model:
        by_row = isinstance(kind, str) and kind.lower() == "hc3"
        return self._model.whole('kind="hc3", unlike "hc1",') if by_row else self._model

    def _title(self) -> str:
        name = self.family.replace("_", " ")
        subject = "" if self.event is None else f" of P(y = {self.event!r})"
        return f"{name[0].upper()}{name[1:]} model{subject}, n = {self.nobs:,}"

    def _summary(self) -> Summary:
        title = self._title()
        if clusters := self._model.clusters:
            title += f" in {clusters.number:,} clusters"
        table = [["", "coefficient"]]
        table += [[name, f"{b:.5g}"] for name, b in zip(self.names, self.params, strict=True)]
        if self.frozen:
            title += ", with frozen coefficients"
        else:
            table[0] += ["sandwich SE", "Hessian SE", "z", "p-value"]
            errors = zip(self.params, self.stderr(), self.stderr("hessian"), strict=True)
            for row, (estimate, robust, plain) in zip(table[1:], errors, strict=True):
                z = estimate / robust if robust else math.nan
                row += [f"{robust:.4g}", f"{plain:.4g}", f"{z:.2f}"]
                row.append(format_pvalue(float(two_sided_pvalues(z))))
        scores = describe_scores(self.loglik, self.aic, self.bic, self.gaic)
        paragraphs = [] if math.isnan(self.loglik) else [scores]
        return Summary(title, table, [*paragraphs, *(f"Note: {note}" for note in self.notes)])


def describe_scores(loglik: float, aic: float, bic: float, gaic: float) -> str:
    return f"Log-likelihood {loglik:.2f}, AIC {aic:.2f}, BIC {bic:.2f}, GAIC {gaic:.2f}."


def _blank_held(matrix: Floats, model: Model) -> Floats:
    """Put NaN in the row and the column of each parameter that lies at an edge."""
    for j in model.estimate.held():
        matrix[j] = matrix[:, j] = np.nan
    return matrix


def _with_own_rows(model: BuiltInModel) -> BuiltInModel:
    """Copy what the caller might change later, as far as that is cheap."""
    sample = model.sample
    if sample.split is not None:  # each pass checks its chunks against the first
        return model
    if len(sample.y) * max(len(sample.columns), 1) <= _COPY_LIMIT:
        return replace(model, sample=sample.copy())
    if sample.weights is not None:  # a change that rescaled them would go unnoticed
        return replace(model, sample=sample._replace(weights=sample.weights.copy()))
    return model


def make_fit(model: Model, workers: Workers = None) -> Fit:
    """Wrap a model as the public result."""
    estimate = model.estimate
    model = _with_own_rows(model) if isinstance(model, BuiltInModel) else model
    factor, opg = estimate.factor(), estimate.whitened_opg()
    user_opg = factor @ opg @ factor.T
    deviance = -2 * model.loglik(workers)
    free = 0 if estimate.frozen else estimate.k
    return Fit(
        **model.about_data(),
        params=read_only(model.params()),
        names=model.names(),
        nobs=model.nobs,
        loglik=-deviance / 2,
        hessian=read_only(_blank_held(factor @ factor.T, model)),
        opg=read_only(_blank_held((user_opg + user_opg.T) / 2, model)),
        aic=deviance + 2 * free,
        bic=deviance + free * math.log(model.nobs),
        gaic=deviance + (2 * float(covariance.mean_opg(model).trace()) if free else 0),
        frozen=estimate.frozen,
        notes=tuple(model.notes()),
        _model=model,
    )
