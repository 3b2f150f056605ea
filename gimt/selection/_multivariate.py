"""Normal regression with several responses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .._data.columns import Column
from .._data.runs import Index, row_gram, slices
from .._model.builtin import describe_losses
from .._model.design import choose_design
from .._model.estimate import check_enough_rows, warn_dropped
from .._model.fit import describe_scores
from .._model.predict import read_new_rows
from .._model.reliability import assess_least_squares, describe_thin
from .._utils.errors import ConvergenceError, InputError, warn
from .._utils.linalg import congruence_map, triangular, vech
from .._utils.text import Printable, Summary, listing
from .._utils.validation import Floats, check_choice, read_only
from ._complexity import Information, score
from ._inputs import MULTIVARIATE, Regression, read_regression
from ._regularize import DEFAULT, check_regularizer, is_ill_conditioned, mend
from ._root import rounding_of, shared_root

SANDWICHES = ("moments", "empirical")

# As for a Gaussian fit: below this share of a response's spread, residuals have few digits left.
_EXACT = 2e-9

# The covariance of so many parameters takes 200 MB.
_MOST_PARAMETERS = 5000


@dataclass(frozen=True, eq=False)
class Whitened:
    """The rows in the basis where A = I: z has orthonormal columns, and e = u sigma_root."""

    data: Regression
    columns: list[int | None]
    z: Floats
    u: Floats
    inverse: Floats  # of the columns' root: inv(mean(x x')) is its transpose times itself
    sigma_root: Floats
    regularizer: str
    regularized: bool

    def scores(self, rows: Index, z: Floats | None = None) -> Floats:
        """For the coefficients, response by response, and then for vech(Sigma)."""
        u, z = self.u[rows], self.z[rows] if z is None else z
        first, second = np.triu_indices(u.shape[1])
        products = (u[:, first] * u[:, second] - self._mean_products()) / self._spreads()
        return np.hstack([(u[:, :, None] * z[:, None, :]).reshape(len(u), -1), products])

    def _mean_products(self) -> Floats:
        if not self.regularized:
            return vech(np.eye(len(self.sigma_root)))
        return vech(self._mean_gram(lambda rows: self.u[rows], len(self.sigma_root)))

    def _spreads(self) -> Floats:
        """Of the products of independent normal variables."""
        return np.sqrt(1 + vech(np.eye(len(self.sigma_root))))

    def _mean_gram(self, values: Any, width: int) -> Floats:
        sample = self.data.sample
        return row_gram(values, slices(len(self.u), width), sample.weights) / sample.nobs

    def root(self) -> Floats:
        of_sigma = (congruence_map(self.sigma_root.T) * self._spreads()).T
        return np.asarray(linalg.block_diag(np.kron(self.sigma_root, self.inverse), of_sigma))

    def opg(self, sandwich: str) -> Floats:
        q, p = len(self.inverse), len(self.sigma_root)
        pairs = p * (p + 1) // 2
        if sandwich == "empirical":
            return self._mean_gram(self.scores, p * q + pairs)
        moments = self._mean_gram(lambda rows: self.scores(rows, np.ones((1, 1))), p + pairs)
        means = np.average(self.z, axis=0, weights=self.data.sample.weights)
        skew = np.kron(moments[:p, p:], means[:, None])
        return np.block([[np.eye(p * q), skew], [skew.T, moments[p:, p:]]])

    def deviance(self) -> float:
        p = len(self.sigma_root)
        squares = self._mean_products() @ vech(np.eye(p))  # p, unless sigma was regularised
        log_det = 2 * np.log(self.sigma_root.diagonal()).sum()
        return self.data.sample.nobs * float(p * np.log(2 * np.pi) + log_det + squares)

    def information(self, sandwich: str) -> Information:
        return Information(self.deviance(), self.root(), self.opg(sandwich), self.data.sample.nobs)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultivariateFit(Printable):
    """A regression of p responses on q columns, as `fit_multivariate` returns it.

    Attributes
    ----------
    params : ndarray, shape (q, p)
        The coefficients: a row for each of `names`, and a column for each of `responses`.
    names, responses : tuple of str
        The columns of an array are ``"x0"`` or ``"y0"`` and so on.
    sigma : ndarray, shape (p, p)
        The covariance of the errors by maximum likelihood, after any regulariser.
    residuals : ndarray, shape (n, p)
    nobs, loglik, aic, bic, gaic, dropped, omitted, notes
        As in `gimt.Fit`. The criteria count the p (p + 1) / 2 parameters of `sigma`.
    """

    params: Floats
    names: tuple[str, ...]
    responses: tuple[str, ...]
    sigma: Floats
    residuals: Floats
    nobs: int
    loglik: float
    aic: float
    bic: float
    gaic: float
    dropped: tuple[str, ...]
    omitted: int
    notes: tuple[str, ...]
    _rows: Whitened
    _blind: tuple[int, ...] = ()  # the columns that have no sandwich standard error

    def cov(self, kind: str = "sandwich") -> Floats:
        """The covariance of the coefficients, response by response, and then of vech(sigma).

        Parameters
        ----------
        kind : {"sandwich", "moments", "hessian"}
            The sandwich takes each row's influence, and holds when the model is wrong.
            ``"moments"`` allows only for skewness and kurtosis, as Bozdogan and Howe's does.
            ``"hessian"`` assumes normal errors.
        """
        check_choice("kind", kind, ("sandwich", "moments", "hessian"))
        root = self._rows.root()
        if kind == "hessian":
            return root.T @ root / self.nobs
        matrix = root.T @ self._rows.opg("empirical" if kind == "sandwich" else kind) @ root
        return (matrix + matrix.T) / (2 * self.nobs)

    def stderr(self, kind: str = "sandwich") -> Floats:
        """The standard errors, in the shape of `params`. `kind` is as in `cov`."""
        variances = np.maximum(self.cov(kind).diagonal()[: self.params.size], 0)
        errors = np.sqrt(variances).reshape(self.params.shape, order="F")
        if kind == "sandwich":
            errors[list(self._blind)] = np.nan
        return errors

    def predict(self, X: Any = None) -> Floats:
        """The mean of each response for each row of X, by default the fit's own rows.

        X is what the fit was given, as in `gimt.Fit.predict`.
        """
        data = self._rows.data
        if X is None:
            return np.asarray(np.column_stack(list(data.responses.values())) - self.residuals)
        table, _ = read_new_rows(X, {}, data.sample.names, data.sample.named, data.recipe, ())
        chosen = [np.ones(table.n) if j is None else table.columns[j] for j in self._rows.columns]
        return np.asarray(np.column_stack(chosen) @ self.params)

    def _title(self) -> str:
        return f"Normal regression of {listing(self.responses)}, n = {self.nobs:,}"

    def _summary(self) -> Summary:
        table = [["", *(cell for name in self.responses for cell in (name, "sandwich SE"))]]
        for name, row, errors in zip(self.names, self.params, self.stderr(), strict=True):
            pairs = ((f"{b:.5g}", f"{error:.4g}") for b, error in zip(row, errors, strict=True))
            table.append([name, *(cell for pair in pairs for cell in pair)])
        sigma = [["covariance", *self.responses]]
        for name, row in zip(self.responses, self.sigma, strict=True):
            sigma.append([name, *(f"{value:.5g}" for value in row)])
        scores = describe_scores(self.loglik, self.aic, self.bic, self.gaic)
        return Summary(self._title(), table, [scores, *(f"Note: {n}" for n in self.notes)], sigma)


def fit_multivariate(
    X: Any,
    Y: Any = None,
    *,
    data: Any = None,
    intercept: bool = True,
    weights: ArrayLike | None = None,
    nan_policy: str = "raise",
    regularizer: str = DEFAULT,
) -> MultivariateFit:
    """Regress one or more responses on the same columns, with correlated normal errors.

    Parameters
    ----------
    X : array_like, data frame, mapping of columns or str
        As in `gimt.fit`. A formula names the responses as in ``"a + b ~ x"``.
    Y : array_like, data frame or mapping of columns
        One column for each response.
    data, intercept, weights, nan_policy
        As in `gimt.fit`.
    regularizer : str
        One of those in `regularize`. It is applied, with a warning and a note, when the
        residuals' correlation matrix has a condition number of 1e10 or more.

    Returns
    -------
    MultivariateFit

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 2))
    >>> Y = X @ [[1, 0], [2, -1]] + rng.normal(size=(500, 2))
    >>> gimt.selection.fit_multivariate(X, Y).params[1:].round(0) + 0
    array([[ 1.,  0.],
           [ 2., -1.]])
    """
    regularizer = check_regularizer(regularizer)
    regression = read_regression(
        X, Y, data, MULTIVARIATE, intercept, {"weights": weights}, None, nan_policy
    )
    fit = regress(regression, regression.intercept, regularizer)
    warn_dropped(fit.dropped)
    if fit._rows.regularized:
        warn(_describe_regularized(regularizer))
    return fit


def _describe_regularized(regularizer: str) -> str:
    return (
        "The residuals' covariance is singular, or nearly so: one response follows from the "
        f"others and X. It was regularised by {regularizer}."
    )


def check_parameters(q: int, p: int) -> None:
    if (m := p * q + p * (p + 1) // 2) > _MOST_PARAMETERS:
        raise InputError(
            f"{p:,} responses on {q:,} columns make {m:,} parameters, and the limit is "
            f"{_MOST_PARAMETERS:,}. Is Y transposed?"
        )


def regress(data: Regression, intercept: bool, regularizer: str) -> MultivariateFit:
    sample, n = data.sample, data.sample.nobs
    check_enough_rows(sample, len(sample.columns))
    design = choose_design(sample, None, intercept, False, 1)
    q, p = len(design.columns), len(data.responses)
    check_enough_rows(sample, q)
    check_parameters(q, p)

    # The working columns begin with any constant, which then takes the means out exactly.
    columns = [None if j is None else sample.columns[j] for j in design.working]
    columns += data.responses.values()
    root = shared_root(columns, sample)
    upper = triangular(root.T)
    inverse = linalg.solve_triangular(upper[:q, :q], np.eye(q)).T
    params = inverse.T @ upper[:q, q:]
    _refuse_exact(data, upper[q:, q:], root[q:], rounding_of(columns, root, sample), params)

    centred = design.carrier >= 0
    z = _centred(columns[:q], root[:q, 0], centred, len(sample.y))
    residuals = _centred(columns[q:], root[q:, 0], centred, len(sample.y))
    with np.errstate(over="ignore", invalid="ignore"):  # in a row of weight 0
        z[:, centred:] = z[:, centred:] @ inverse[centred:, centred:].T
        residuals -= z[:, centred:] @ upper[centred:q, q:]

    dropped = tuple(sample.names[j] for j in design.aliases or ())
    sigma_root, notes = upper[q:, q:], describe_losses(sample.omitted, dropped)
    if regularized := is_ill_conditioned(sigma_root):
        sigma_root = mend(sigma_root, n, regularizer, "The residuals' covariance")
        notes.append(_describe_regularized(regularizer))
    if design.constant is not None:
        # From the working columns to the model's, which add up to the constant in some way.
        to_model = np.insert(np.eye(q)[1:, 1:], design.carrier, 0, axis=0)
        to_model = np.column_stack([design.constant, to_model])
        params, inverse = to_model @ params, inverse @ to_model.T
    u = linalg.solve_triangular(sigma_root, residuals.T, trans="T", check_finite=False).T
    if sample.weights is not None:
        z[sample.weights == 0] = u[sample.weights == 0] = 0
    found = assess_least_squares(z, sample.weights, inverse)
    notes += describe_thin(found, design.names(sample), hc3=False)
    rows = Whitened(
        data.without_x(), design.columns, z, u, inverse, sigma_root, regularizer, regularized
    )
    of = rows.information("moments").ingredients(None)
    return MultivariateFit(
        params=read_only(params),
        names=design.names(sample)[:q],
        responses=tuple(data.responses),
        sigma=read_only(sigma_root.T @ sigma_root),
        residuals=read_only(residuals),
        nobs=n,
        loglik=-of.deviance / 2,
        aic=score("aic", of, n),
        bic=score("bic", of, n),
        gaic=score("gaic", of, n),
        dropped=dropped,
        omitted=sample.omitted,
        notes=tuple(notes),
        _rows=rows,
        _blind=tuple(np.flatnonzero(found.blind).tolist()),
    )


def _centred(columns: list[Column | None], means: Floats, centred: bool, n: int) -> Floats:
    matrix = np.ones((n, len(columns)), order="F")
    for j, column in enumerate(columns):
        if column is not None:
            np.subtract(column, means[j] * centred, out=matrix[:, j], dtype=np.float64)
    return matrix


def _refuse_exact(
    data: Regression, sigma_root: Floats, root: Floats, rounding: Floats, params: Floats
) -> None:
    q = len(params)
    floors = np.maximum(
        _EXACT * np.linalg.norm(root[:, 1:], axis=1), rounding[q:] + rounding[:q] @ np.abs(params)
    )
    spreads = np.linalg.norm(sigma_root, axis=0)
    for name, spread, floor in zip(data.responses, spreads, floors, strict=True):
        if not spread > floor:
            raise ConvergenceError(
                f"The columns fit the response {name!r} exactly, to within rounding error, so its "
                "variance has no estimate. Is it itself among them?"
            )
