"""The recipes of black boxes, which put their predictions on the scale of a link."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._data.columns import read_numbers, read_table
from .._data.families import Family
from .._utils.errors import InputError
from .._utils.validation import Floats

# A probability of exactly 0 or 1 has no log-odds. It is moved this far in.
EDGE = 1e-12


def read_probabilities(p: Any) -> Floats:
    if isinstance(p, list | tuple) and p and isinstance(p[0], list | tuple):
        p = np.array(p, dtype=object)
    if len(getattr(p, "shape", ())) == 2 and p.shape[1] == 2:
        others, values = (column.astype(np.float64) for column in read_table(p, None, "p").columns)
        if (np.abs(others + values - 1) > 1e-5).any():
            raise InputError("The two columns of p must add up to 1 in every row.")
    else:
        values = read_numbers(p, "p").astype(np.float64)
    if (outside := (values < 0) | (values > 1)).any():
        row = outside.argmax()
        raise InputError(f"p must hold probabilities, from 0 to 1; row {row} is {values[row]}.")
    return values


def log_odds(p: Floats) -> dict[str, Floats]:
    return {"log_odds": special.logit(np.where(p == 0, EDGE, np.where(p == 1, 1 - EDGE, p)))}


def were_moved(values: Floats) -> NDArray[np.bool_]:
    """Mark the rows whose probability was exactly 0 or 1."""
    return np.isin(values, log_odds(np.array([0.0, 1.0]))["log_odds"])


def as_log_odds(p: Any) -> tuple[dict[str, Floats], dict[str, Any]]:
    return log_odds(read_probabilities(p)), {}


@dataclass(frozen=True)
class OnLinkScale:
    """The recipe of predicted means."""

    family: Family

    def __call__(self, mean: Any) -> tuple[dict[str, Floats], dict[str, Any]]:
        values, fraction = (
            read_numbers(mean, "mean").astype(np.float64),
            self.family.support == "fraction",
        )
        if self.family.least_squares:
            return {"mean": values}, {}
        if (outside := (values <= 0) | (fraction & (values >= 1))).any():
            row = outside.argmax()
            bounds = "between 0 and 1" if fraction else "above 0"
            raise InputError(f"mean must lie {bounds} for this family; row {row} is {values[row]}.")
        return (
            {"log_odds": special.logit(values)} if fraction else {"log_mean": np.log(values)}
        ), {}
