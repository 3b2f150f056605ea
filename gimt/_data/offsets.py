"""Offsets and exposures, and the weighted rates and proportions that stand for counts."""

from collections.abc import Collection, Container, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .._utils.errors import InputError
from .columns import Column, missing
from .families import Family

# The options that add to the linear predictor; and the label of what a formula itself adds.
PARTS = ("offset", "exposure")
IN_FORMULA = "offset()"

# The coefficients must cancel a large offset. At this size that leaves the linear predictor eight
# digits, and at 1e16 none. Least squares takes it from y, which has checks of its own.
_LARGEST_OFFSET = np.float64(1e8)

# A rate times its weight may miss a whole number by this share, as a float32 or six printed
# digits do.
_ROUNDING = 5e-6


def check_offset(offset: Column, family: Family) -> None:
    if family.least_squares:
        return
    large = ((offset > _LARGEST_OFFSET) | (offset < -_LARGEST_OFFSET)) & np.isfinite(offset)
    if large.any():
        row = large.argmax()
        raise InputError(
            f"offset is {offset[row]:.1e} in row {row} (counting from 0), and must lie within "
            f"{_LARGEST_OFFSET:.0e} of 0. It is added to the linear predictor, so for an exposure "
            "pass its logarithm."
        )


def check_takes_exposure(family: Family) -> None:
    if not family.log_link:
        raise InputError(
            f"exposure multiplies the mean of a count or an amount, and is not for "
            f"family={family.name!r}. Pass what the linear predictor gains as offset."
        )


def check_exposure(exposure: Column) -> None:
    if (empty := exposure <= 0).any():
        row = empty.argmax()
        raise InputError(
            f"exposure must be above 0, but row {row} is {exposure[row]}. A row with no time at "
            "risk tells nothing: drop it."
        )


def parts_given(labels: Container[str]) -> tuple[str, ...]:
    return tuple(label for label in (*PARTS, IN_FORMULA) if label in labels)


def with_one_offset(vectors: dict[str, Column]) -> dict[str, Column]:
    """Replace the parts of the offset by their total."""
    if "exposure" not in vectors and IN_FORMULA not in vectors:
        return vectors
    others = dict(vectors)
    parts = {label: others.pop(label).astype(np.float64) for label in parts_given(vectors)}
    if "exposure" in parts:
        parts["exposure"] = np.log(parts["exposure"])
    return others | {"offset": np.sum(list(parts.values()), axis=0)}


def choose_parts(
    fitted: Collection[str], given: Mapping[str, Any], in_data: Mapping[str, Any]
) -> dict[str, Any]:
    """The parts of the offset for new rows, from those `given` as options and those in the data.

    A fit that had one of offset and exposure takes either, and one that had no offset takes any.
    """
    needed = [label for label in fitted if label in PARTS]
    extra = [label for label in given if label not in needed]
    if len(needed) == len(given) == len(extra) == 1:
        return {label: x for label, x in in_data.items() if label not in PARTS} | dict(given)
    if extra and fitted:
        raise InputError(
            f"The fit's offset comes from {' and '.join(fitted)}, so {extra[0]}= would add to it "
            "a second time. Leave it out."
        )
    if absent := [label for label in needed if label not in given and label not in in_data]:
        raise InputError(
            f"The fit has an {absent[0]}, so new rows need one too: pass {absent[0]}=."
        )
    return {**in_data, **given}


def may_be_shares(family: Family, labels: Container[str], event: object) -> bool:
    """Whether fractions in y could be rates or proportions. `labels` names the values a row."""
    if "weights" not in labels or "trials" in labels or event is not None:
        return False
    return family.binary or (family.support == "count" and not parts_given(labels))


def has_fractions(y: Column) -> bool:
    if y.dtype == object:
        numbers = (value for value in y[~missing(y)] if isinstance(value, Real | Decimal))
        return any(float(value) % 1 > 0 for value in numbers if not isinstance(value, int))
    return y.dtype.kind == "f" and bool((y > np.floor(y)).any())


def as_counts(vectors: dict[str, Column], family: Family) -> dict[str, Column]:
    """Turn proportions weighted by trials, or rates weighted by exposure, into counts."""
    others = dict(vectors)
    share, size = (others.pop(label).astype(np.float64) for label in ("y", "weights"))
    kind, unit = _words(family)
    with np.errstate(invalid="ignore", over="ignore"):
        product = np.where(size == 0, 0, share * size)
        counts = np.rint(product)
        bad = (abs(product - counts) > _ROUNDING * product) | (size < 0) | (share < 0)
    if family.binary:
        bad |= (share > 1) | (size > np.floor(size))
    if bad.any():
        row = bad.argmax()
        raise InputError(
            f"y holds fractions, so it must be {kind} whose weights are their {unit}. But in row "
            f"{row}, y = {share[row]:.10g} with the weight {size[row]:.10g} is no count. Pass the "
            f"counts as y, with {unit}=. Survey weights are not supported."
        )
    # A row of weight 0 stays out, as it would for any y.
    weights = {"weights": (size != 0).astype(np.float64)}
    return others | weights | {"y": counts, unit: np.where(size == 0, 1, size)}


def describe_shares(family: Family) -> str:
    kind, unit = _words(family)
    return f"y was read as {kind} and the weights as their {unit}, so the model is of the counts."


def _words(family: Family) -> tuple[str, str]:
    return ("proportions", "trials") if family.binary else ("rates", "exposure")
