"""`gimt.fit` and what it returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._options import Floats, normal_quantile, read_only
from .._parallel import Workers, check_workers
from .._result import TestResult
from .._text import Printable, Summary, format_pvalue
from . import inference
from .model import Model, fit_model
from .predict import predict

# A fit keeps its own copy of up to this many values of X (2 MB), and refers to a larger one.
_COPY_LIMIT = 2**18


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Printable):
    """A fitted model, as `gimt.fit` returns it. Every test takes one in place of X and y.

    Attributes
    ----------
    family : str
    params : ndarray
        The coefficients, in the order of `names`.
    names : tuple of str
        ``"const"`` if a constant was added, then the columns of X that were kept. The columns
        of an array are ``"x0"``, ``"x1"`` and so on.
    nobs : int
        The number of rows, counted with their weights.
    loglik : float
    hessian, opg : ndarray
        A and B: the means over the rows of the loss's Hessian, and of the outer product of
        its gradient. They are equal, but for noise, if the model is right.
    aic, bic, gaic : float
        ``-2 loglik`` plus ``2 k``, ``k log(nobs)`` and ``2 tr(inv(A) B)``. The last holds
        for a wrong model too. A frozen fit has estimated nothing, and pays no penalty.
    event : object
        The value of y whose probability is modelled.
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
    _model: Model

    def cov(self, kind: str = "sandwich") -> Floats:
        """The covariance matrix of the coefficients.

        Parameters
        ----------
        kind : {"sandwich", "hessian", "opg"}
            ``inv(A) B inv(A)``, ``inv(A)`` or ``inv(B)``, over `nobs`. Only the sandwich is
            valid when the model is wrong.
        """
        estimate = self._model.estimate
        root = inference.whitened_root(estimate, kind) @ estimate.inverse_factor()
        return root.T @ root

    def stderr(self, kind: str = "sandwich") -> Floats:
        """The standard errors of the coefficients. `kind` is as in `cov`."""
        return np.sqrt(np.diag(self.cov(kind)))

    def conf_int(self, kind: str = "sandwich", *, confidence_level: float = 0.95) -> Floats:
        """Normal confidence intervals: one row of (low, high) for each coefficient."""
        margin = normal_quantile(confidence_level) * self.stderr(kind)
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
            tests every effect but the constant.
        value : float or array_like
        kind : {"sandwich", "hessian", "opg"}

        Examples
        --------
        >>> cohort = gimt.datasets.synthetic_cohort()
        >>> gimt.fit(cohort.right, cohort.y).wald_test(["black", "white"]).df
        2
        """
        return inference.wald_test(self._model, restrictions, value, kind)

    def predict(self, X: Any = None, *, offset: ArrayLike | None = None) -> Floats:
        """The probability of `event` for each row of X, by default the fit's own rows.

        X has the columns that `gimt.fit` was given, with no added constant. Where both have
        names, columns are matched by name.
        """
        return predict(self._model, X, offset)

    def _summary(self) -> Summary:
        title = f"{self.family.capitalize()} model of P(y = {self.event!r}), n = {self.nobs:,}"
        table = [["", "coefficient"]]
        table += [[name, f"{b:.5g}"] for name, b in zip(self.names, self.params, strict=True)]
        if self.frozen:
            title += ", with frozen coefficients"
        else:
            table[0] += ["sandwich SE", "Hessian SE", "z", "p-value"]
            errors = zip(self.params, self.stderr(), self.stderr("hessian"), strict=True)
            for row, (estimate, robust, plain) in zip(table[1:], errors, strict=True):
                z = estimate / robust
                row += [f"{robust:.4g}", f"{plain:.4g}", f"{z:.2f}"]
                row.append(format_pvalue(2 * special.ndtr(-abs(z))))
        scores = (
            f"Log-likelihood {self.loglik:.2f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}, "
            f"GAIC {self.gaic:.2f}."
        )
        return Summary(title, table, [scores, *(f"Note: {note}" for note in self.notes)])


def fit(
    X: Any,
    y: ArrayLike | None = None,
    *,
    family: str = "logit",
    intercept: bool = True,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    params: ArrayLike | Mapping[str, float] | None = None,
    event: object = None,
    nan_policy: str = "raise",
    workers: Workers = None,
) -> Fit:
    """Fit a model by maximum likelihood.

    Parameters
    ----------
    X : array_like, data frame or mapping of columns
        The predictors, one row for each observation. A column that is a combination of
        earlier ones is dropped with a warning.
    y : array_like
        The outcome: any two labels.
    family : {"logit"}
    intercept : bool
        Put a constant first, unless X already spans one.
    weights : array_like, optional
        Whole numbers: how often each row occurred. Survey weights are not supported.
    offset : array_like, optional
        Added to the linear predictor with a coefficient of 1.
    trials : None
        The logit has one outcome a row, and refuses anything else.
    params : array_like or mapping, optional
        Freeze the coefficients at these values, to test a published or deployed model on
        new data: the intercept, then one for each column of X. The tests then assume that
        these rows played no part in choosing them.
    event : object, optional
        The value of y to model. The default is the last in sorted order.
    nan_policy : {"raise", "omit"}
        What to do about rows with a missing value.
    workers : int or concurrent.futures.Executor, optional
        The threads or the executor for a large X. The default uses every CPU that the
        process may. The result does not depend on it.

    Returns
    -------
    Fit

    Raises
    ------
    InputError, SeparationError, ConvergenceError

    Notes
    -----
    The fit keeps its rows, for the tests to use. Where X holds more than 262,144 values it
    refers to X and `offset` and does not copy them: leave them unchanged while the fit is in
    use. A test that finds them changed raises `InputError`.

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> fit = gimt.fit(cohort.right, cohort.y)
    >>> fit.names
    ('const', 'age_56_68', 'age_69_85', 'female', 'married', 'black', 'white')
    >>> fit.conf_int().shape
    (7, 2)
    """
    model = fit_model(
        X,
        y,
        check_workers(workers),
        family=family,
        intercept=intercept,
        weights=weights,
        offset=offset,
        trials=trials,
        params=params,
        event=event,
        nan_policy=nan_policy,
    )
    sample, estimate = model.sample, model.estimate
    if len(sample.y) * max(len(sample.columns), 1) <= _COPY_LIMIT:
        model = model._replace(sample=sample.map_rows(np.array))
    elif sample.weights is not None:  # a change that rescaled them would go unnoticed
        model = model._replace(sample=sample._replace(weights=sample.weights.copy()))

    factor, opg = estimate.factor(), estimate.whitened_opg()
    user_opg = factor @ opg @ factor.T
    deviance = 2 * estimate.loss * sample.nobs
    free = 0 if estimate.frozen else estimate.k
    return Fit(
        family=family,
        params=read_only(model.params()),
        names=model.design.names(sample),
        nobs=sample.nobs,
        loglik=-deviance / 2,
        hessian=read_only(factor @ factor.T),
        opg=read_only((user_opg + user_opg.T) / 2),
        aic=deviance + 2 * free,
        bic=deviance + free * math.log(sample.nobs),
        gaic=deviance + (2 * float(opg.trace()) if free else 0),
        event=sample.event,
        dropped=model.dropped(),
        omitted=sample.omitted,
        frozen=estimate.frozen,
        notes=tuple(model.notes()),
        _model=model,
    )
