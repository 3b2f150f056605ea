"""`gimt demo`: a right model and a wrong one, side by side; then the wrong one's report."""

import argparse

from .._api.information_matrix import battery
from .._check.api import check
from .._model.api import fit
from .._utils.results import BatteryResult
from .._utils.text import align, format_pvalue, wrap
from ..datasets import synthetic_cohort

HELP = "test a right and a wrong model of a synthetic cohort"
_LEVEL = 0.05


def register(parser: argparse.ArgumentParser) -> None:
    """It takes no arguments."""


def run(_: argparse.Namespace) -> None:
    cohort = synthetic_cohort()
    fits = [fit(columns, cohort.y) for columns in (cohort.right, cohort.wrong)]
    right, wrong = (battery(model) for model in fits)

    print(
        wrap(
            f"Two logit models of the same {len(cohort.y):,} synthetic patients. The outcome was "
            "drawn from the right model, in which risk falls in steps across three age bands. "
            "The wrong model draws a straight line through age."
        )
    )
    sides = _side("right model", right, fits[0].aic), _side("wrong model", wrong, fits[1].aic)
    labels = ["", "test", *right, "", "AIC"]
    width = max(map(len, labels))
    print()
    for label, *cells in zip(labels, *sides, strict=True):
        print("    ".join([label.ljust(width), *cells]).rstrip())
    print()
    print(
        wrap(
            f"* rejects the model at the {_LEVEL:.0%} level: {_rejections(right)} for the right "
            f"model, and {_rejections(wrong)} for the wrong one. A test that does not reject "
            "has found no evidence of misfit, which is not proof that the model is right."
        )
    )
    print("\nOn your own data:  gimt.check(X, y)  or  gimt check FILE FORMULA")
    print(f"For the wrong model, that reports:\n\n{check(fits[1], rng=0)}")


def _side(title: str, results: BatteryResult, aic: float) -> list[str]:
    rows = [("statistic", "df", "p-value  ")]
    for result in results.values():
        mark = "*" if result.pvalue <= _LEVEL else " "
        rows.append(
            (f"{result.statistic:9.2f}", str(result.df), f"{format_pvalue(result.pvalue)} {mark}")
        )
    lines = align(rows)
    width = max(map(len, lines))
    lines = [f" {title} ".center(width, "-"), *lines, "", f"{aic:9,.1f}"]
    return [line.ljust(width) for line in lines]


def _rejections(results: BatteryResult) -> str:
    return f"{sum(result.pvalue <= _LEVEL for result in results.values())} of {len(results)} tests"
