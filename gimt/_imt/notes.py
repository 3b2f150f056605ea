"""Cautions that travel with a result. docs/tests.md has the simulations behind the limits."""

from typing import NamedTuple

from .. import _core
from .._model.base import FROZEN_NOTE, BaseModel
from .._model.general import GeneralModel
from .._model.inference import stderr_ratio
from .._model.model import Model
from .._options import Floats
from .plan import ImtTest
from .spec import CLASSICAL

# The rows of the rarer outcome, or their like, that keep a nominal 5% level below about 10%.
_PER_COEFFICIENT = 50
_PER_DF_EXPECTED = 10
_PER_DF_SAMPLE_MOMENTS = 200

# However many rows there are, a rare column can leave one direction of B to fewer than this.
_PER_DIRECTION = 15

# With a linear predictor that varies less than this, a direction of the classical test can
# fall below rounding error.
_WEAK_EFFECTS = 0.05

# The curvature of a logarithm adds a variance of order 1/n^2 that the expected covariance
# leaves out. It matters where n times the least variance is below this.
_CURVATURE = 50

_NEED_DISTINCT_EIGENVALUES = ("log_eigenspectrum", "log_gaic")


class Setting(NamedTuple):
    """What the results of all the tests of one model share."""

    model: BaseModel
    rows: _core.Rows
    asymptotic: bool  # whether to note doubts about the asymptotic reference
    nobs: int
    stderr_ratio: Floats
    notes: list[str]
    information: tuple[float, str]


def find_setting(model: BaseModel, rows: _core.Rows, asymptotic: bool) -> Setting:
    shared = model.nobs, stderr_ratio(model), model.notes(), information(model)
    return Setting(model, rows, asymptotic, *shared)


def information(model: BaseModel) -> tuple[float, str]:
    """The count that limits what the sample can tell, and a format to say it in."""
    if model.clusters:
        return model.clusters.number, "there are {:,} clusters"
    if isinstance(model, Model) and model.sample.family.outcome != "real":
        sample = model.sample
        rarer = sample.events
        if sample.family.outcome == "binary":
            rarer = min(rarer, sample.chances() - rarer)
        if sample.bernoulli:
            return rarer, "the rarer outcome has {:,.0f} rows"
        if rarer < model.nobs:
            return rarer, "the rarer outcome occurs {:,.0f} times"
    return model.nobs, "there are {:,} rows"


def reference_notes(test: ImtTest, setting: Setting) -> list[str]:
    """Reasons to doubt the chi-square reference."""
    spec, wald, model = test.spec, test.outcome, setting.model
    notes = []
    count, words = setting.information
    advice = "." if model.clusters else ": pass n_resamples for a bootstrap one."
    expected = spec.covariance == "expected"
    if spec.name in CLASSICAL:
        wanted = wald.df * (_PER_DF_EXPECTED if expected else _PER_DF_SAMPLE_MOMENTS)
    else:
        wanted = max(model.estimate.k, wald.df) * _PER_COEFFICIENT
    if count < wanted:
        notes.append(
            f"The sample is thin for the chi-square reference: {words.format(count)}, where this "
            f"test wants {wanted:,}. The p-value may be too small{advice}"
        )
    elif setting.nobs < _PER_DIRECTION * (kurtosis := test.group.kurtosis()):
        notes.append(
            "The sample is thin for the chi-square reference: rare or extreme values leave one "
            f"direction of the test to about {max(model.nobs / kurtosis, 1):.0f} rows. The "
            f"p-value may be too small{advice}"
        )
    elif expected and spec.name not in CLASSICAL and spec.name != "generalized":
        pooled = 1 if spec.name in ("log_eigenspectrum", "log_trace") else model.estimate.k
        if wald.weakest * model.nobs < _CURVATURE * pooled:
            notes.append(
                "The expected covariance is nearly singular here, so the chi-square p-value "
                'may be far too small. Pass n_resamples, or covariance="hessian".'
            )
    if spec.flexible and not expected:
        notes.append(
            "This model has no expected covariance, so the test uses sample moments, with which "
            "it rejects too often unless the sample is very large."
        )
    if isinstance(model, GeneralModel) and model.third is None and not model.estimate.frozen:
        notes.append(
            "Without third derivatives the test uses Lancaster and Chesher's substitute, whose "
            "level is poor in small samples: it rejects true models too often."
        )
    hypothesis = test.group.hypothesis
    tied = isinstance(hypothesis, _core.Spectrum) and hypothesis.tied
    if tied and spec.name in _NEED_DISTINCT_EIGENVALUES:
        notes.append(
            "Two eigenvalues lie within sampling error of each other. The chi-square "
            "reference assumes that they are distinct; n_resamples does not."
        )
    return notes


def method_notes(test: ImtTest, model: BaseModel, terms: int) -> list[str]:
    """What was computed, where that may not be what the caller expects."""
    spec = test.spec
    notes = []
    if spec.name not in CLASSICAL and test.outcome.df < terms:
        notes.append(
            f"Only {test.outcome.df} of the {terms} components can vary independently in this "
            "model, so the test has fewer degrees of freedom."
        )
    elif (
        test.outcome.df < terms
        and not spec.max_condition
        and model.estimate.bernoulli
        and model.estimate.effect_spread() < _WEAK_EFFECTS
    ):
        notes.append(
            "The effects are so weak that a direction may have been dropped as too near to null "
            "to compute. The test is valid on the degrees of freedom shown."
        )
    if spec.covariance == "expected" and spec.derivative != "analytic":
        notes.append('derivative plays no part with covariance="expected".')
    if model.estimate.frozen:
        notes.append(FROZEN_NOTE)
    if model.clusters:
        notes.append(
            f"The covariance allows for dependence within {model.clusters.number:,} clusters."
        )
    if not spec.standardize or not isinstance(model, Model):
        return notes
    design = model.design
    if design.constant is None:
        notes.append("The model has no constant, so standardize scaled but did not centre it.")
    elif design.constant.nonzero()[0].size > 1:
        name = design.names(model.sample)[design.carrier]
        notes.append(f"To centre the columns, standardize put a constant in the place of {name!r}.")
    return notes
