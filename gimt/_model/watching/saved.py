"""A watch as plain values. The keys are spelt out, so that renaming a field cannot change them."""

from typing import Any

from scipy import linalg

from ..._data.families import BINARY_LINKS, FAMILIES
from ..._utils.documents import read_array, read_symmetric, triangle
from ..._utils.validation import check_choice
from .deployed import INPUTS, Deployed, Variance
from .probes import Probes, Watch


def encode_watch(watch: Watch) -> dict[str, Any]:
    model, probes = watch
    directions = probes.contrasts.tolist(), probes.precisions.tolist(), probes.weights.tolist()
    content: dict[str, Any] = {
        "model": {
            "link": model.link,
            "classes": list(model.classes),
            "input": model.input,
            "columns": list(model.names),
            "constant": model.constant,
            "offset": model.offset,
            "trials": model.trials,
            "intercept": model.intercept,
            "slopes": model.slopes.tolist(),
            "centre": model.centre.tolist(),
            "sd": model.sd.tolist(),
            "fitted_on": model.fitted_on,
        },
        "probes": {
            "project": probes.project.tolist(),
            "limit": probes.limit,
            "prior": triangle(probes.prior),
            "directions": [
                {"name": name, "contrast": contrast, "precision": precision, "weight": weight}
                for name, contrast, precision, weight in zip(probes.names, *directions, strict=True)
            ],
        },
    }
    if model.variance is not None:
        content["model"] |= {"variance": list(model.variance), "heaviest": model.heaviest}
    if probes.error is not None:
        m = len(probes.project)
        content["probes"]["error"] = [probes.error[:m, :m].tolist(), probes.error[m:, m:].tolist()]
    return content


def decode_watch(content: dict[str, Any]) -> Watch:
    model, probes = content["model"], content["probes"]
    k, m, directions = len(model["columns"]), len(probes["project"]), probes["directions"]
    binary, count = "variance" not in model, len(directions)
    links = BINARY_LINKS if binary else [name for name, x in FAMILIES.items() if not x.binary]
    if len(model["classes"]) != 2 * binary:
        raise ValueError("only a binary y has classes, and it has two")
    deployed = Deployed(
        link=check_choice("link", model["link"], links),
        classes=tuple(model["classes"]),
        input=check_choice("input", model["input"], INPUTS),
        names=tuple(model["columns"]),
        constant=model["constant"],
        offset=model["offset"],
        trials=model["trials"],
        intercept=model["intercept"],
        slopes=read_array(model["slopes"], k),
        centre=read_array(model["centre"], k),
        sd=read_array(model["sd"], k),
        fitted_on=model["fitted_on"],
        variance=None if binary else Variance(*read_array(model["variance"], 3).tolist()),
        heaviest=0.0 if binary else float(model["heaviest"]),
    )
    chosen = Probes(
        project=read_array(probes["project"], m, k + 1),
        limit=probes["limit"],
        prior=read_symmetric(probes["prior"], 2 * m),
        names=tuple(each["name"] for each in directions),
        contrasts=read_array([each["contrast"] for each in directions], count, 2 * m),
        precisions=read_array([each["precision"] for each in directions], count),
        weights=read_array([each["weight"] for each in directions], count),
        error=linalg.block_diag(*read_array(probes["error"], 2, m, m))
        if "error" in probes
        else None,
    )
    return Watch(deployed, chosen)
