"""A fit: what `gimt.fit` and its kin return."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from .._data.offsets import check_takes_exposure
from .._data.sample import Sample
from .._data.split import NotAtHandError, SplitColumn
from .._data.submodels import find_part
from .._utils.distributions import reach, two_sided_pvalues
from .._utils.errors import InputError
from .._utils.files import file_path
from .._utils.optional import holds_dask
from .._utils.parallel import Workers
from .._utils.results import TestResult
from .._utils.text import Printable, Summary, format_pvalue
from .._utils.validation import Floats, Seed, check_rng, read_only
from . import covariance
from .base import Model
from .builtin import BuiltInModel
from .custom.model import CustomModel
from .predict import given_parts, predict_for_user
from .predict_dask import predict_lazily
from .reliability import Reliability, assess_and_describe, t_reference
from .residuals import quantile_residuals
from .saving.fields import FORMAT, decode_fit, encode_fit
from .shortcut import Shortcut, find_shortcut
from .wald import wald_test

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
        such as a Gaussian's variance ``"sigma2"``, or for one with a submodel its coefficients,
        such as ``"zero:age"``. A multinomial's are ``"level:column"``.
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
        Those of an ordinal y, lowest first; or of a multinomial one, with the baseline first.
    power : float or None
        That of a Tweedie.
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
    power: float | None = None
    _model: Model
    _reliability: Reliability | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_shortcut"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_reliability" not in state:  # from release 7b7344e
            with suppress(NotAtHandError):
                found, notes = assess_and_describe(self._model)
                vars(self).update(_reliability=found, notes=(*self.notes, *notes))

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
        """The standard errors of the coefficients. `kind` is as in `cov`.

        The default is NaN where the sandwich cannot see a coefficient's variance, as for a
        category of one row or a dummy for a cluster. A note names those.
        """
        errors = np.sqrt(np.diag(self.cov(kind)))
        if kind.lower() == "sandwich" and self._reliability is not None:
            errors[self._reliability.blind] = np.nan
        return errors

    def conf_int(self, kind: str = "sandwich", *, confidence_level: float = 0.95) -> Floats:
        """Confidence intervals: one row of (low, high) for each coefficient.

        They are normal ones, unless the scores are summed within clusters. The bias of each
        standard error is then removed, and the reference is a t whose degrees of freedom
        count the clusters that stand behind the coefficient.
        """
        errors, df = self._for_inference(kind)
        margin = np.array([reach(confidence_level, own) for own in df]) * errors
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
            As in `cov`. With clusters, the p-value has the corrections of `conf_int` and an F
            reference. The statistic and `asymptotic_pvalue` are the plain chi-square's.

        Examples
        --------
        >>> cohort = gimt.datasets.synthetic_cohort()
        >>> gimt.fit(cohort.right, cohort.y).wald_test(["black", "white"]).df
        2
        """
        with np.errstate(under="ignore"):
            return wald_test(self._model_for(kind), restrictions, value, kind, self._reliability)

    def predict(
        self,
        X: Any = None,
        *,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        submodels: Mapping[str, Any] | None = None,
        part: str | None = None,
    ) -> Floats:
        """The mean of y for each row of X, by default the fit's own rows.

        For a binary family that is the probability of `event`, or of an event in one trial.
        Where y has levels it is a matrix, with the probability of each of `levels` in a column.
        X is what the fit was given: a frame for a formula, and otherwise the columns with no
        added constant. Where both have names, columns are matched by name. One row may be a
        vector or a mapping of values, and gives an array of one. For Dask rows the result is a
        Dask array, and nothing is computed until it is.

        New rows need the `offset` or the `exposure` that the fit had, unless its formula or a
        column's name supplies it. A fit to rates predicts rates, or with `exposure` counts.
        They need `submodels` only where the fit's were arrays of their own.

        With `part`, such as ``"zero"`` or ``"dispersion"``, the result is that parameter in each
        row, in its own units.
        """
        plain = exposure is None and submodels is None and part is None
        if plain and (quick := self._shortcut(X, offset)) is not None:
            return quick
        parts = given_parts(X, {"offset": offset, "exposure": exposure, "submodels": submodels})
        if not isinstance(self._model, BuiltInModel):
            if (predictor := cast(CustomModel, self._model).predictor) is None:
                raise InputError(
                    "gimt knows this model only by its derivatives, and cannot predict."
                )
            if exposure is not None:
                raise InputError("For this model, pass what the linear predictor gains as offset.")
            if part is not None or submodels is not None:
                raise InputError("This model has no part beside the mean.")
            return cast(Floats, predictor.predict(self.params, X, parts))
        model, family = self._model, self._model.sample.family
        if exposure is not None:
            check_takes_exposure(family)
        r = 0 if part is None else find_part(family, part, "part")
        if any(map(holds_dask, (X, offset, exposure))):
            return cast(Floats, predict_lazily(r, model, X, parts))
        if X is not None:
            return predict_for_user(r, model, X, **parts)
        return _as_array(model.derive(partial(predict_for_user, r)), len(self.levels))

    @cached_property
    def _shortcut(self) -> Shortcut:
        return find_shortcut(self._model)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, with no rows and no code, which every later release reads.

        The file is written beside its place and then renamed, so a kill leaves the last good one.

        Raises
        ------
        InputError
            If only code can make the model or its columns: a formula with a transform outside
            the known list, a scikit-learn pipeline, or a model that is no built-in family.
        """
        target = file_path("path", path)
        try:
            content = encode_fit(self)
        except InputError as error:
            raise InputError(f"This fit cannot be saved. {error}") from error
        FORMAT.write(target, content)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a saved fit. No code in the file is run.

        It prints, predicts, gives intervals, serves as `params` and makes a `Monitor`. It has no
        rows, and so cannot be tested itself.

        Raises
        ------
        InputError
            If the file is missing, damaged or of a newer format.
        """
        return cls(**FORMAT.read(file_path("path", path), decode_fit))

    def quantile_residuals(self, *, rng: Seed = None) -> Floats:
        """Each row's randomised quantile residual. If the model is right, they are standard normal.

        It is the normal quantile of y's place in its own fitted distribution. Where y's value has
        a probability, that place is drawn at random within it, so look at more than one draw. A
        multinomial takes its levels in the order of `levels`. For Dask rows the result is a Dask
        array.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional

        References
        ----------
        Dunn and Smyth, "Randomized Quantile Residuals".

        Examples
        --------
        >>> cohort = gimt.datasets.synthetic_cohort()
        >>> residuals = gimt.fit(cohort.right, cohort.y).quantile_residuals(rng=0)
        >>> round(float(residuals.std()), 1)
        1.0
        """
        if not isinstance(self._model, BuiltInModel):
            raise InputError("Quantile residuals need the distribution of a built-in family.")
        if self._model.sample.split is None:
            self._model.check_rows(None)
        return _as_array(quantile_residuals(self._model, check_rng(rng)), 0)

    def _for_inference(self, kind: str) -> tuple[Floats, Floats]:
        """The standard errors that intervals use, and their degrees of freedom."""
        errors = self.stderr(kind)
        if not covariance.sums_clusters(self._model, kind):
            return errors, np.full(len(errors), np.inf)
        factors, df = t_reference(self._model, self._reliability)
        return errors * factors, df

    def _model_for(self, kind: object) -> Model:
        by_row = isinstance(kind, str) and kind.lower() == "hc3"
        return self._model.whole('kind="hc3", unlike "hc1",') if by_row else self._model

    def _title(self) -> str:
        name = self.family.replace("_", " ")
        subject = "" if self.event is None else f" of P(y = {self.event!r})"
        if isinstance(self._model, BuiltInModel) and (family := self._model.sample.family).m > 1:
            name = name if family.ordered else family.title
            subject = f" with power {self.power:g}" if self.power else ""
            subject += f" against y = {self.levels[0]!r}" if family.unordered else ""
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
            table = [a + b for a, b in zip(table, self._inference_table(), strict=True)]
        scores = describe_scores(self.loglik, self.aic, self.bic, self.gaic)
        paragraphs = [] if math.isnan(self.loglik) else [scores]
        if isinstance(self._model, BuiltInModel):
            paragraphs += _describe_links(self._model.sample)
        if clusters and not self.frozen:
            paragraphs.append("Each t allows for the bias of its sandwich SE in few clusters.")
        return Summary(title, table, [*paragraphs, *(f"Note: {note}" for note in self.notes)])

    def _inference_table(self) -> list[list[str]]:
        errors, df = self._for_inference("sandwich")
        with np.errstate(divide="ignore", invalid="ignore"):
            z = np.where(errors > 0, self.params / errors, np.nan)
        columns = {
            "sandwich SE": [f"{error:.4g}" for error in self.stderr()],
            "Hessian SE": [f"{error:.4g}" for error in self.stderr("hessian")],
            "t" if self._model.clusters else "z": [f"{value:.2f}" for value in z],
            "df": [f"{value:.1f}" for value in df],
            "p-value": list(map(format_pvalue, two_sided_pvalues(z, df))),
        }
        if not self._model.clusters:
            del columns["df"]
        for j in self._model.with_edges() if isinstance(self._model, BuiltInModel) else ():
            for name in list(columns)[2:]:  # a test of 0 does not hold there
                columns[name][j] = ""
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _as_array(column: Any, width: int) -> Floats:
    """A column of split rows as the kind of array that the caller gave."""
    lazy = type(column) is SplitColumn
    return cast(Floats, column.split.array(column.getter, width) if lazy else column)


def _describe_links(sample: Sample) -> list[str]:
    pairs = zip(sample.submodels, sample.family.shapes, strict=False)
    return [
        f"The coefficients of {shape.part!r} are on the "
        f"{'logit' if shape.range == 'share' else 'log'} scale of the {shape.title}."
        for own, shape in pairs
        if own
    ]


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
    if len(sample.y) * max(len(sample.every_column), 1) <= _COPY_LIMIT:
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
    found, thin = assess_and_describe(model, workers)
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
        notes=(*model.notes(), *thin),
        _model=model,
        _reliability=found,
    )
