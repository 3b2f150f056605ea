"""One p-value from several tests."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._resampling.bootstrap import failure_notes
from .._utils.results import NO_THIRD_DERIVATIVES, THIN, TestResult
from .._utils.validation import Floats
from .evidence import Evidence

# A replicate that repeats the data gives the same p-value to within this share.
TIE = 1e-6


# A wide test, and one for each common kind of misfit. docs/check.md has the study behind them.
_DECIDING = (
    "adjusted_classical",
    "term_scores",
    "link_test",
    "sum_of_squares",
    "dispersion",
    "unequal_variance",
    "frozen_coefficients",
)
# Where there are no columns or no independent rows, and so none of the directed tests.
_DECIDING_OTHERWISE = ("adjusted_classical", "log_eigenspectrum", "robust_log_gaic")


class Verdict(NamedTuple):
    pvalue: float
    deciding: list[str]  # the tests that it combines
    notes: list[str]


def reach_verdict(evidence: Evidence, level: float) -> Verdict:
    """Combine the deciding tests into one p-value that holds its level."""
    results, null, labels = evidence.results, evidence.null, _deciding(list(evidence.results))
    if null is None:
        return _large_sample_verdict(results, labels, evidence.why_no_bootstrap)
    replicates = np.column_stack([null.pvalues[label] for label in labels])
    pvalue = combine_by_bootstrap([results[label].pvalue for label in labels], replicates)
    notes = []
    # Each test has a most extreme replicate, which can tie with data that only one test rejects.
    if (1 + len(replicates)) * level < len(labels):
        notes.append(
            f"With so few resamples even a clear misfit may not reach p = {level:g}: raise "
            f"n_resamples to {np.ceil(len(labels) / level):,.0f} or more."
        )
    return Verdict(pvalue, labels, notes + failure_notes(null))


def _deciding(labels: list[str]) -> list[str]:
    chosen = [label for label in _DECIDING if label in labels]
    if set(chosen) <= {"adjusted_classical"}:
        chosen = [label for label in _DECIDING_OTHERWISE if label in labels]
    return chosen or labels


def _large_sample_verdict(
    results: Mapping[str, TestResult], labels: list[str], why: str
) -> Verdict:
    """A test for which the sample is too thin has no say, unless that is true of them all."""
    notes = [f"The calibration is for large samples, since {why}."]
    sound = [label for label in labels if THIN not in results[label]._caution_codes]
    if not sound:
        notes.append("The sample is thin for that calibration: the p-value may be too small.")
        sound = [min(labels, key=lambda label: results[label].df or 1)]
    if NO_THIRD_DERIVATIVES in results[sound[0]]._caution_codes:
        notes.append("Without third derivatives, the tests reject true models too often.")
    pvalue = combine_in_large_samples([results[label].pvalue for label in sound])
    return Verdict(pvalue, sound, notes)


def combine_by_bootstrap(observed: Sequence[float], null: Floats) -> float:
    """Combine p-values by their bootstrap, which `null` holds with one row a replicate.

    The data count as one more replicate. Each test's p-value becomes its rank among them, which
    mends its level; their harmonic mean is near the least of them, but seldom ties; and the rank
    of that is the answer.
    """
    pvalues = np.vstack([observed, null])
    ranks = [np.searchsorted(np.sort(column), column * (1 + TIE), "right") for column in pvalues.T]
    evidence = (1 / np.array(ranks)).sum(axis=0)
    return float(np.mean(evidence >= evidence[0] * (1 - 1e-12)))


def combine_in_large_samples(observed: Sequence[float]) -> float:
    """Combine p-values by Simes's rule, which is a little cautious if they reject together."""
    ordered = np.sort(observed)
    return float((ordered * len(ordered) / np.arange(1, len(ordered) + 1)).min())
