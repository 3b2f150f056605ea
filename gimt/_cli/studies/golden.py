"""The level and power study of Golden et al. (2013), on the synthetic cohort."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..._utils.text import Summary
from ...datasets import synthetic_cohort
from ...simulate import resample
from . import golden_values as paper
from .golden_design import PAPER_FORM, TESTS, Studies, loglik_gap, paper_name
from .golden_figures import figures
from .report import Report, Request

REPLICATES = 100_000


def reproduce(request: Request) -> Report:
    studies = _run(request)
    introduction = _introduction(request.replicates, request.seed)
    rows = _rate_rows(studies)
    return Report("Golden's study", introduction, _tables(studies), "rates", rows, figures(studies))


def _run(request: Request) -> Studies:
    """After a break, the same call resumes from the checkpoints that it keeps in the folder."""
    replicates, seed, workers, folder, say = request
    cohort, studies, checkpoints = synthetic_cohort(), Studies({}, {}), []
    seeds = iter(np.random.SeedSequence(seed).spawn(2 * len(paper.SIZES)))
    for kind, X, by_size in zip(
        Studies._fields, (cohort.right, cohort.wrong), studies, strict=True
    ):
        for n in paper.SIZES:
            say(f"{kind}, n = {n:,}")
            checkpoints.append(folder / f"{kind}-{n}-{replicates}-{seed}.checkpoint")
            by_size[n] = resample(
                X,
                cohort.mean,
                n=n,
                replicates=replicates,
                tests=TESTS,
                rng=next(seeds),
                workers=workers,
                checkpoint=checkpoints[-1],
            )
    for path in checkpoints:
        path.unlink()
    return studies


def _tables(studies: Studies) -> list[Summary]:
    level, power = studies
    largest = level[paper.SIZES[-1]]
    rates = [largest.rejection_rate(nominal) for nominal in paper.LEVELS]
    errors = [largest.monte_carlo_error(nominal) for nominal in paper.LEVELS]
    first = [["test", *map(str, paper.LEVELS)]]
    for label in TESTS:
        first.append([label, *(f"{ours[label]:.4f} " for ours in rates)])
        if label != "adjusted_classical":  # one row of the paper's serves both forms
            first.append(["", *(f"[{theirs:.4f}]" for theirs in paper.TABLE_1[paper_name(label)])])
    largest_errors = ", ".join(f"{max(error.values()):.4f}" for error in errors)

    medians = [["test", "true model", "alternative"]]
    for label in TESTS:
        medians.append([label, *(f"{np.median(side[largest.n].df[label]):g}" for side in studies)])
    replaced = [["model", *(f"n = {n:,}" for n in paper.SIZES)]]
    for name, by_size in (("true", level), ("alternative", power)):
        counts = [(sum(one.failures.values()), one.replicates) for one in by_size.values()]
        replaced.append([name, *(f"{failed / (failed + kept):.2%}" for failed, kept in counts)])
    return [
        Summary(
            f"Table 1: rejection rates on the true model by nominal level, n = {largest.n:,}",
            first,
            [f"Monte Carlo standard errors, by column, are at most {largest_errors}."],
        ),
        _by_size(
            "Rejection rate on the true model at 5%", [s.rejection_rate() for s in level.values()]
        ),
        _by_size(
            "Level discrepancy: RMSE over nominal levels up to 0.1 (figures 3 to 6)",
            [one.level_discrepancy() for one in level.values()],
            paper.LEVEL_DISCREPANCY,
        ),
        _by_size(
            "Size-adjusted power against the alternative at 5%",
            [power[n].size_adjusted_power(level[n]) for n in paper.SIZES],
        ),
        _by_size(
            "Area under the level-power curve (figures 7 and 8)",
            [power[n].auroc(level[n]) for n in paper.SIZES],
            paper.AUROC,
            their_digits=2,
        ),
        Summary(f"Median degrees of freedom, n = {largest.n:,}", medians),
        Summary("Share of samples that failed and were replaced", replaced),
    ]


def _by_size(
    title: str,
    ours: Sequence[Mapping[str, float]],
    theirs: Mapping[str, Mapping[int, float]] | None = None,
    their_digits: int = 4,
) -> Summary:
    table = [["test", *(f"n = {n:,}" for n in paper.SIZES)]]
    for label in TESTS:
        stated = (theirs or {}).get(paper_name(label), {})
        cells = [
            f"{values[label]:.4f}" + (f" [{stated[n]:.{their_digits}f}]" if n in stated else "")
            for n, values in zip(paper.SIZES, ours, strict=True)
        ]
        table.append([label, *cells])
    return Summary(title, table)


def _introduction(replicates: int, seed: int) -> str:
    return (
        f"The study of {paper.PAPER}, with {replicates:,} replicates at each sample size and seed "
        f"{seed}. The paper's records are private, so this runs on a synthetic cohort with the "
        "same margins. The alternative fits the synthetic outcomes far worse than it fitted the "
        f"real ones: its log-likelihood is {loglik_gap(synthetic_cohort()):.1f} below the true "
        f"model's, against {paper.TRUE_LOGLIK - paper.ALTERNATIVE_LOGLIK:.1f} in the paper. So "
        "the powers here need not match the paper's. The paper's values are in brackets. "
        f"{PAPER_FORM} is the paper's form of that test: sample moments, and only the directions "
        "with at least 1/100 of the largest variance."
    )


def _rate_rows(studies: Studies) -> Iterator[list[object]]:
    yield ["study", "n", "test", "level", "rate", "monte_carlo_error", "paper"]
    for kind, by_size in studies._asdict().items():
        for n, study in by_size.items():
            for column, nominal in enumerate(paper.LEVELS):
                rates, errors = study.rejection_rate(nominal), study.monte_carlo_error(nominal)
                for label in TESTS:
                    stated = kind == "level" and n == paper.SIZES[-1]
                    theirs = paper.TABLE_1[paper_name(label)][column] if stated else ""
                    yield [kind, n, label, nominal, rates[label], errors[label], theirs]
