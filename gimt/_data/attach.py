"""Giving a sample that has been read the columns of its submodels."""

from collections.abc import Mapping

from .formulas.recipe import Recipe
from .sample import Sample
from .submodels import Specs, Submodel, by_predictor, complete_submodels, find_part


def with_submodels(
    sample: Sample, specs: Specs, own: Mapping[int, tuple[Submodel, list[str]]]
) -> Sample:
    found = {}
    for r, (submodel, labels) in own.items():
        if sample.split is not None:
            submodel = submodel._replace(columns=list(map(sample.vector, labels)))
        elif sample.kept is not None:
            submodel = submodel._replace(columns=[x[sample.kept] for x in submodel.columns])
        found[r] = submodel
    submodels = complete_submodels(sample.family, specs, found, sample.columns, sample.names)
    return sample._replace(submodels=submodels)


def take_submodels(sample: Sample, recipe: Recipe) -> Sample:
    """Move the columns that a formula made for its submodels out of X, which they end."""
    if not recipe.part_specs:
        return sample
    found, start = {}, (width := len(recipe.model_spec.column_names))
    for part, spec in recipe.part_specs.items():
        names = list(spec.column_names)
        columns, start = sample.columns[start : start + len(names)], start + len(names)
        found[find_part(sample.family, part, "submodels")] = Submodel(columns, names, False)
    sample = sample._replace(columns=sample.columns[:width], names=sample.names[:width])
    return sample._replace(submodels=by_predictor(sample.family, found))
