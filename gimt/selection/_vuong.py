"""Vuong's tests of which of two models, both perhaps wrong, is nearer the truth."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np

from .._data.runs import Index, row_gram, slices, weights_or_ones
from .._model.base import Model
from .._model.builtin import BuiltInModel
from .._resampling.bootstrap import read_resamples
from .._utils.distributions import chi_square_pvalue, two_sided_pvalues
from .._utils.errors import InfeasibleTestError, InputError, warn
from .._utils.linalg import root_of
from .._utils.text import Printable, Summary, format_pvalue
from .._utils.validation import (
    Floats,
    Seed,
    check_between,
    check_choice,
    check_flag,
    check_rng,
)
from ._complexity import score
from ._criteria import information_of
from ._edge_test import bootstrap_pvalue, has_submodel, mixture_pvalue
from ._fits import leverages, read_fit
from ._nesting import contains, edges_between
from ._quadratic import weighted_chi2_tail
from ._rivals import Rival, check_same_rows, make_rival, on_one_scale

_CORRECTIONS = ("aic", "bic", "gaic")

# Two fits of one model differ by about this in a row's log-likelihood, at the most.
_SAME = 1e-7

# With 10 clusters the tests reject about twice as often as they should, and with 50 hardly more.
_FEWEST_CLUSTERS, _FEW_CLUSTERS = 10, 50

# The leverage in a category of 20 rows. Beyond it, the scores understate their own variance.
_FEW_ROWS = 0.05


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VuongResult(Printable):
    """The outcome of `vuong`. It unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    relation : {"non-nested", "nested", "equivalent"}
        ``"non-nested"`` covers overlapping models too.
    variance_statistic, variance_pvalue : float
        The first test, of whether the two can be told apart: the sum of the squared deviations
        of the rows' log-likelihood ratios. At an edge there is one test, and these repeat it.
    statistic : float
        The second test. Unless the models are nested it is a z, positive where `fit_a` is better.
        For nested ones it is twice the log-likelihood ratio of the larger.
    pvalue : float
        Of the hypothesis that both are equally near the truth. Unless they are nested, it is the
        larger of `variance_pvalue` and `normal_pvalue`, since both tests must reject.
    normal_pvalue : float or None
        Of the z, on both sides, by Student's t for clusters. It is valid only if the models can be
        told apart.
    preferred : {"a", "b", None}
        The better fit, if `pvalue` is below `level`.
    difference : float
        The log-likelihood of `fit_a` less that of `fit_b`, after the correction.
    correction : str or None
    corrections : dict
        Unless the models are nested, (z, `pvalue`) under None, ``"aic"``, ``"bic"`` and ``"gaic"``.
    level : float
    nobs : int
    notes : tuple of str
    """

    relation: str
    variance_statistic: float
    variance_pvalue: float
    statistic: float
    pvalue: float
    normal_pvalue: float | None
    preferred: str | None
    difference: float
    correction: str | None
    corrections: Mapping[str | None, tuple[float, float]]
    level: float
    nobs: int
    notes: tuple[str, ...]

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def _summary(self) -> Summary:
        rows = {"they cannot be told apart": (self.variance_statistic, self.variance_pvalue)}
        if self.statistic == self.variance_statistic != 0:
            rows = {}
        for name, values in (self.corrections or {None: (self.statistic, self.pvalue)}).items():
            rows["they fit equally well" + (f", by {name.upper()}" if name else "")] = values
        table = [("null hypothesis", "statistic", "p-value")]
        table += [(label, f"{value:.3f}", format_pvalue(p)) for label, (value, p) in rows.items()]
        by = f" by {self.correction.upper()}" if self.correction and self.corrections else ""
        if self.preferred:
            verdict = f"fit_{self.preferred} is nearer the truth{by}"
        elif self.variance_pvalue >= self.level:
            verdict = "these rows cannot tell the two apart"
        else:
            verdict = f"neither is shown to be nearer the truth{by}"
        paragraphs = [f"At the {100 * self.level:g}% level, {verdict}."]
        title = f"Vuong's test of two {self.relation} models, n = {self.nobs:,}"
        return Summary(title, table, paragraphs + [f"Note: {note}" for note in self.notes])


def vuong(
    fit_a: Any,
    fit_b: Any,
    *,
    correction: str | None = None,
    nested: bool | None = None,
    level: float = 0.05,
    n_resamples: int | Literal["auto"] = 199,
    rng: Seed = None,
) -> VuongResult:
    """Test whether two models can be told apart, and then which is nearer the truth.

    Neither model need be right. Nested models get a likelihood ratio test whose reference, a
    weighted sum of chi-squares, allows for that.

    A Poisson lies at the edge of a negative binomial's range, and so do other built-in families in
    those that widen them. The reference is then a mixture of chi-squares, which for independent
    rows takes the smaller model to be right.

    Parameters
    ----------
    fit_a, fit_b : gimt.Fit, MultivariateFit or statsmodels result
        Of the same outcome in the same rows. Fits with `groups` are compared cluster by cluster.
        One may be of the outcome's logarithm, root or reciprocal.
    correction : {None, "aic", "bic", "gaic"}
        Charge each model half that criterion's penalty. The test of nested models allows for
        their sizes by itself.
    nested : bool, optional
        Whether one model is a special case of the other. gimt finds that out for the built-in
        families and `fit_multivariate`. For any other pair, where the larger fits better, you
        must say.
    level : float
        For `preferred`.
    n_resamples : int or "auto"
    rng : int or numpy.random.Generator, optional
        Only for a part that has a submodel and that the smaller model lacks, such as extra zeros
        with columns of their own. The p-value then comes from at most so many samples, or 999
        for ``"auto"``.

    Returns
    -------
    VuongResult

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> right, wrong = (gimt.fit(X, cohort.y) for X in (cohort.right, cohort.wrong))
    >>> gimt.selection.vuong(right, wrong).preferred
    'a'
    """
    if correction is not None:
        check_choice("correction", correction, _CORRECTIONS)
    nested = None if nested is None else check_flag("nested", nested)
    level = check_between("level", level, 0, 1)
    most, generator = read_resamples(n_resamples)[0], check_rng(rng)
    sources = read_fit(fit_a, "fit_a", "vuong"), read_fit(fit_b, "fit_b", "vuong")
    a, b, jacobian, transform = on_one_scale(*map(make_rival, sources))
    check_same_rows(a, b)
    clusters = a.clusters.number if a.clusters else math.inf
    if clusters < _FEWEST_CLUSTERS:
        raise InfeasibleTestError(
            f"Vuong's tests need at least {_FEWEST_CLUSTERS} clusters, and there are {clusters}."
        )
    weights = weights_or_ones(a.weights, len(a.loglik))
    ratios = np.subtract(a.loglik, b.loglik, out=np.zeros(len(weights)), where=weights > 0)
    n, total = int(weights.sum(dtype=np.float64)), float(weights @ ratios)
    if transform and nested:
        raise InputError("nested=True, but these models are of different transforms of y.")
    relation = "non-nested" if transform else _relation(a, b, nested, ratios, total)
    notes = [transform] if transform else []

    differences: dict[str | None, float] = {None: total}
    # A multivariate fit's t is that of the scores used here.
    first, second = (information_of(s, "empirical").ingredients(None) for s in sources)
    for name in _CORRECTIONS:
        differences[name] = float(score(name, second, n) - score(name, first, n)) / 2 + jacobian
    squares, eigenvalues = _second_moments(a, b, ratios - total / n, weights)
    variance_pvalue = weighted_chi2_tail(squares, eigenvalues**2)
    corrections: dict[str | None, tuple[float, float]] = {}
    normal_pvalue, sign = None, 1 if a.k > b.k else -1
    large, small = (a, b)[::sign]
    if relation == "equivalent":
        squares, variance_pvalue, statistic, pvalue = 0.0, 1.0, 0.0, 1.0
        notes.append("The two fits give every row the same likelihood.")
        notes += [
            note
            for s in sources
            if isinstance(s, Model) and s.estimate.held()
            for note in s.notes()
        ]
    elif relation == "nested" and (edges := edges_between(large, small)):
        outer, inner = (cast(BuiltInModel, source) for source in sources[::sign])
        statistic, extra = max(2 * sign * total, 0.0), large.k - small.k
        if has_submodel(outer, edges):
            pvalue, count = bootstrap_pvalue(statistic, outer, inner, most, generator)
            reference = f"{count:,} samples from fit_{'ab'[sign > 0]}"
        else:
            sizes = np.sort(sign * eigenvalues)[-extra:] if a.clusters else np.ones(extra)
            pvalue, reference = (
                mixture_pvalue(statistic, len(edges), sizes),
                "a mixture of chi-squares",
            )
        squares, variance_pvalue = statistic, pvalue
        notes.append(
            f"fit_{'ab'[sign > 0]} is fit_{'ba'[sign > 0]} with "
            f"{' and '.join(shape.name for shape in edges)} at 0, the edge of the range. So the "
            f"reference is {reference}."
        )
        if nested is False:
            notes.append("nested=False was overruled, since the normal reference does not hold.")
            warn(" ".join(notes[-2:]))
    elif relation == "nested":
        statistic = max(2 * sign * total, 0.0)
        pvalue = weighted_chi2_tail(statistic, sign * eigenvalues)
        notes.append(f"fit_{'ab'[sign > 0]} is a special case of fit_{'ba'[sign > 0]}.")
        usual = chi_square_pvalue(statistic, abs(a.k - b.k))
        if usual > pvalue and leverages(sources[sign < 0]).max() > _FEW_ROWS:
            pvalue = usual
            variance_pvalue = max(variance_pvalue, chi_square_pvalue(squares, abs(a.k - b.k)))
            notes.append(
                "Few rows stand behind some coefficient, which makes the robust p-value too "
                "small. This is the usual chi-square's, which takes the larger model to be right."
            )
    else:
        for key, difference in differences.items():
            z = difference * math.sqrt((1 - 1 / clusters) / squares)
            corrections[key] = z, max(_two_sided(z, clusters), variance_pvalue)
        statistic, pvalue = corrections[correction]
        normal_pvalue, sign = _two_sided(statistic, clusters), 1 if statistic > 0 else -1
    if a.clusters:
        thin = " With so few, the p-values run small." * (clusters < _FEW_CLUSTERS)
        notes.append(f"The rows were summed within {clusters:,} clusters.{thin}")
    if a.continuous is None or b.continuous is None:
        notes.append(
            "Both log-likelihoods must be whole, and both of densities or of probabilities."
        )
    if a.outcome is None or b.outcome is None:
        notes.append("gimt cannot see the outcome of both fits: make sure that it is the same.")
    return VuongResult(
        relation=relation,
        variance_statistic=squares,
        variance_pvalue=variance_pvalue,
        statistic=statistic,
        pvalue=pvalue,
        normal_pvalue=normal_pvalue,
        preferred="ba"[sign > 0] if pvalue < level else None,
        difference=differences[correction],
        correction=correction,
        corrections=corrections,
        level=level,
        nobs=n,
        notes=tuple(notes),
    )


def _two_sided(z: float, clusters: float) -> float:
    """Clusters get Student's t."""
    return float(two_sided_pvalues(z, clusters - 1))


def _relation(a: Rival, b: Rival, nested: bool | None, ratios: Floats, total: float) -> str:
    small, large = sorted((a, b), key=lambda rival: rival.k)
    found = contains(large, small) if a.span and b.span else None
    if np.abs(ratios).max() <= _SAME or (found and a.k == b.k):
        return "equivalent"
    if np.ptp(ratios) <= _SAME:
        raise InputError(
            "The log-likelihoods differ by the same amount in every row. Does one leave out a "
            "constant?"
        )
    if found and nested is False and not edges_between(large, small):
        raise InputError("nested=False, but these models are nested.")
    # A model cannot fit worse than its own special case.
    possible = a.k != b.k and (total if a.k > b.k else -total) >= -_SAME * len(ratios)
    if nested and not possible and not found:
        raise InputError("nested=True, but neither model is larger, or the larger fits worse.")
    if possible and found is None and nested is None:
        raise InputError(
            "gimt cannot see whether one of these models is a special case of the other, and the "
            "normal reference would then be wrong. Pass nested=True or nested=False. If they agree "
            "only at the edge of a parameter's range, neither of Vuong's tests holds: fit both as "
            "built-in families, for which gimt has the right test."
        )
    return "nested" if found or nested else "non-nested"


def _second_moments(a: Rival, b: Rival, centred: Floats, weights: Any) -> tuple[float, Floats]:
    """The sum of the squared ratios, and the eigenvalues of Vuong's W.

    Where both A's are the identity, W is the covariance of the two models' scores with the sign
    of the second's rows changed.
    """

    def values(rows: Index) -> Floats:
        stacked = np.column_stack([centred[rows], a.scores(rows), b.scores(rows)])
        return np.where(weights[rows, None] > 0, stacked, 0)

    width = 1 + a.k + b.k
    if a.clusters:
        gram = a.clusters.gram(values, np.zeros(width))
    else:
        gram = row_gram(values, slices(len(centred), width), a.weights)
    root = root_of(gram[1:, 1:] / weights.sum(dtype=np.float64))
    return float(gram[0, 0]), np.linalg.eigvalsh((root * np.repeat([1, -1], [a.k, b.k])) @ root.T)
