"""Cautions that travel with a goodness-of-fit result."""

from .. import _core
from .._imt.notes import information
from .._model.model import Model
from .plan import GofTest

# The customary least number of rows of the rarer outcome, for each coefficient or term.
_PER_COEFFICIENT = 10

# A tail with fewer rows than this cannot support a shape parameter of its own.
_PER_TAIL = 20

_BOOTSTRAP = "pass n_resamples for a bootstrap p-value."


def reference_notes(test: GofTest, model: Model) -> list[str]:
    """Reasons to doubt the asymptotic reference."""
    spec, outcome, source, _ = test
    sample, estimate = model.sample, model.estimate
    notes = []
    count, words = information(model)
    if isinstance(source, _core.HosmerLemeshow):
        expected = source.table()[:, 2:]
        expected = expected[expected > 0]
        if expected.min() < 1 or (expected < 5).mean() > 0.2:  # Cochran's rule
            notes.append(
                f"The sample is thin for the chi-square reference: {(expected < 5).sum()} of the "
                f"{expected.size} expected counts are below 5. Use fewer groups, or {_BOOTSTRAP}"
            )
    elif count < (
        wanted := _PER_COEFFICIENT * max(1 if estimate.frozen else estimate.k, outcome.df)
    ):
        notes.append(
            f"The sample is thin for the asymptotic reference: {words.format(count)}, where this "
            f"test wants {wanted:,}. To be sure of its level, {_BOOTSTRAP}"
        )
    if isinstance(source, _core.Curves) and spec.name == "stukel" and outcome.df == 2:
        tail = min(source.upper, sample.nobs - source.upper)
        if tail < _PER_TAIL:
            notes.append(
                f"One tail rests on {tail:.0f} of the rows, too few for the chi-square reference. "
                f"Drop it with min_share=0.1, or {_BOOTSTRAP}"
            )
    if spec.center == "n-k" and not estimate.frozen:
        notes.append(
            'center="n-k" rejects true models far too often when the probabilities lie near one '
            'half. The default, "n", does not.'
        )
    return notes


def method_notes(test: GofTest, model: Model) -> list[str]:
    """What was computed, where that may not be what the caller expects."""
    spec, outcome, source, _ = test
    nobs = model.sample.nobs
    if isinstance(source, _core.HosmerLemeshow):
        filled = int(source.table().any(axis=1).sum())
        if filled < spec.n_groups:
            return [
                f"The probabilities have too few distinct values for more than {filled} groups of "
                f"the {spec.n_groups} asked for, since equal ones stay together."
            ]
    elif spec.name == "term_scores":
        refit = ["The terms are tested at a refit, so miscalibration plays no part."]
        return refit * model.estimate.frozen + [
            f"The statistic is the largest of {outcome.df:,} chi-squares, one for each term, and "
            "the p-value allows for their number."
        ]
    elif spec.name == "spiegelhalter" and not model.estimate.frozen:
        return [
            "The coefficients were fitted to these rows, so the variance allows for that, and "
            "the test equals sum_of_squares. Spiegelhalter's own variance is for new rows."
        ]
    elif isinstance(source, _core.Curves) and spec.name == "stukel" and outcome.df == 1:
        return [f"{_why_one_tail(source.upper, nobs, spec.min_share)}, so the test has 1 df."]
    elif spec.name == "osius_rojek":
        assert isinstance(outcome, _core.CurveTest)
        # Pearson's sum is positive, so z cannot go below -n over its standard deviation.
        if outcome.moments()[1][0, 0] > nobs / 4:
            return [
                "A few probabilities near 0 or 1 dominate the variance, and leave this test blind "
                "to the other rows. sum_of_squares does not have that weakness."
            ]
    return []


def _why_one_tail(upper: float, nobs: int, min_share: float) -> str:
    side = "below" if upper < nobs / 2 else "at least"
    if upper in (0, nobs):
        return f"Every fitted probability is {side} one half"
    if (share := min(upper, nobs - upper) / nobs) < min_share:
        return f"One tail has only {share:.1%} of the rows, under min_share, and is left out"
    return "The two tails cannot be told apart in this model"
