"""The fields of a fit as plain values, and back."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import _core
from ..._data.clusters import Clusters
from ..._data.families import read_family
from ..._data.plain_values import from_plain, to_plain
from ..._data.sample import Sample
from ..._data.submodels import Submodel
from ..._utils.documents import Format, read_array, read_symmetric, triangle
from ..._utils.errors import InputError
from ..._utils.validation import Floats, read_only
from ..builtin import BuiltInModel
from ..design import Design
from ..reliability import Reliability
from ..watching.deployed import check_watchable
from ..watching.probes import Watch, plan_watch
from ..watching.saved import decode_watch, encode_watch
from .model import SavedModel
from .recipes import decode_input, encode_input

FORMAT = Format("gimt-fit", 1, "fit", "save the fit again")

# What a monitor needs takes 200 bytes times the square of the columns.
_MOST_WATCHED = 200

_SCORES = ("loglik", "aic", "bic", "gaic")
_NO_ROWS = np.empty(0)


def encode_fit(fit: Any) -> dict[str, Any]:
    model = fit._model
    if not isinstance(model, BuiltInModel):
        raise InputError(
            "Its model is no built-in family, and so is code. Save fit.params instead."
        )
    sample, family = model.sample, model.sample.family
    designs = model.design.predictors(family.m)
    return {
        "format": FORMAT.name,
        "format_version": 1,
        "family": fit.family,
        "power": fit.power,
        "levels": to_plain(fit.levels),
        "classes": to_plain([sample.non_event, sample.event]),
        "names": list(fit.names),
        "params": fit.params.tolist(),
        "nobs": fit.nobs,
        "omitted": fit.omitted,
        "dropped": list(fit.dropped),
        **{name: to_plain(getattr(fit, name)) for name in _SCORES},
        "notes": list(fit.notes),
        "model_notes": model.notes(),
        "hessian": triangle(np.nan_to_num(fit.hessian)),
        "opg": triangle(np.nan_to_num(fit.opg)),
        "input": encode_input(model.recipe),
        "rows": {
            "columns": list(sample.names),
            "named": sample.named,
            "offset": None if sample.offset is None else list(sample.offset_parts),
            "trials": sample.trials is not None,
            "shares": sample.shares,
            "submodels": [own and _encode_submodel(own) for own in sample.submodels],
        },
        "predictors": [own and _encode_design(own) for own in designs],
        "linked": [r for r in range(family.m) if family.linked >> r & 1],
        "places": None if model.labels is None else model.estimate.places().tolist(),
        "frozen": None if model.given is None else [own.tolist() for own in model.given],
        "covariance": _encode_covariance(model, fit._reliability),
        "monitor": _encode_watch(model),
    }


def _encode_submodel(own: Submodel) -> dict[str, Any]:
    of_x = None if own.of_x is None else list(own.of_x)
    return {"columns": own.names, "named": own.named, "of_x": of_x, "in_x": own.in_x}


def _encode_design(design: Design) -> dict[str, Any]:
    return {
        "columns": design.columns,
        "dropped": sorted(design.aliases or ()),
        "constant": None if design.constant is None else design.constant.tolist(),
        "carrier": design.carrier,
    }


def _encode_covariance(model: BuiltInModel, found: Reliability | None) -> dict[str, Any]:
    estimate, clusters = model.estimate, None
    if model.clusters is not None:
        clusters = {"number": model.clusters.number, "scores": triangle(model.cluster_opg())}
    return {
        "root": estimate.inverse_factor().tolist(),
        "scores": triangle(estimate.whitened_opg()),
        "clusters": clusters,
        "held": estimate.held(),
        "reliability": found and {key: to_plain(x.tolist()) for key, x in found._asdict().items()},
    }


def _encode_watch(model: BuiltInModel) -> dict[str, Any] | str:
    try:
        watch = watch_of(model) if len(model.sample.names) <= _MOST_WATCHED else None
    except InputError as error:
        return str(error)
    if watch is None:
        return (
            f"A fit of over {_MOST_WATCHED} columns is saved without what a monitor needs. Make "
            "the monitor from the fit itself, and save that."
        )
    content = encode_watch(watch)
    content["model"]["classes"] = to_plain(content["model"]["classes"])
    return content


def watch_of(model: Any) -> Watch:
    if not isinstance(model, SavedModel):
        return plan_watch(check_watchable(model))
    if isinstance(model.watch, str):
        raise InputError(model.watch)
    return model.watch


def decode_fit(content: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Fit`."""
    names, saved = tuple(map(str, content["names"])), content["covariance"]
    sample, k, frozen = _decode_sample(content), len(names), content["frozen"]
    params, design = read_only(read_array(content["params"], k)), _decode_design(content, sample)
    clusters, watch = saved["clusters"], content["monitor"]
    if not isinstance(watch, str):
        watch["model"]["classes"] = from_plain(watch["model"]["classes"])
    model = SavedModel(
        estimate=_decode_estimate(content, sample, design),
        clusters=clusters and Clusters(_NO_ROWS, None, np.arange(0), clusters["number"], math.nan),
        sample=sample,
        design=design,
        given=frozen and tuple(read_array(own, len(own)) for own in frozen),
        labels=None if content["places"] is None else names,
        recipe=decode_input(content["input"]),
        saved_params=params,
        saved_notes=tuple(content["model_notes"]),
        opg_of_clusters=clusters and read_symmetric(clusters["scores"], k),
        watch=watch if isinstance(watch, str) else decode_watch(watch),
    )
    if model.names() != names:
        raise ValueError("the columns do not give the names")
    found = saved["reliability"]
    return {
        "family": content["family"],
        "params": params,
        "names": names,
        "nobs": sample.nobs,
        **{name: float(from_plain(content[name])) for name in _SCORES},
        **{name: _decode_matrix(content[name], k, saved["held"]) for name in ("hessian", "opg")},
        "event": sample.event,
        "dropped": tuple(content["dropped"]),
        "omitted": content["omitted"],
        "frozen": frozen is not None,
        "notes": tuple(content["notes"]),
        "levels": sample.family.levels,
        "power": content["power"],
        "_model": model,
        "_reliability": found
        and Reliability(
            *(np.array(from_plain(found[key])).reshape(k) for key in Reliability._fields)
        ),
    }


def _decode_matrix(values: Any, k: int, held: list[int]) -> Floats:
    matrix = read_symmetric(values, k)
    matrix[held] = matrix[:, held] = np.nan
    return read_only(matrix)


def _decode_sample(content: Mapping[str, Any]) -> Sample:
    rows, (other, event) = content["rows"], from_plain(content["classes"])
    family = read_family(content["family"], content["power"])
    family = family.with_levels(tuple(from_plain(content["levels"])))
    return Sample(
        columns=[_NO_ROWS] * len(rows["columns"]),
        names=list(rows["columns"]),
        named=rows["named"],
        y=_NO_ROWS,
        weights=None,
        offset=None if rows["offset"] is None else _NO_ROWS,
        event=event,
        nobs=int(content["nobs"]),
        events=math.nan,
        family=family._replace(
            linked=sum(1 << r for r in range(family.m) if r in content["linked"])
        ),
        trials=_NO_ROWS if rows["trials"] else None,
        non_event=other,
        offset_parts=tuple(rows["offset"] or ()),
        shares=rows["shares"],
        submodels=tuple(own and _decode_submodel(own) for own in rows["submodels"]),
    )


def _decode_submodel(saved: Mapping[str, Any]) -> Submodel:
    names, of_x = list(saved["columns"]), None if saved["of_x"] is None else tuple(saved["of_x"])
    return Submodel([_NO_ROWS] * len(names), names, True, of_x, saved["named"], saved["in_x"])


def _decode_design(content: Mapping[str, Any], sample: Sample) -> Design:
    def one(saved: Mapping[str, Any]) -> Design:
        columns, constant = list(saved["columns"]), saved["constant"]
        constant = None if constant is None else read_array(constant, len(columns))
        aliases = dict.fromkeys(saved["dropped"], _NO_ROWS)
        return Design(
            columns, [], _NO_ROWS, _NO_ROWS, _NO_ROWS, saved["carrier"], constant, aliases
        )

    first, *others = (own and one(own) for own in content["predictors"])
    design: Design = first._replace(others=tuple(others) if any(others) else ())
    return design._replace(thresholds=sample.family.ordered)


def _decode_estimate(content: Mapping[str, Any], sample: Sample, design: Design) -> _core.Estimate:
    saved, k, places = content["covariance"], len(content["names"]), content["places"]
    root, estimate = read_array(saved["root"], k, k), _core.Estimate(k)
    if places is not None:
        if sorted(places) != list(range(k)):
            raise ValueError("places must be a permutation")
        root = root[:, places]
        estimate.reorder(np.argsort(places).tolist())
    opg, frozen = read_symmetric(saved["scores"], k), content["frozen"] is not None
    estimate.set_fitted(np.zeros((k, k)), root, opg, np.zeros(k), sample.nobs, frozen)
    estimate.set_predictors(sample.family.number, design.widths(sample.family.m), saved["held"])
    return estimate
