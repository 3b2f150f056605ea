"""A fitted mean curve: what `fit_mean` returns."""

import math
from dataclasses import dataclass, replace
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._resampling.runner import Settings, read_settings
from .._utils.distributions import reach
from .._utils.errors import InfeasibleTestError, InputError
from .._utils.parallel import Workers, can_pickle
from .._utils.text import Printable, Summary, listing
from .._utils.validation import Floats, Seed, check_between, check_choice, check_count
from ._bootstrap import Job, bootstrap
from ._covariance import KINDS, Spread
from ._curves import Curve, Design
from ._hotelling import MeanTestResult, Misfit
from ._models import predict
from ._solve import Solution, as_given, solve
from ._weights import SingularError, Weights, known


class Resampling(TypedDict, total=False):
    n_resamples: int
    rng: Seed
    workers: Workers
    progress: bool | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeanFit(Printable):
    """A curve fitted to the means of repeated measures, as `fit_mean` returns it.

    It keeps a copy of the data. It can always be pickled, but keeps your own function, which
    `predict` and the bootstrap need, only if that can be pickled itself.

    A given curve has no parameters, so `params`, `cov`, `stderr`, `conf_int` and `bootstrap` give
    empty arrays. Its tests and its RMSEA are as for any other curve.

    Attributes
    ----------
    params : ndarray
        The estimate, in the order of `names`.
    names : tuple of str
        A function's arguments, or a design's columns: for an array ``"x0"``, ``"x1"`` and so on.
    method : {"gls", "ols"}
    nobs : int
        The number of subjects.
    occasions : tuple
        Their labels, in the order of the arrays below.
    x : ndarray or None
        None only for a design whose occasions are not numbers.
    means, fitted : ndarray
        The observed and the fitted mean at each occasion.
    sample_cov : ndarray
        S, the covariance of the occasions, with the divisor ``nobs - 1``.
    t_squared : float
        ``nobs (means - f)' inv(S) (means - f)``, where f is the generalized least-squares fit
        whatever the `method`. NaN, with a note, if ``method="ols"`` and there is no such fit.
    df : int
        The number of occasions less the number of parameters.
    rmsea : float
        ``sqrt(max(t_squared - df, 0) / (nobs df))``: how far the curve is from the true means,
        in standard deviations of one subject, for each degree of freedom. It runs high in small
        samples, which `rmsea_interval` allows for.
    dropped : tuple of str
        The columns of a design that were left out as redundant.
    omitted : int
        The number of subjects that ``nan_policy="omit"`` left out.
    notes : tuple of str
        Anything that bears on how far to trust the result.
    """

    params: Floats
    names: tuple[str, ...]
    method: str
    nobs: int
    occasions: tuple[Any, ...]
    x: Floats | None
    means: Floats
    fitted: Floats
    sample_cov: Floats
    t_squared: float
    df: int
    rmsea: float
    dropped: tuple[str, ...]
    omitted: int
    notes: tuple[str, ...]
    _title: str
    _axis_labels: tuple[str, str]
    _model: Design | Curve | None
    _own_starts: bool
    _values: Floats
    _weights: Weights
    _solution: Solution
    _spreads: dict[str, Spread]
    _untestable: str | None

    def test(self, test: str = "rao", *, covariance: ArrayLike | None = None) -> MeanTestResult:
        """Test that the curve is the true mean.

        Each test refers `t_squared` to another law, here for n subjects, p occasions and q
        parameters. All assume normal data, or many subjects.

        Parameters
        ----------
        test : {"rao", "modified_hotelling", "hotelling", "gaussian_residual"}
            ``"rao"`` is ``F(p - q, n - p + q)``, and exact for a linear mean.
            ``"modified_hotelling"`` is the paper's ``F(p - q, n - p)``, and rejects too seldom
            in small samples. ``"hotelling"`` is ``F(p, n - p)``, as if nothing were estimated,
            and does so in any sample. ``"gaussian_residual"`` is a chi-square on ``p - q``, as
            if S were known, and rejects too often. For a given curve q is 0, and the first three
            are the same exact test: the paper's equation 3.
        covariance : array_like, optional
            For ``"gaussian_residual"``, the known covariance of one subject's values, in the
            order of `occasions`; a pandas frame is matched by label. It takes the place of S, and
            any parameters are fitted again with it. For normal data and a linear or given curve
            the chi-square is then exact: the paper's equation 2.

        Raises
        ------
        InfeasibleTestError
            If ``method="ols"`` fitted data that generalized least squares cannot.
        """
        if covariance is None:
            return self._misfit().test(test, self._title)
        if test != "gaussian_residual":
            raise InputError(
                'covariance= is only for test="gaussian_residual". The other tests estimate it.'
            )
        return self._known_misfit(covariance).test(test, self._title)

    def close_fit(self, rmsea: float = 0.1, *, test: str = "rao") -> MeanTestResult:
        """Test that the true RMSEA is at most `rmsea`. A small p-value says that it is more.

        Parameters
        ----------
        rmsea : float
            The paper calls a fit close up to 0.1. A stricter custom is 0.05.
        test : str
            As in `test`. Its noncentral law is the reference.
        """
        return self._misfit().test(test, self._title, check_between("rmsea", rmsea, 0, 1e6))

    def rmsea_interval(
        self, *, confidence_level: float = 0.9, test: str = "rao"
    ) -> tuple[float, float]:
        """A confidence interval for the true RMSEA, from the noncentral law of a test.

        Parameters
        ----------
        confidence_level : float
            At 0.9, the lower end passes a value just when `close_fit` rejects it at 5%.
        test : str
            As in `test`. The default is exact for a linear mean and normal data.
            ``"gaussian_residual"`` gives the usual interval of structural equation models.
        """
        level = check_between("confidence_level", confidence_level, 0, 1)
        return self._misfit().rmsea_interval(test, level)

    def cov(self, kind: str = "sandwich", **resampling: Unpack[Resampling]) -> Floats:
        """The covariance matrix of the parameters.

        Parameters
        ----------
        kind : str
            These hold when the curve is wrong:

            - ``"sandwich"``, which allows for the noise in estimated weights. It needs many
              more subjects than occasions.
            - ``"bootstrap"``, the covariance of the estimates from `bootstrap`.
            - ``"rao"``, for normal data. For a linear mean it is exact with any number of
              subjects.

            With ``method="ols"``, the first and last are the same. The paper's other forms are:

            - ``"fixed_sandwich"``, which takes the weights as known. With ``method="gls"`` and a
              wrong curve it is too small.
            - ``"hessian"``, ``inv(F' inv(S) F) / nobs`` for the Jacobian F. With
              ``method="ols"``, S is the pooled variance of the occasions, times the identity.
            - ``"hessian_residual"``, which takes the variance from the means' residuals about
              the curve instead, as `scipy.optimize.curve_fit` does.
        **resampling
            The options of `bootstrap`. The other kinds ignore them.
        """
        return self._spread(kind, resampling).cov.copy()

    def stderr(self, kind: str = "sandwich", **resampling: Unpack[Resampling]) -> Floats:
        """The standard errors of the parameters. The options are those of `cov`."""
        return np.sqrt(np.diag(self.cov(kind, **resampling)))

    def conf_int(
        self,
        kind: str = "sandwich",
        *,
        confidence_level: float = 0.95,
        **resampling: Unpack[Resampling],
    ) -> Floats:
        """Student's intervals: one row of (low, high) for each parameter. See `cov` for options.

        Each kind has the degrees of freedom of its own variance. With ``method="gls"``, the
        sandwich has ``nobs - 1 - df``, and its interval is widened by the root of ``nobs - 1``
        over that, to make up for those that the weights use.
        """
        level = check_between("confidence_level", confidence_level, 0, 1)
        cov, df, widening = self._spread(kind, resampling)
        margin = reach(level, df) * widening * np.sqrt(np.diag(cov))
        return np.column_stack([self.params - margin, self.params + margin])

    def bootstrap(
        self,
        *,
        n_resamples: int = 1000,
        rng: Seed = None,
        workers: Workers = None,
        progress: bool | None = None,
    ) -> Floats:
        """Resample the subjects and refit, weights and all: one row of parameters a resample.

        A resample that cannot be fitted is replaced, with a warning if over 5% are.

        Parameters
        ----------
        n_resamples : int
        rng : int or numpy.random.Generator, optional
            The seed. A seeded result does not depend on `workers`.
        workers : int or concurrent.futures.Executor, optional
            By default, every CPU for thousands of subjects, and otherwise the calling thread.
        progress : bool, optional
            Show a progress bar. By default, only for long work in a terminal or a notebook.

        Raises
        ------
        InfeasibleTestError
            If most resamples cannot be fitted, as with hardly more subjects than occasions.
        """
        if check_count("n_resamples", n_resamples) < 2:
            raise InputError("n_resamples must be at least 2, to give a variance.")
        return self._refits(read_settings(int(n_resamples), rng, workers, progress), advise=True)

    def _refits(self, settings: Settings, *, advise: bool) -> Floats:
        if not self.names:
            return np.empty((settings.replicates, 0))
        deviations = self._weights.deviations(self._values)
        job = Job(self._curve(), self._weights, self._solution, deviations, self._own_starts)
        return bootstrap(job, settings, advise)

    def predict(self, x: ArrayLike | None = None) -> Floats:
        """The fitted mean at new values of x, or for a design at new rows of it."""
        return self.fitted.copy() if x is None else predict(self._curve(), self.params, x)

    def _curve(self) -> Design | Curve:
        if self._model is None:
            raise InputError(
                "This fit lost its function when it was pickled. Fit again, and to keep the "
                "function define it at the top of a module."
            )
        return self._model

    def _of_x(self) -> bool:
        """Whether the model is a function of x, or was before it was pickled."""
        return not isinstance(self._model, Design) or self._model.of_x

    def _misfit(self) -> Misfit:
        if self._untestable is not None:
            raise InfeasibleTestError(self._untestable)
        return Misfit(self.t_squared, self.nobs, len(self.means), len(self.params))

    def _known_misfit(self, covariance: ArrayLike) -> Misfit:
        weights = known(covariance, self.means, self.nobs, self.occasions)
        if not self.names:  # which needs no function, and so outlives a pickle
            solution = as_given(self.fitted, weights)
        else:
            try:
                solution = solve(self._curve(), weights, None if self._own_starts else self.params)
            except SingularError as error:
                raise InputError(f"{error.args[0]}, or check covariance=.") from None
        return Misfit(solution.loss, self.nobs, len(self.means), len(self.params))

    def _spread(self, kind: str, resampling: Resampling) -> Spread:
        if unknown := resampling.keys() - Resampling.__annotations__.keys():
            raise TypeError(f"Unexpected keyword argument {listing(sorted(unknown))}.")
        if check_choice("kind", kind, KINDS) == "bootstrap":
            estimates = self.bootstrap(**resampling)
            return Spread(np.atleast_2d(np.cov(estimates, rowvar=False)), self.nobs - 1)
        if not self._spreads:
            raise InfeasibleTestError(tied_note(self._curve()))
        return self._spreads[kind]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | ({} if can_pickle(self._model) else {"_model": None})

    def __copy__(self) -> "MeanFit":
        return replace(self)

    def __deepcopy__(self, memo: object) -> "MeanFit":
        return replace(self)  # nothing in it can change, and a copy must not lose the function

    def _summary(self) -> Summary:
        method = "generalized" if self.method == "gls" else "ordinary"
        how = f" by {method} least squares" if self.names else ""
        title = (
            f"{self._title[0].upper()}{self._title[1:]}{how}, "
            f"{self.nobs:,} subjects at {len(self.means):,} occasions"
        )
        table = [["", "estimate"]] if self.names else []
        table += [[name, f"{b:.5g}"] for name, b in zip(self.names, self.params, strict=True)]
        if self.names and self._spreads:
            table[0] += ["sandwich SE", "95% low", "95% high", "Hessian SE"]
            columns = np.column_stack([self.stderr(), self.conf_int(), self.stderr("hessian")])
            for row, (robust, low, high, plain) in zip(table[1:], columns, strict=True):
                row += [f"{robust:.4g}", f"{low:.5g}", f"{high:.5g}", f"{plain:.4g}"]
        notes = [f"Note: {note}" for note in self.notes]
        if math.isnan(self.t_squared):
            return Summary(title, table, notes)
        low, high = self.rmsea_interval()
        size = f"RMSEA {self.rmsea:.3f}, with a 90% interval of {low:.3f} to {high:.3f}."
        return Summary(title, table, [size, *notes], self.test()._table())


def tied_note(model: Design | Curve) -> str:
    assert isinstance(model, Curve)
    assert model.tie is not None
    return (
        f"The best fit has {listing(model.names[j] for j in model.tie)} equal, at the edge of the "
        'model, where no formula for standard errors holds. Use kind="bootstrap", or a simpler '
        "model."
    )
