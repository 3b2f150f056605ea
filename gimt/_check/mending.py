"""`gimt.mend`."""

from typing import Any, Literal, Unpack

from numpy.typing import ArrayLike

from .._model.api import TestOptions
from .._utils.errors import InputError
from .._utils.validation import Seed, check_count
from .compare import deviance_fall
from .examine import MAX_WORK, examine, read_request, tabulate, write_report
from .findings import make_cure
from .held_out import score_held_out
from .model.apply import public_fit
from .path import CurePath
from .report.mended import Mended
from .report.records import Cure


def mend(
    X: Any,
    y: ArrayLike | None = None,
    *,
    features: Any = None,
    max_steps: int = 10,
    n_resamples: int | Literal["auto"] | None = "auto",
    rng: Seed = None,
    level: float = 0.05,
    max_work: float = MAX_WORK,
    **options: Unpack[TestOptions],
) -> Mended:
    """Follow the best cure, and check again, until the model passes or no cure is significant.

    A term that an earlier step added is dropped once a later one makes it needless. The caller's
    own terms stay, unless a cure replaces one by a transform of it.

    Parameters
    ----------
    X, y, features, n_resamples, rng, level, max_work, **options
        As in `gimt.check`.
    max_steps : int
        The most cures to follow.

    Returns
    -------
    Mended

    Notes
    -----
    The data choose the model, so its p-values, standard errors and pass all flatter it. For a fair
    measure of the gain, the whole procedure is run again on three quarters of the rows, and its
    model is scored on the others.

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> mended = gimt.mend(cohort.wrong, cohort.y, rng=0)
    >>> mended.steps[0].kind, mended.report.rejected
    ('step', False)
    """
    max_steps = check_count("max_steps", max_steps)
    request = read_request(X, y, features, n_resamples, rng, level, max_work, options)
    if (start := request.start) is None:
        raise InputError("mend needs a model of a built-in family, to which terms can be added.")
    path = CurePath(start, request.how)
    steps: list[Cure] = []
    examined = examine(request, start)
    while len(steps) < max_steps and examined.found and (cure := path.choose(examined.ranked)):
        steps.append(make_cure(examined.found, cure))
        examined = examine(request, path.follow(cure.fitted))

    fit, draft, workers = request.fit, path.now.draft, request.how.workers
    gain, held_out, why_not = 0.0, None, ""
    if steps:
        fit = public_fit(draft, workers)
        examined = examined._replace(table=tabulate(request, fit._model))
        gain = deviance_fall(start, path.now, workers) - 2 * (path.now.free - start.free)
        held_out, why_not = score_held_out(start, max_steps, request.how)
    return Mended(
        fit=fit,
        formula=draft.formula(),
        options=draft.options() | ({"params": fit} if fit.frozen else {}),
        steps=tuple(steps),
        dropped=tuple(path.dropped),
        gain=gain,
        held_out=held_out,
        report=write_report(request, examined, fit),
        _start=start.draft.formula(),
        _why_not_held_out=why_not,
        _cut_short=path.choose(examined.ranked) is not None,
    )
