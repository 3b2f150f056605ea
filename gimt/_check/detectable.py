"""How large a misfit a pass could have missed."""

import math

import numpy as np
from scipy import special

from .diagnosis import Diagnosis
from .report.records import Size
from .search.evidence import statistic_for
from .search.residuals import EXCESS
from .sizes import rounded, what_is_fitted

_POWER = 0.8

# A variable's square has about this share of the weight of all its curves and steps.
_OF_ONE_CURVE = 0.25


def detectable(found: Diagnosis) -> dict[str, Size]:
    """The misfits that the verdict would have found four times in five."""
    sizes = {"mean": _shift, "spread": _spread}
    return {
        name: size(found, _reach(found, name))
        for name, size in sizes.items()
        if name in found.parts
    }


def _reach(found: Diagnosis, name: str) -> float:
    """The root of the noncentrality, for each row, that a part's usual candidate would need."""
    part = found.parts[name]
    needed = np.quantile(part.null, 1 - found.level * found.shares[name])
    leads = [lead for lead in part.leads if len(lead.about) == 1] or part.leads
    weight = np.median([lead.log_weight for lead in leads])
    weight += math.log(_OF_ONE_CURVE) if name == "mean" else 0
    best = [lead.members[0] for lead in leads if lead.members[0].statistic > 0]
    inflation = np.median([own.plain / own.statistic for own in best]) if best else 1.0
    root = max(statistic_for(needed - weight), 0) ** 0.5 + special.ndtri(_POWER)
    return float(root * math.sqrt(inflation / found.fitted.model.nobs))


def _shift(found: Diagnosis, reach: float) -> Size:
    pilot, family = found.search.projection.pilot, found.search.kinds.family
    eta = family.unlink(pilot.links.T.copy())
    if family.has_levels:
        chances = family.probabilities(eta)
        variance = (chances * (1 - chances)).mean(axis=1)
    else:
        trials = 1 if pilot.trials is None else pilot.trials
        variance = family.variance(eta, pilot.trials) / trials**2
    size = reach * math.sqrt(np.average(variance, weights=pilot.weights))
    words = (
        "A missing term could have gone unseen if it moves the fitted "
        f"{what_is_fitted(found.fitted.model)} by less than about {rounded(size)}, as a root mean "
        "square."
    )
    return Size("shift", size, 0.0, size, 0.0, False, words)


def _spread(found: Diagnosis, reach: float) -> Size:
    """As for normal errors, whose squares have a variance of 2."""
    if EXCESS in found.search.kinds.others:
        size = 1 + reach * math.sqrt(2)
        words = f"So could a variance of up to about {size:.2f} times the model's."
        return Size("dispersion", size, 1.0, size, 1.0, False, words)
    size = reach / math.sqrt(2)
    words = f"So could standard deviations that vary by up to about {size:.0%} between rows."
    return Size("standard deviation", size, 0.0, size, 0.0, False, words)
