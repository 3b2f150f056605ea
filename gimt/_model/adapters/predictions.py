"""`gimt.from_predictions`."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ..._data.columns import check_alignment
from ..._data.families import read_family
from ..._utils.errors import InputError
from ..._utils.parallel import Workers, check_workers
from ..estimate import fit_model
from ..fit import Fit, make_fit
from ..links import OnLinkScale


def from_predictions(
    mean: ArrayLike,
    y: ArrayLike,
    *,
    family: str,
    power: float | None = None,
    dispersion: float | None = None,
    weights: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    nan_policy: str = "raise",
    workers: Workers = None,
) -> Fit:
    """Any model's predicted means, as a frozen model to test on rows that it has not seen.

    The fit has one column, the mean on the scale of the family's link, with the intercept 0 and
    the slope 1. For a binary outcome, use `from_probabilities`.

    Parameters
    ----------
    mean : array_like
        Each row's expected y, with any exposure already in it.
    family : str
        One for counts or amounts, without extra zeros.
    dispersion : float, optional
        The family's own parameter, such as a Gaussian's variance. By default it is estimated from
        these rows, around the recalibrated means.
    y, power, weights, groups, nan_policy, workers
        As in `gimt.fit`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> age = rng.integers(20, 80, 2000)
    >>> visits = rng.poisson(np.where(age > 65, 4.0, 2.0))
    >>> box = gimt.from_predictions(rng.uniform(2.4, 2.6, 2000), visits, family="poisson")
    >>> gimt.check(box, features={"age": age}, rng=0).cures[0].advice
    'The outcome jumps where age passes 65.'
    """
    kind, workers = read_family(family, power), check_workers(workers)
    if kind.binary or kind.has_levels or kind.extra_zeros:
        other = " Use gimt.from_probabilities." * kind.binary
        raise InputError(f"family={family!r} is not set by a mean of counts or amounts.{other}")
    if dispersion is not None and not kind.shapes:
        raise InputError(f"family={family!r} has no dispersion.")
    check_alignment({"mean": mean, "y": y})
    X = (recipe := OnLinkScale(kind))(mean)[0]
    options: dict[str, Any] = {"family": family, "power": power, "nan_policy": nan_policy}
    options |= {"weights": weights, "groups": groups}
    shapes: list[Any] = [dispersion] * len(kind.shapes)
    remarks: tuple[str, ...] = ()
    if kind.shapes and dispersion is None:
        shapes = [fit_model(X, y, workers, quiet=True, **options).params()[-1]]
        remarks = (f"{kind.shapes[0].name} was estimated from these rows.",)
    model = fit_model(X, y, workers, params=[0, 1, *shapes], **options)
    return make_fit(replace(model, remarks=remarks, recipe=recipe), workers)
