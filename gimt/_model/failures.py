"""Why a fit failed, as an error that names the cause and what to do."""

from functools import partial

import numpy as np

from .. import _core
from .._data.families import Family
from .._data.formulas.library import Coding, level_codings
from .._data.formulas.recipe import Recipe
from .._utils.errors import ConvergenceError, InputError, SeparationError
from .._utils.parallel import Workers
from .._utils.text import listing
from .._utils.validation import Floats
from .builtin import BuiltInModel
from .predict import link_values
from .separation import find_direction, separation_error

# A link this far out, or this much beyond its value in other rows, has run away.
_RUNAWAY = 15


def explain_failure(model: BuiltInModel, status: int, workers: Workers) -> Exception:
    family = model.sample.family
    if status == _core.Status.NOT_FINITE:
        model.sample.refuse_values()
    if model.estimate.frozen:
        return _at_frozen(family)
    if status == _core.Status.EXACT_FIT or (family.least_squares and not family.linked):
        return ConvergenceError(
            "The columns fit y exactly, to within rounding error, so the "
            f"{family.shapes[0].title} has no estimate and no test is valid. Is y itself among "
            "them?"
        )
    if status == _core.Status.SEPARATED:
        direction: Floats | None = model.estimate.params()
    else:
        direction = find_direction(model.sample, model.design, workers)
    if direction is not None:
        return separation_error(model.sample, model.design, direction, workers, _codings(model))
    return _of_shapes(model, workers) or _flat(model)


def _at_frozen(family: Family) -> InputError:
    if family.shapes and not family.ordered:
        return InputError(
            "At params the Hessian of these rows is not positive definite, which the tests need. "
            "y varies far less than they imply, or their means are far off. In a small sample "
            "that can be chance; in a large one it alone shows them to be wrong."
        )
    return InputError(
        "params put so many fitted means at their bounds that the information matrix "
        "is singular. Check that they match the order and the units of the columns."
        + " Some row must also lie next to each threshold."
        * family.ordered
    )


def _of_shapes(model: BuiltInModel, workers: Workers) -> Exception | None:
    """The error for a shape parameter that has left for a bound which it cannot take."""
    sample, params = model.sample, model.params_by_predictor()
    family = sample.family
    for r, shape in enumerate(() if family.ordered else family.shapes, 1):
        if sample.part(r) is not None:
            if error := _of_submodel(model, r, workers):
                return error
        elif shape.range == "share" and params[r][0] > 0.999 and family.binary:
            return ConvergenceError(
                f"{shape.name} runs to 1, since the trials of each row all have one outcome. Give "
                'each row just that outcome, with family="logit".'
            )
    return None


def _of_submodel(model: BuiltInModel, r: int, workers: Workers) -> SeparationError | None:
    sample, design = model.sample, model.design.others[r - 1]
    shape, part = sample.family.shapes[r - 1], sample.part(r)
    assert design is not None
    assert part is not None
    ((low, high),) = sample.ranges([model.derive(partial(link_values, r))], workers)
    ends = ["0"] * bool(low < -_RUNAWAY) + ["1"] * bool(shape.range == "share" and high > _RUNAWAY)
    ends += ["infinity"] * bool(shape.range == "edge" and high > _RUNAWAY)
    if shape.limit is None:  # its units are those of y, so only differences count
        ends = ["a bound"] * bool(high - low > _RUNAWAY)
    if not ends:
        return None
    without = f'use family="{shape.limit}"' if shape.limit else "leave out the submodel"
    if shape.limit and high < -_RUNAWAY / 2:
        return SeparationError(
            f"The {shape.title} runs to 0 in every row, since {shape.at_edge}. Its coefficients "
            f"then have no estimate. Leave {shape.part!r} out of submodels, or {without}."
        )
    moves = np.abs(model.params_by_predictor()[r])
    spans = np.ptp(sample.ranges(part.columns, workers), axis=1)
    moves *= [0 if j is None else spans[j] for j in design.columns]
    chosen = zip(design.column_names(part), moves > moves.max() / 4, strict=True)
    names = tuple(sample.label(r, name) for name, runs in chosen if runs)
    cause = "the mean fits y exactly, as in a category of one row"
    cause += ", or y is always 0" * (sample.family.support == "nonnegative")
    if shape.limit:
        reasons = {"0": shape.at_edge, "1": "y always lies at a bound", "infinity": "y is always 0"}
        cause = " or ".join(str(reasons[end]) for end in ends)
    return SeparationError(
        f"Along {listing(names, 20)}, the {shape.title} runs to {' or '.join(ends)} in some rows: "
        f"there, {cause}. The likelihood then has no maximum, "
        f"and no test is valid. Drop or merge those columns in submodels[{shape.part!r}], or "
        f"{without}.",
        names,
    )


def _flat(model: BuiltInModel) -> ConvergenceError:
    """Name the coefficient that the rows say least about, on the scale of its column."""
    designs = model.design.predictors(model.sample.family.m)
    sds = np.concatenate([[0.0] if own is None else own.column_sds() for own in designs])
    doubt = np.linalg.norm(model.estimate.inverse_factor(), axis=0) * sds
    return ConvergenceError(
        f"The fit did not converge: along {model.names()[doubt.argmax()]!r} the likelihood is flat "
        "to within rounding error. That happens when the other columns or the offset already "
        "predict its rows perfectly. Drop it, or look for extreme values."
        + " With few distinct counts, the extra zeros may not be told from the others: use a "
        "family without them." * model.sample.family.extra_zeros
    )


def _codings(model: BuiltInModel) -> list[Coding]:
    recipe = model.recipe
    return list(level_codings(recipe.model_spec)) if isinstance(recipe, Recipe) else []
