"""The results of a study, and the measures of level and power that follow from them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._resampling.batch import Job, block_stream
from .._resampling.runner import Replicates, describe_failures
from .._utils.errors import InputError
from .._utils.parallel import can_pickle
from .._utils.text import Printable, Summary
from .._utils.validation import Floats, check_between, check_level_range, is_index
from ._rates import adjusted_power, area_under_curve, rejection_rates


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Printable):
    """The outcome of a Monte Carlo study. Each method gives one value for each test.

    Attributes
    ----------
    statistics, df, pvalues : dict of ndarray
        For each test, one value a replicate. The p-values are the asymptotic ones, and df is 0
        for a z statistic.
    failures : dict of int
        The samples that were replaced, by cause: ``"separation"``, ``"ill_conditioned"``,
        ``"not_converged"`` and ``"infeasible_test"``. Rates are among the samples that remain.
    n : int
        The rows in a sample.
    replicates : int
    """

    statistics: dict[str, Floats]
    df: dict[str, NDArray[np.int32]]
    pvalues: dict[str, Floats]
    failures: dict[str, int]
    n: int
    replicates: int
    _job: Job | None
    _entropy: list[int]

    def rejection_rate(self, level: float = 0.05) -> dict[str, float]:
        """The share of replicates whose p-value is at most `level`."""
        level = check_between("level", level, 0, 1)
        return {name: float(np.mean(p <= level)) for name, p in self.pvalues.items()}

    def monte_carlo_error(self, level: float = 0.05) -> dict[str, float]:
        """The binomial standard error of `rejection_rate`."""
        rates = self.rejection_rate(level)
        return {name: math.sqrt(r * (1 - r) / self.replicates) for name, r in rates.items()}

    def level_discrepancy(self, max_level: float = 0.1) -> dict[str, float]:
        """The root mean square of the rejection rate less its nominal level.

        It runs over 1,000 evenly spaced levels up to `max_level`, and is near 0 for a test
        that holds its level.
        """
        levels = np.linspace(0, check_level_range(max_level), 1001)[1:]
        return {
            name: float(np.sqrt(np.mean((rejection_rates(p, levels) - levels) ** 2)))
            for name, p in self.pvalues.items()
        }

    def size_adjusted_power(self, null: "Study", level: float = 0.05) -> dict[str, float]:
        """The rejection rate at the cut-off that rejects `level` of the replicates in `null`.

        `null` is a study of a true model. A test that rejects too readily gains nothing here.
        """
        levels = np.array([check_between("level", level, 0, 1)])
        return {
            name: float(adjusted_power(*paired(null, self, name), levels)[0])
            for name in self.pvalues
        }

    def auroc(self, null: "Study") -> dict[str, float]:
        """The area under the level-power curve: 0.5 for a useless test, 1 for a perfect one.

        It is the chance that a p-value here is below one from `null`, with ties counted half.
        """
        return {name: area_under_curve(*paired(null, self, name)) for name in self.pvalues}

    def sample(self, replicate: int) -> dict[str, Any]:
        """Draw one replicate's sample again, as rows: ``X``, ``y``, and any other values a row.

        Examples
        --------
        >>> cohort = gimt.datasets.synthetic_cohort()
        >>> study = gimt.simulate.resample(cohort.right, cohort.mean, replicates=100, rng=0)
        >>> worst = study.pvalues["log_trace"].argmin()
        >>> again = gimt.log_trace(**study.sample(worst))
        >>> bool(np.isclose(again.statistic, study.statistics["log_trace"][worst]))
        True
        """
        if not is_index(replicate, self.replicates):
            raise InputError(
                f"replicate must be a whole number from 0 to {self.replicates - 1}; "
                f"got {replicate!r}."
            )
        if self._job is None:
            raise InputError(
                "This study was pickled without its function, which pickle could not store, so "
                "it cannot draw a sample again."
            )
        block, position = divmod(int(replicate), self._job.block_size)
        worker = self._job.worker()
        worker.run(block_stream(self._entropy, block), position + 1)
        return worker.last_sample()

    def __getstate__(self) -> dict[str, Any]:
        """Results can always be pickled, even where a lambda drew them."""
        if self._job is not None and self._job.calls_python and not can_pickle(self._job):
            return self.__dict__ | {"_job": None}
        return self.__dict__

    def _summary(self) -> Summary:
        levels = (0.01, 0.05, 0.1)
        table = [["test", *(f"at {level:.0%}" for level in levels)]]
        columns = [(self.rejection_rate(a), self.monte_carlo_error(a)) for a in levels]
        for name in self.pvalues:
            table.append(
                [name, *(f"{rate[name]:.4f} ({error[name]:.4f})" for rate, error in columns)]
            )
        paragraphs = ["Monte Carlo standard errors are in parentheses."]
        if any(self.failures.values()):
            paragraphs.append(f"Samples replaced ({describe_failures(self.failures.values())}).")
        title = f"Rejection rates over {self.replicates:,} replicates of n = {self.n:,}"
        return Summary(title, table, paragraphs)


def paired(null: object, alternative: Study, name: str) -> tuple[Floats, Floats]:
    """One test's p-values on a true model and on a wrong one."""
    if not isinstance(null, Study):
        raise InputError(f"null must be the Study of a true model; got {null!r}.")
    if name not in null.pvalues:
        raise InputError(f"null has no results for {name!r}.")
    return null.pvalues[name], alternative.pvalues[name]


def make_study(job: Job, n: int, found: Replicates) -> Study:
    statistics, df, pvalues, failures, entropy = found
    return Study(
        statistics=statistics,
        df=df,
        pvalues=pvalues,
        failures=failures,
        n=n,
        replicates=len(next(iter(df.values()))),
        _job=job,
        _entropy=entropy,
    )
