"""The four tables of Badi (2021): the dispersion matrix in theory, in samples, and in truth."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._utils.errors import InputError
from ..._utils.text import Summary
from ..._utils.validation import Floats
from ...dispersion import Population, omitted_covariate, sample
from . import badi_values as paper
from .report import Report, Request, measure_samples

REPLICATES = paper.REPLICATES
_TERMS = ("1", "x", "x^2")
_COLUMNS = ("empirical", "theoretical", "true", "robust")


def reproduce(request: Request) -> Report:
    if request.replicates < 2:
        raise InputError("--replicates must be at least 2, to give a variance.")
    seeds, tables = np.random.SeedSequence(request.seed), []
    rows: list[list[object]] = [["table", "n", "alpha", "beta1", "beta2", "term", *_COLUMNS]]
    for number, (n, designs) in paper.TABLES.items():
        request.say(f"table {number}")
        table = [["alpha, beta1, beta2", "term", *_COLUMNS, "R1", "R2"]]
        remarks, stated_ratios = [], iter(paper.RATIOS[number])
        for design, stated in designs.items():
            theory = omitted_covariate(*design, paper.VARIANCE, paper.RHO)
            values = measure_samples(
                partial(_draw, design), _measure, n, seeds.spawn(1)[0], request
            )
            ours = np.array(
                [
                    values[:, :3].mean(axis=0),
                    theory.covariance.diagonal(),
                    n * values[:, 3:6].var(axis=0, ddof=1),
                    theory.robust_covariance.diagonal(),
                ]
            )
            label = ", ".join(map(str, design))
            for term, own, theirs in zip(_TERMS, ours.T, np.transpose(stated), strict=True):
                rows.append([number, n, *design, term, *own])
                cells = [f"{v:.4e} " for v in own] + [
                    f"{r:.2f} " for r in np.sqrt(own[:2] / own[2])
                ]
                table.append([label * (term == _TERMS[0]), term, *cells])
                cells = [*(f"[{v:.4e}]" for v in theirs), ""]
                table.append(["", "", *cells, *(f"[{r:.2f}]" for r in next(stated_ratios))])
            remarks.append(_remark(design, theory, values[:, 6].min()))
        kind = "the true model" if number <= 2 else "a covariate omitted"
        tables.append(Summary(f"Table {number}: {kind}, n = {n:,}", table, remarks))

    introduction = (
        f"The study of {paper.PAPER}, on synthetic data, with {request.replicates:,} replicates "
        f"and seed {request.seed}. The paper's values are in brackets, as printed. Each row is "
        "one diagonal entry: empirical is the mean of equation 19, theoretical is equation 16 by "
        "quadrature, true is the variance over the replicates, and robust is its limit. R1 and R2 "
        "are the square roots of the first two over the true one, as the paper's figures are."
    )
    return Report("Badi's study", introduction, tables, "variances", rows)


def _remark(design: tuple[float, float, float], theory: Population, least_rank: float) -> str:
    assert theory.closed_form is not None
    mean, sd = _true_probability(*design)
    exact, closed = (f"{a:.4f} and {b:.4f}" for a, b in (theory.least_false, theory.closed_form))
    return (
        f"For {design}: the true probability has mean {mean:.2f} and standard deviation {sd:.2f}. "
        f"The rank is {theory.rank}, and at least {least_rank:.0f} in every sample. The "
        f"least-false values are {exact}; the closed form gives {closed}."
    )


def _draw(
    design: tuple[float, float, float], n: int, rng: np.random.Generator
) -> tuple[Floats, NDArray[np.bool_]]:
    alpha, beta1, beta2 = design
    x1, other = rng.normal(0, math.sqrt(paper.VARIANCE), (2, n))
    x2 = paper.RHO * x1 + math.sqrt(1 - paper.RHO**2) * other
    return x1, rng.random(n) < special.expit(alpha + beta1 * x1 + beta2 * x2)


def _measure(X: Any, y: Any) -> list[float]:
    found = sample(X, y)
    return [*found.covariance.diagonal(), *found.mean, found.rank]


def _true_probability(alpha: float, beta1: float, beta2: float) -> tuple[float, float]:
    """Its mean and standard deviation, by Gauss-Hermite quadrature."""
    nodes, weights = special.roots_hermitenorm(150)
    sd = math.sqrt(paper.VARIANCE * (beta1**2 + beta2**2 + 2 * paper.RHO * beta1 * beta2))
    p = special.expit(alpha + sd * nodes)
    mean = float(np.average(p, weights=weights))
    return mean, math.sqrt(np.average((p - mean) ** 2, weights=weights))
