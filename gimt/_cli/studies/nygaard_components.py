"""The thesis's section 3.5.1: principal components of a test's level and the Weibull measures."""

from typing import NamedTuple

import numpy as np

from ..._utils.validation import Floats
from . import nygaard_values as thesis
from .nygaard_designs import SITUATIONS
from .nygaard_results import Results

# The columns of Table 3.4. The thesis's text also lists the variance, but the angles that it
# states come out only without it.
MEASURES = ("shape", "scale", "mode", "median", "mean", "std", "skewness")


class Components(NamedTuple):
    """The first two components of the correlations of a test's excess level and MEASURES."""

    loadings: Floats  # each variable's correlation with each component; the excess comes first
    share: float  # of the variance that the two explain

    def angle(self, measure: str) -> float:
        """Degrees between the excess and a measure, or NaN if the excess never varies."""
        excess, other = self.loadings[[0, 1 + MEASURES.index(measure)]] @ [1, 1j]
        return float(abs(np.angle(other / excess, deg=True))) if excess else np.nan


def excess_level(results: Results, test: str) -> Floats:
    """Points by which a test's rejection rate passes 5% in each situation, at the largest n."""
    return np.array([results.rates[s, thesis.SIZES[-1]][test].ours - 5 for s in SITUATIONS])


def our_components(results: Results, test: str) -> Components:
    laws = map(results.law, SITUATIONS)
    measures = np.array([[getattr(law, name) for name in MEASURES] for law in laws])
    return _components(excess_level(results, test), measures)


def thesis_components(test: str) -> Components:
    """The same analysis of the thesis's own Tables 3.2 to 3.4."""
    rates = np.array([thesis.REJECTED[s][-1][thesis.TESTS.index(test)] for s in SITUATIONS])
    measures = [(*thesis.WEIBULL[s][2::3], *thesis.WEIBULL_MEASURES[s]) for s in SITUATIONS]
    return _components(rates - 5, np.array(measures))


def _components(excess: Floats, measures: Floats) -> Components:
    table = np.column_stack([excess, measures])
    varies = np.ptp(table, axis=0) > 0  # with a few replicates, a test may reject nothing
    variances, vectors = np.linalg.eigh(np.corrcoef(table[:, varies].T))
    loadings = np.zeros((len(varies), 2))
    loadings[varies] = vectors[:, [-1, -2]] * np.sqrt(variances[[-1, -2]])
    # A component's sign is arbitrary. For like plots, turn the shape right and the excess up.
    loadings *= np.where(loadings[[1, 0], [0, 1]] < 0, -1, 1)
    return Components(loadings, float(variances[-2:].sum() / variances.sum()))
