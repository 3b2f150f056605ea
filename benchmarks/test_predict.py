"""What scoring costs, against NumPy's on the same columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import gimt
from timing import logit_data

CALLS = 200


def repeated(call):
    return lambda: [call() for _ in range(CALLS)][-1]


@pytest.mark.parametrize(("n", "k"), [(1, 7), (1_000_000, 7), (1_000_000, 20)])
def test_arrays(race, n, k):
    X, y = logit_data(max(n, 1000), k)
    fit, X, wrap = gimt.fit(X, y), X[:n], repeated if n == 1 else lambda call: call
    beta = np.array(fit.params)
    contenders = {
        "gimt": wrap(lambda: fit.predict(X)),
        "expit(X @ beta)": wrap(lambda: special.expit(X @ beta)),
    }
    case = f"{CALLS} predictions of one row" if n == 1 else f"predict, n = {n:,}, k = {k}"
    assert_allclose(
        *race(case, 1 / 2 if n == 1 else 1 / 0.7, contenders, rounds=30).values(), 1e-13
    )


@pytest.mark.parametrize("form", ["a mapping", "a frame", "an update"])
def test_a_record_through_a_formula(race, form):
    rng, n = np.random.default_rng(0), 2000
    data = pd.DataFrame({"age": rng.integers(20, 80, n), "dose": rng.lognormal(size=n)})
    data = data.assign(sex=rng.choice(["f", "m"], n), site=rng.integers(4, size=n))
    data["y"] = rng.random(n) < 0.3
    fit = gimt.fit("y ~ age * sex + np.log(dose) * C(site) + I(age**2)", data=data)
    record = data[:1] if form == "a frame" else data[:1].to_dict("records")[0]
    monitor, x, beta = (
        gimt.Monitor(fit),
        rng.normal(size=(1, len(fit.params))),
        np.array(fit.params),
    )
    call = (
        (lambda: monitor.update(record, True))
        if form == "an update"
        else lambda: fit.predict(record)
    )
    contenders = {
        "gimt": repeated(call),
        "expit(x @ beta)": repeated(lambda: special.expit(x @ beta)),
    }
    found = race(f"{CALLS} records through a formula, as {form}", 1 / 40, contenders, rounds=30)[
        "gimt"
    ]
    result = monitor.result()
    assert_allclose(result.expected / result.nobs if found is None else found, fit.predict()[0])
