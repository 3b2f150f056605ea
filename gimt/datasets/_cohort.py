"""A synthetic stand-in for the patient records of Golden, Henley, White and Kashner (2013)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._utils.validation import Floats, Seed, check_count, check_rng, read_only

# The paper's section 3.2.1: the constant, then the columns of `Cohort.right`.
_PARAMS = (-0.7397, -1.3099, -2.2946, -1.4249, -0.9784, 1.0000, 0.6822)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cohort:
    """Synthetic patients, with a right and a wrong logit model of their outcome.

    Attributes
    ----------
    right : dict of ndarray
        The columns that y was drawn from: two age bands, female, married, black and white.
    wrong : dict of ndarray
        The paper's alternative: age in years, female, married, divorced, black and white.
    y : ndarray
        The outcome, 0 or 1.
    mean : ndarray
        Each row's true probability that y is 1.
    params : ndarray
        The true coefficients: the constant, then one for each column of `right`.
    """

    right: dict[str, Floats]
    wrong: dict[str, Floats]
    y: NDArray[np.int64]
    mean: Floats
    params: Floats

    def __repr__(self) -> str:
        return f"<synthetic cohort of {len(self.y):,} rows with {self.y.sum():,} events>"


def synthetic_cohort(n: int = 16_189, *, rng: Seed = 0) -> Cohort:
    """Draw a synthetic cohort with the margins of the records in Golden et al. (2013).

    The paper's records are private, and no row here is a real person. Age is normal with
    mean 61.5 and standard deviation 13, rounded and clipped to 18 to 85. Of the patients 4%
    are female; 45% married and 25.1% divorced; 21% black and 74.8% white; all independently.
    The outcome follows the paper's fitted model, and has a prevalence of about 0.204.

    Parameters
    ----------
    n : int
        The number of rows.
    rng : int or numpy.random.Generator, optional
        The default gives the same cohort at every call. None draws a new one.

    Returns
    -------
    Cohort

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> list(cohort.wrong)
    ['age', 'female', 'married', 'divorced', 'black', 'white']
    """
    n, generator = check_count("n", n), check_rng(rng)
    age = np.clip(np.round(generator.normal(61.5, 13, n)), 18, 85)
    female = generator.random(n) < 0.04
    status = generator.choice(3, n, p=[0.45, 0.251, 0.299])
    ethnicity = generator.choice(3, n, p=[0.21, 0.748, 0.042])
    married, black, white = status == 0, ethnicity == 0, ethnicity == 1

    right = _columns(
        age_56_68=(age > 55.4) & (age <= 68.2),
        age_69_85=age > 68.2,
        female=female,
        married=married,
        black=black,
        white=white,
    )
    wrong = _columns(
        age=age, female=female, married=married, divorced=status == 1, black=black, white=white
    )
    # Column by column, so that equal rows get equal means to the last bit.
    eta = np.full(n, _PARAMS[0])
    for slope, column in zip(_PARAMS[1:], right.values(), strict=True):
        eta += slope * column
    mean = special.expit(eta)
    return Cohort(
        right=right,
        wrong=wrong,
        y=read_only((generator.random(n) < mean).astype(np.int64)),
        mean=read_only(mean),
        params=read_only(np.array(_PARAMS)),
    )


def _columns(**columns: NDArray[Any]) -> dict[str, Floats]:
    return {name: read_only(values.astype(np.float64)) for name, values in columns.items()}
