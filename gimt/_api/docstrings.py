"""The parts of their docstrings that the tests share."""

from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

_SHARED_DOCS = {
    "{data}": """X : array_like, data frame, str, Fit or statsmodels result
        The predictors or a formula, as `gimt.fit` takes them; or a fitted model.
    y : array_like, optional
        The outcome. Leave it out with a fit.""",
    "{options}": """covariance : {"hessian", "opg", "sandwich", "expected"}, optional
        How the covariance of the discrepancy allows for estimating the coefficients: by
        ``inv(A)``, ``inv(B)`` or ``inv(A) B inv(A)`` in sample moments, or by expectations
        under the fitted model. The default is ``"expected"`` for the classical tests, which
        reject far too often otherwise, and ``"hessian"`` for the rest. With `groups`, or a model
        that is not a built-in family, there are no expectations, and ``"hessian"`` is the
        default for all.
    derivative : {"analytic", "lancaster-chesher"}
        Use third derivatives of the likelihood, or Lancaster and Chesher's substitute for
        them. It plays no part with ``covariance="expected"`` or frozen coefficients.
    standardize : bool
        Take A and B for the centred, unit-variance columns, not in the units of X.
    {resampling}""",
    "{resampling}": """n_resamples : int or "auto", optional
        Take the p-value from this many samples of the parametric bootstrap, which draws y
        from the fit, keeps X and refits. It holds its level in small samples, where the
        asymptotic reference may not. 999 is a usual choice. ``"auto"`` stops before that once
        20 samples are as extreme as the data, and so takes about 100 for a true model.
    rng : int or numpy.random.Generator, optional
        The bootstrap's seed. A seeded result does not depend on `workers`.
    **options
        The options of `gimt.fit`, of which a fit takes only `groups` and `workers`; and
        `progress`, as in `gimt.simulate.resample`.""",
    "{returns}": """Returns
    -------
    TestResult

    Raises
    ------
    InfeasibleTestError
        If there is nothing to test, as in a saturated model.""",
    "{golden}": """References
    ----------
    Golden, Henley, White and Kashner (2013), "New Directions in Information Matrix Testing:
    Eigenspectrum Tests".""",
}


def documented(function: F) -> F:
    if function.__doc__:  # not under python -OO
        # Python 3.13 strips the indentation of docstrings; earlier versions keep it.
        indented = "\n    Parameters" in function.__doc__
        for key, text in _SHARED_DOCS.items():
            function.__doc__ = function.__doc__.replace(
                key, text if indented else text.replace("\n    ", "\n")
            )
    return function
