"""One p-value from the parts of the model, the information matrix tests and the outlying rows."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._model.base import Model
from .._resampling.bootstrap import bootstrap, failure_notes
from .._resampling.runner import Settings
from .._utils.errors import InfeasibleTestError
from .._utils.results import NO_THIRD_DERIVATIVES, THIN
from .._utils.validation import Floats
from .search.evidence import Part
from .table import Table, why_no_bootstrap

# A replicate that repeats the data gives the same p-value to within this share.
_TIE = 1e-6

# The shares of the level. Those that apply to a model are scaled to add up to 1.
SHARES = {"mean": 0.62, "spread": 0.14, "shape": 0.1, "scale": 0.08, "tests": 0.035, "rows": 0.025}

# The first of these that applies speaks for the information matrix tests. Without candidates
# they decide together.
_DECIDING = (
    "adjusted_classical",
    "log_eigenspectrum_score",
    "log_eigenspectrum",
    "robust_log_gaic",
)

_FAR, _ROWS_PER_DF = 0.01, 500


class Verdict(NamedTuple):
    pvalue: float
    deciding: list[str]  # the tests that it combines
    notes: list[str]


def tests_share(table: Table, model: Model, settings: Settings | None, max_work: float) -> Verdict:
    """What the information matrix tests bring to a verdict from candidates.

    Their share is so small that only the far tail counts, where a large-sample p-value can be
    wrong tenfold. So one that lies there must be confirmed by a bootstrap, or by many more rows.
    """
    label = next((label for label in _DECIDING if label in table.results), None)
    if label is None:
        return Verdict(np.nan, [], [])
    result, null = table.results[label], table.null
    if null is None:
        # The eigenvalue tests reject too often in samples that show no sign of being thin.
        ample = label == _DECIDING[0] and THIN not in result._caution_codes
        ample = ample and model.effective_size()[0] >= _ROWS_PER_DF * (result.df or 1)
        if ample or result.pvalue > _FAR:
            return Verdict(result.pvalue, [label], [])
        if settings is not None and not why_no_bootstrap(model, max_work):
            with suppress(InfeasibleTestError):
                null = bootstrap(model, {label: table.tests[label]}, settings)
    if null is None:
        note = (
            f"{label} has no share in the verdict: it has no bootstrap, and in a sample of this "
            "size its large-sample p-value may be far too small."
        )
        return Verdict(np.nan, [], [note])
    pvalues = np.append(result.pvalue * (1 + _TIE), null.pvalues[label])
    return Verdict(
        float(_ranked(-np.log(pvalues.clip(min=1e-300)))[0]), [label], failure_notes(null)
    )


def combine(
    parts: Mapping[str, Part], pvalues: Mapping[str, float], beyond: bool, rng: np.random.Generator
) -> tuple[float, dict[str, float]]:
    """The verdict's p-value, and each part's share of the level.

    The data count as one more sample from the model. Each part's evidence becomes its rank among
    them; their weighted harmonic mean is near the least; and the rank of that is the answer. What
    comes only as one of the `pvalues` is uniform in the samples.
    """
    count = len(next(iter(parts.values())).null)
    ranks = {name: _ranked(np.append(x.log_evidence - 1e-5, x.null)) for name, x in parts.items()}
    for name, pvalue in pvalues.items():
        uniform = (rng.permutation(count) + rng.random(count)) / count
        ranks[name] = np.append(pvalue, uniform)
    total = sum(SHARES[name] for name in ranks)
    shares = {name: SHARES[name] / total for name in ranks}
    evidence = sum(shares[name] / own.clip(min=1e-300) for name, own in ranks.items())
    pvalue = float(np.mean(evidence >= evidence[0]))  # type: ignore[index]
    if beyond and pvalue * count < 1:
        each = {name: x.pvalue(x.log_evidence, True) for name, x in parts.items()} | dict(pvalues)
        pvalue = min(pvalue, *(own / shares[name] for name, own in each.items()))
    return pvalue, shares


def _ranked(log_evidence: Floats) -> Floats:
    """Each value's p-value among them all. The largest is scaled by how far it stands out."""
    ordered = np.sort(log_evidence)
    pvalues = 1 - np.searchsorted(ordered, log_evidence) / len(ordered)
    return np.asarray(pvalues * np.exp(-(log_evidence - ordered[-2]).clip(0, 600)))


def verdict_of_tests(table: Table, level: float) -> Verdict:
    """For a model that has no candidates."""
    results, null = table.results, table.null
    labels = [label for label in _DECIDING if label in results] or list(results)
    if null is None:
        return _large_sample_verdict(table, labels)
    replicates = np.column_stack([null.pvalues[label] for label in labels])
    pvalue = combine_by_bootstrap([results[label].pvalue for label in labels], replicates)
    notes = []
    # Each test has a most extreme replicate, which can tie with data that only one test rejects.
    if (1 + len(replicates)) * level < len(labels):
        notes.append(too_few_resamples(len(labels), level))
    return Verdict(pvalue, labels, notes + failure_notes(null))


def too_few_resamples(ties: int, level: float) -> str:
    return (
        f"With so few resamples even a clear misfit may not reach p = {level:g}: raise "
        f"n_resamples to {np.ceil(ties / level):,.0f} or more."
    )


def _large_sample_verdict(table: Table, labels: list[str]) -> Verdict:
    """A test for which the sample is too thin has no say, unless that is true of them all."""
    results, notes = table.results, []
    sound = [label for label in labels if THIN not in results[label]._caution_codes]
    if not sound:
        notes.append("The sample is thin for that calibration: the p-value may be too small.")
        sound = [min(labels, key=lambda label: results[label].df or 1)]
    if NO_THIRD_DERIVATIVES in results[sound[0]]._caution_codes:
        notes.append("Without third derivatives, the tests reject true models too often.")
    pvalue = combine_in_large_samples([results[label].pvalue for label in sound])
    return Verdict(pvalue, sound, notes)


def combine_by_bootstrap(observed: Sequence[float], null: Floats) -> float:
    """Combine p-values by their bootstrap, which `null` holds with one row a replicate."""
    pvalues = np.vstack([observed, null])
    ranks = [np.searchsorted(np.sort(x), x * (1 + _TIE), "right") for x in pvalues.T]
    evidence = (1 / np.array(ranks)).sum(axis=0)
    return float(np.mean(evidence >= evidence[0] * (1 - 1e-12)))


def combine_in_large_samples(observed: Sequence[float]) -> float:
    """Combine p-values by Simes's rule, which is a little cautious if they reject together."""
    ordered = np.sort(observed)
    return float((ordered * len(ordered) / np.arange(1, len(ordered) + 1)).min())
