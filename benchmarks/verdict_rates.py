"""The level and the power of `gimt.check`, and what `gimt.mend` removes: docs/verdict.md's tables.

Every sample has a synthetic design of its own.

    python benchmarks/verdict_rates.py [level] [parts] [power] [mend] [--samples N] [--seed N]
"""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from designs import FLAWS, TRUE_MODELS, WRONG_SPREADS, distance, flawed_logit

import gimt


def on_sample(function, seed, name, number):
    """A sample whose own model has no fit is drawn again."""
    rng = np.random.default_rng([seed, number, *name.encode()])
    warnings.simplefilter("ignore", gimt.GimtWarning)
    while True:
        try:
            return function(name, rng)
        except (gimt.SeparationError, gimt.ConvergenceError):
            continue


def rejects(name, rng):
    X, y, options = TRUE_MODELS[name](rng)
    report = gimt.check(X, y, rng=rng, workers=1, **options)
    return [
        report.rejected,
        *(report.parts.get(part, np.nan) for part in ("mean", "spread", "shape")),
    ]


def blames_the_mean(name, rng):
    X, y, options = WRONG_SPREADS[name](rng)
    report = gimt.check(X, y, rng=rng, workers=1, **options)
    cures = any(cure.kind in ("curve", "step", "product", "subgroup") for cure in report.cures)
    return report.rejected, report.parts["mean"] <= 0.05, cures


def finds(name, rng):
    X, chance, at_fault = flawed_logit(rng, 800, name, 16)
    report = gimt.check(X, rng.random(800) < chance, rng=rng, workers=1)
    named = bool(report.cures) and set(report.cures[0].variables) == at_fault
    return report.rejected, named, bool(at_fault) and report.rejected


def mends(name, rng):
    X, chance, _ = flawed_logit(rng, 3000, name, 80)
    y = rng.random(3000) < chance
    mended = gimt.mend(X, y, rng=rng, workers=1)
    chances = mended.fit.predict()
    chances = chances if mended.fit.event else 1 - chances
    before, after = (distance(chance, own) for own in (gimt.fit(X, y).predict(), chances))
    return before, after, len(mended.steps), len(X) + 1


def level(run):
    print("| true model | verdict | mean | spread | shape |\n| --- | ---: | ---: | ---: | ---: |")
    for name, found in run(rejects, TRUE_MODELS, 1000):
        parts = [
            "" if np.isnan(x).all() else f"{100 * np.mean(x <= 0.05):.1f}" for x in found.T[1:]
        ]
        print(f"| {name} | {100 * found[:, 0].mean():.1f} | {' | '.join(parts)} |", flush=True)


def parts(run):
    print("| right mean | rejected | mean blamed | a term listed |\n| --- | ---: | ---: | ---: |")
    for name, found in run(blames_the_mean, WRONG_SPREADS, 400):
        print(
            f"| {name} | {' | '.join(f'{100 * x:.1f}' for x in found.mean(axis=0))} |", flush=True
        )


def power(run):
    print("| flaw | rejected | named first |\n| --- | ---: | ---: |")
    every = []
    for name, found in run(finds, FLAWS, 300):
        every.append(found)
        named = (
            f"{100 * (found[:, 1] * found[:, 2]).sum() / found[:, 2].sum():.0f}"
            if found[:, 2].any()
            else ""
        )
        print(f"| {name} | {100 * found[:, 0].mean():.0f} | {named} |", flush=True)
    rejected, named, nameable = np.vstack(every).T
    print(f"| mean | {100 * rejected.mean():.1f} | {100 * named @ nameable / nameable.sum():.1f} |")


def mend(run):
    """The distance that a flaw costs is beyond the k / 2 that estimating k coefficients does."""
    print("| flaw | distance removed | steps |\n| --- | ---: | ---: |")
    for name, found in run(mends, list(FLAWS)[:8], 50):
        before, after, steps, k = found.mean(axis=0)
        removed = 100 * (before - after) / (before - k / 2)
        print(f"| {name} | {removed:.0f} | {steps:.1f} |", flush=True)
    for _, found in run(mends, ["none"], 600):
        print(f"True models changed: {100 * np.mean(found[:, 2] > 0):.1f}%")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (level, parts, power, mend)}
    parser = argparse.ArgumentParser()
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--samples", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="the cases whose names hold any of A|B|C")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:

        def run(function, names, samples):
            for name in names:
                if any(words in name for words in arguments.only.split("|")):
                    task = partial(on_sample, function, arguments.seed, name)
                    found = pool.map(task, range(arguments.samples or samples), chunksize=5)
                    yield name, np.array(list(found), float)

        for study in arguments.studies:
            studies[study](run)
            print()
