"""A dispersion matrix, and the power that a population implies."""

import math
from dataclasses import dataclass
from typing import Any

from scipy import special

from .._inference.base import check_sizes, run_tests
from .._inference.registry import read_tests
from .._model.builtin import BuiltInModel
from .._model.predict import predict
from .._utils.errors import InfeasibleTestError, InputError, warn
from .._utils.text import Printable, Summary
from .._utils.validation import Floats, check_between, check_count

# A noncentrality below this, a row, is the rounding error of a model that is right.
_NO_MISFIT = 1e-14


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dispersion(Printable):
    """The mean and covariance of White's indicators, each row's ``d = vech(B - A)``.

    For a logit, ``d = (y - p)(1 - 2p) vech(x x')``.

    Attributes
    ----------
    names : tuple of str
        The model's columns.
    least_false : ndarray
        The coefficients that bring the model nearest to the truth, in Kullback-Leibler
        divergence. From a sample, their maximum likelihood estimate.
    terms : tuple of pairs of str
        The two columns behind each entry of d.
    mean : ndarray
        The mean of d, which is ``vech(B - A)``, and zero in a true model.
    covariance : ndarray
        The covariance of d given the score: Badi's equation 16, or from a sample his 19.
    robust_covariance : ndarray
        The covariance of ``sqrt(n) mean(d)`` at the estimate, which holds for a wrong model too.
        In a true model the two agree.
    rank : int
        The rank of `covariance`.
    """

    names: tuple[str, ...]
    least_false: Floats
    terms: tuple[tuple[str, str], ...]
    mean: Floats
    covariance: Floats
    robust_covariance: Floats
    rank: int

    def _summary(self) -> Summary:
        table = [["term", "mean", "variance given the score", "robust variance"]]
        columns = self.mean, self.covariance.diagonal(), self.robust_covariance.diagonal()
        for term, *numbers in zip(self.terms, *columns, strict=True):
            table.append([":".join(term), *(f"{number:.5g}" for number in numbers)])
        coefficients = zip(self.names, self.least_false, strict=True)
        return Summary(
            f"Dispersion of the information matrix test, of rank {self.rank}",
            table,
            detail=[["", "least false"], *([name, f"{b:.6g}"] for name, b in coefficients)],
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Population(Dispersion):
    """A `Dispersion` in theory, from which the power of a test follows.

    Attributes
    ----------
    closed_form : ndarray or None
        Badi's approximation to `least_false`, for an omitted normal covariate.
    """

    closed_form: Floats | None = None
    _model: BuiltInModel

    def power(
        self, n: int, test: str = "adjusted_classical", *, level: float = 0.05, **options: Any
    ) -> float:
        """The asymptotic power of a test on n rows from this population.

        The statistic is taken to be a noncentral chi-square, centred where the test puts the
        population itself. That is exact in the limit of a slight misfit and many rows. A wrong
        model also changes the statistic's variance, so confirm it with `gimt.simulate.resample`.

        Parameters
        ----------
        n : int
        test : str
            Any name that `gimt.battery` takes, but ``"term_scores"``.
        level : float
        **options
            That test's own options.
        """
        n, level = check_count("n", n), check_between("level", level, 0, 1)
        df, per_row = self._noncentrality(test, options)
        critical = special.chdtri(df, level)
        # The cap lies where the power is 1 to the last digit, and far below where chndtr fails.
        return 1 - float(special.chndtr(critical, df, min(n * per_row, 1000 + 10 * critical)))

    def sample_size(
        self,
        power: float = 0.8,
        test: str = "adjusted_classical",
        *,
        level: float = 0.05,
        **options: Any,
    ) -> int:
        """The least n at which `power` reaches the given value. The other arguments are its own.

        Raises
        ------
        InfeasibleTestError
            If the test cannot see the misfit, or there is none.
        """
        level = check_between("level", level, 0, 1)
        power = check_between("power", power, level, 1)
        df, per_row = self._noncentrality(test, options)
        if per_row == 0:
            raise InfeasibleTestError(
                f"No sample size gives {test} that power: its hypothesis holds in this population."
            )
        needed = special.chndtrinc(special.chdtri(df, level), df, 1 - power)
        return max(math.ceil(needed / per_row), 1)

    def _noncentrality(self, test: str, options: dict[str, Any]) -> tuple[int, float]:
        """The degrees of freedom, and the noncentrality that each row adds."""
        chosen = read_tests({"": {**options, "test": test}})
        if test == "term_scores" or options.get("center", "n") != "n":
            raise InputError(
                'Neither term_scores nor center="n-k" has a noncentral chi-square law. '
                "gimt.simulate.resample gives their power."
            )
        check_sizes(chosen, len(self.names))
        if test == "osius_rojek" and abs(predict(self._model) - 0.5).max() > 0.49:
            warn(
                "With probabilities near 0 or 1 the Osius-Rojek statistic is far from normal, and "
                "its asymptotic power can be far too high. Check it with gimt.simulate.resample."
            )
        result = run_tests(self._model, chosen, None, asymptotic=False)[0][""]
        per_row = (result.statistic if result.df else result.statistic**2) / result.nobs
        return result.df or 1, per_row if per_row > _NO_MISFIT else 0
