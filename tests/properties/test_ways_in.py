"""One data set gives one result, whichever way it comes in."""

import warnings

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special
from sklearn import linear_model
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import gimt

TESTS = ["adjusted_classical", "log_eigenspectrum", "log_trace", "robust_log_gaic"]
FAMILIES = {
    "logit": sm.families.Binomial,
    "poisson": sm.families.Poisson,
    "gaussian": sm.families.Gaussian,
}
FRAMES = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "pandas on Arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "Polars": pl.from_pandas,
    "Arrow table": lambda frame: pa.table(frame.reset_index(drop=True)),
    "Arrow batch": lambda frame: pa.record_batch(frame.reset_index(drop=True)),
    "lists": lambda frame: frame.to_dict("list"),
    "records": lambda frame: frame.to_records(index=False),
    "Dask": lambda frame: dd.from_pandas(frame, 3, sort=False),
}
FORMULA = "y ~ site + amount + count + flag"


def draw(seed):
    """Synthetic rows of one of the families, with mixed types and an index that counts nothing."""
    rng = np.random.default_rng(seed)
    n, family = rng.integers(250, 500), list(FAMILIES)[seed % 3]
    frame = pd.DataFrame(
        {
            "site": rng.choice(["a", "b", "c"], n),
            "amount": rng.normal(rng.normal(0, 3), 10 ** rng.uniform(-1, 1), n),
            "count": rng.poisson(3, n).astype(rng.choice(["int8", "int64", "uint16"])),
            "flag": rng.random(n) < 0.4,
        },
        index=rng.permutation(n) + 100,
    )
    X = pd.get_dummies(frame.site, drop_first=True).join(frame.drop(columns="site"))
    scaled = ((X - X.mean()) / X.std()).to_numpy(float)
    eta = scaled @ rng.normal(0, 0.3, 5) + rng.normal(0, 0.2) * scaled[:, 2] ** 2
    outcomes = {
        "logit": 1 * (rng.random(n) < special.expit(eta)),
        "poisson": rng.poisson(np.exp(eta)),
        "gaussian": eta + rng.standard_t(9, n),
    }
    weights = rng.integers(1, 4, n) if seed % 2 else None
    return frame.assign(y=outcomes[family]), X, family, weights


def from_other_libraries(frame, X, family, weights):
    """Each fit, with the rows in the form that its `predict` takes."""
    exog = sm.add_constant(X.astype(float))
    glm = {"family": FAMILIES[family](), "freq_weights": weights}
    yield "statsmodels", gimt.fit(sm.GLM(frame.y, exog, **glm).fit()), exog
    result = smf.glm(FORMULA, frame.astype({"flag": float}), **glm).fit()
    yield "statsmodels formula", gimt.fit(result), result.model.exog
    estimator = {
        "logit": linear_model.LogisticRegression(C=np.inf, solver="newton-cholesky"),
        "poisson": linear_model.PoissonRegressor(alpha=0, solver="newton-cholesky"),
        "gaussian": linear_model.LinearRegression(),
    }[family]
    with warnings.catch_warnings():  # some versions warn of C=inf
        warnings.simplefilter("ignore", UserWarning)
        estimator.fit(X, frame.y, sample_weight=weights)
    yield "scikit-learn", gimt.from_sklearn(estimator, X, frame.y, weights=weights), X
    coder = make_column_transformer(
        (OneHotEncoder(drop="first"), ["site"]), remainder="passthrough"
    )
    rows = frame.drop(columns="y").astype({"flag": int})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        estimator.fit(coder.fit_transform(rows), frame.y, sample_weight=weights)
    pipeline = make_pipeline(coder, estimator)
    yield "pipeline", gimt.from_sklearn(pipeline, rows, frame.y, weights=weights), rows


def ways_in(frame, X, family, weights):
    options, matrix = {"family": family, "weights": weights}, X.to_numpy(float)
    y = frame.y.to_numpy()
    arrays = {"Fortran": np.asfortranarray(matrix), "rows": matrix.tolist()}
    for name, values in (arrays | {"Dask array": da.from_array(matrix, (101, 2))}).items():
        yield name, gimt.fit(values, y, **options), values
    for name, convert in FRAMES.items():
        outcome = convert(frame[["y"]])["y"]
        yield name, gimt.fit(convert(X), outcome, **options), convert(X[X.columns[::-1]])
        fit = gimt.fit(FORMULA, data=convert(frame), **options)
        yield f"{name} formula", fit, convert(frame[frame.columns[::-1]])
    yield from from_other_libraries(frame, X, family, weights)


def observe(fit, rows):
    results = gimt.battery(fit, tests=TESTS).values()
    return {
        "params": fit.params,
        "stderr": fit.stderr(),
        "loglik": [fit.loglik, fit.nobs, len(fit.notes)],
        "tests": [[result.statistic, result.df] for result in results],
        "fitted": np.asarray(fit.predict()),
        "predicted": np.asarray(fit.predict(rows)),
    }


@pytest.mark.parametrize("seed", range(6))
def test_every_way_in_gives_one_result(seed):
    frame, X, family, weights = draw(seed)
    matrix = np.ascontiguousarray(X, float)
    expected = observe(gimt.fit(matrix, frame.y.to_numpy(), family=family, weights=weights), matrix)
    tried = []
    for name, fit, rows in ways_in(frame, X, family, weights):
        tried.append(name)
        for what, found in observe(fit, rows).items():
            assert_allclose(found, expected[what], 1e-7, 1e-10, err_msg=f"{what} by {name}")
    assert len(tried) == 25
