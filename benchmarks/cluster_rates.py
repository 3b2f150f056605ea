"""The level of Wald tests on coefficients with few clusters. `make cluster-rates` prints it.

The data are synthetic. Half of the clusters are treated, x varies within and between them, and a
cluster's rows share an effect that the model leaves out. Neither the treatment nor x moves y.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from scipy import special

import gimt

SAMPLES = 4000
CLUSTERS = (6, 10, 30)
FAMILIES = ("gaussian", "logit", "poisson")
TESTED = {"treatment": ["treated"], "x": ["x"], "both": ["treated", "x"]}


def draw(rng, family, clusters, equal):
    """Clusters have 50 rows each, or from 10 to 150."""
    sizes = np.full(clusters, 50) if equal else np.geomspace(10, 150, clusters).round().astype(int)
    groups = np.repeat(np.arange(clusters), sizes)
    x = rng.normal(size=len(groups)) + 0.5 * rng.normal(size=clusters)[groups]
    shared = 0.5 * rng.normal(size=clusters)[groups]
    if family == "gaussian":
        y = shared + rng.normal(size=len(groups))
    elif family == "logit":
        y = rng.random(len(groups)) < special.expit(shared)
    else:
        y = rng.poisson(np.exp(shared))
    return {"treated": groups % 2, "x": x}, y, groups


def rejection_rates(family, clusters, equal, samples=SAMPLES):
    """For each hypothesis, the share rejected at 5% by gimt's p-value and by the chi-square."""
    rng = np.random.default_rng([FAMILIES.index(family), clusters, equal])
    pvalues = []
    for _ in range(samples):
        X, y, groups = draw(rng, family, clusters, equal)
        fit = gimt.fit(X, y, family=family, groups=groups)
        tests = [fit.wald_test(names) for names in TESTED.values()]
        pvalues.append([(test.pvalue, test.asymptotic_pvalue) for test in tests])
    return dict(zip(TESTED, np.mean(np.array(pvalues) < 0.05, axis=0), strict=True))


def main(samples):
    cases = list(product(FAMILIES, CLUSTERS, (True, False)))
    print(f"| family | clusters | sizes | {' | '.join(TESTED)} |")
    print("| --- | ---: | --- |" + " ---: |" * len(TESTED))
    with ProcessPoolExecutor() as pool:
        found = pool.map(rejection_rates, *zip(*cases, strict=True), [samples] * len(cases))
        for (family, clusters, equal), rates in zip(cases, found, strict=True):
            cells = " | ".join(f"{100 * own:.1f} ({100 * z:.1f})" for own, z in rates.values())
            print(f"| {family} | {clusters} | {'equal' if equal else 'unequal'} | {cells} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else SAMPLES)
