"""The mean and covariances of each row's d = vech(B - A), in the units of X."""

from typing import Any

import numpy as np

from .. import _core
from .._inference.goodness_of_fit import require_columns
from .._inference.information_matrix import check_invertible
from .._model.base import Model
from .._utils.errors import InputError
from .._utils.linalg import congruence_map
from .._utils.parallel import Workers
from .._utils.validation import read_only

_LARGEST_POWER = 70


def dispersion_fields(model: Model, workers: Workers) -> dict[str, Any]:
    """The fields of a `Dispersion`. Expectations are sums over the model's weighted rows."""
    require_columns(model, "The dispersion matrix")
    estimate, rows = model.estimate, model.rows(workers)
    first, second = np.triu_indices(estimate.k)
    factor = estimate.factor()
    sizes = np.abs(factor).max(axis=1)
    if (extreme := np.abs(np.log10(sizes)) > _LARGEST_POWER).any():
        raise InputError(
            "The dispersion matrix holds fourth powers, which pass the range of a float for "
            f"{model.names()[extreme.argmax()]!r}. Rescale it to lie between 1e-{_LARGEST_POWER} "
            f"and 1e{_LARGEST_POWER}."
        )
    to_user = congruence_map(factor)  # since x = F z

    # With B for A and Lancaster and Chesher's derivative, the covariance of the classical test
    # is var(d) - C inv(B) C', which is equations 16 and 19.
    variants = {
        "covariance": ("opg", "lancaster-chesher"),
        "robust_covariance": ("hessian", "analytic"),
    }
    fields: dict[str, Any] = {}
    for name, variant in variants.items():
        hypothesis = _core.Classical(estimate.k, None, 0, 0)
        stage = _core.MatrixTests(hypothesis, *variant, False)
        model.run(stage, rows)
        check_invertible(stage.status, "The dispersion matrix")
        matrix = to_user @ stage.covariance() @ to_user.T
        fields[name] = read_only((matrix + matrix.T) / 2)
        fields.setdefault("rank", hypothesis.tests[0].df)

    names = model.names()
    excess = factor @ (estimate.whitened_opg() - np.eye(estimate.k)) @ factor.T
    return fields | {
        "names": names,
        "terms": tuple((names[a], names[b]) for a, b in zip(first, second, strict=True)),
        "least_false": read_only(model.params()),
        "mean": read_only(excess[first, second]),
    }
