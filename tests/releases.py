"""What a release promises: its public names, and the objects that users may have pickled.

Run this file with a release installed, and it stores both for `released/test_promises.py`:

    python -P tests/releases.py tests/released/<commit>
"""

import dataclasses
import gzip
import inspect
import json
import pickle
import re
import sys
import tempfile
import warnings
from contextlib import redirect_stdout, suppress
from functools import partial
from importlib.metadata import version
from io import StringIO
from pathlib import Path
from types import FunctionType

import dask.array
import numpy as np
import statsmodels.api as sm
from scipy import special
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB

import gimt
from gimt._cli import main

# The libraries whose own objects lie inside some of the pickles.
LIBRARIES = ("formulaic", "pandas", "scikit-learn", "statsmodels")


def signature(function):
    """Each parameter's name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else describe_default(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def describe_default(value):
    return getattr(value, "__name__", None) or repr(value)


def public_api(module=gimt):
    """Every public name, with the signature of those that can be called."""
    api = {}
    for name in module.__all__:
        value, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(value):
            api |= public_api(value)
        elif inspect.isclass(value):
            api |= class_api(path, value)
        else:
            api[path] = signature(value) if callable(value) else None
    return api


def class_api(path, kind):
    api = {path: signature(kind) if kind is gimt.Monitor else None}
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    own = [base for base in kind.__mro__ if base.__module__.startswith("gimt")]
    for name in {field.name for field in fields}.union(*map(vars, own)):
        if not name.startswith("_"):
            is_method = isinstance(
                inspect.getattr_static(kind, name, 0), FunctionType | classmethod
            )
            api[f"{path}.{name}"] = signature(getattr(kind, name)) if is_method else None
    for place, name in enumerate(getattr(kind, "_fields", ())):
        api[f"{path}[{place}] is {name}"] = None
    for base in kind.__mro__[1:]:
        if base.__module__ == "builtins" or base.__name__ in gimt.__all__:
            api[f"{path} is a {base.__name__}"] = None
    return api


def command_flags():
    flags = {}
    for command in ("check", "demo", "reproduce", "select"):
        with redirect_stdout(StringIO()) as text, suppress(SystemExit):
            main([command, "--help"])
        for flag in re.findall(r"--[a-z-]+[a-z]", text.getvalue()):
            flags[f"gimt {command} {flag}"] = None
    return flags


def synthetic(n=120, seed=0):
    rng = np.random.default_rng(seed)
    a, b, site = rng.normal(size=n), rng.uniform(20, 60, n), rng.integers(3, size=n)
    eta = 0.8 * a - 0.03 * (b - 40)
    return {
        "a": a,
        "b": b,
        "site": np.array(["north", "south", "west"])[site],
        "cluster": np.arange(n) // 3,
        "weight": rng.integers(1, 4, n),
        "shift": rng.uniform(-0.5, 0.5, n),
        "mean": special.expit(eta),
        "y": (rng.random(n) < special.expit(eta)).astype(int),
        "curved": (rng.random(n) < special.expit(2 * a**2 - 1.5)).astype(int),
        "count": rng.poisson(np.exp(eta / 2)),
        "events": rng.binomial(5, special.expit(eta)),
        "amount": 100 + eta + rng.normal(size=n),
    }


def matrix(data):
    return np.column_stack([data["a"], data["b"]])


def draw_logit(n, rng):
    x = rng.normal(size=n)
    return x, rng.logistic(size=n) < x


def logit_loglik(X, params, y):
    return special.log_expit((2 * y - 1) * (params[0] + X @ params[1:]))


def draw_outcomes(X, params, rng):
    return (rng.logistic(size=len(X)) < params[0] + X @ params[1:]).astype(int)


def trace_ratio(A, B):
    return np.log(np.trace(np.linalg.solve(A, B)) / len(A))


def make_fits(d, X):
    y, likelihood = d["y"], partial(logit_loglik, X)
    spread = np.random.default_rng(1).negative_binomial(2, 0.4, len(y))
    residual = d["count"] - d["count"].mean()
    return {
        "logit": gimt.fit(X, y),
        "formula": gimt.fit("y ~ scale(a) + np.log(b) + site", data=d, family="probit"),
        "cloglog": gimt.fit(X, y, family="cloglog", weights=d["weight"], offset=d["shift"]),
        "binomial": gimt.fit(X, d["events"], family="binomial", trials=5),
        "poisson": gimt.fit(X, d["count"], family="poisson", offset=d["shift"]),
        "gaussian": gimt.fit(X, d["amount"], family="gaussian"),
        "gaussian formula": gimt.fit("amount ~ 0 + site + a", data=d, family="gaussian"),
        "no constant": gimt.fit(X, d["count"], family="poisson", intercept=False),
        "redundant": gimt.fit(np.column_stack([X, X.sum(axis=1)]), y),
        "omitted": gimt.fit(np.where(X > 58, np.nan, X), y, nan_policy="omit"),
        "clusters": gimt.fit(X, y, groups=d["cluster"]),
        "frozen": gimt.fit(X, y, params=[1.2, 0.8, -0.03]),
        "frozen gaussian": gimt.fit(X, d["amount"], family="gaussian", params=[101, 1, -0.03, 1]),
        "dask": gimt.fit(dask.array.from_array(X, (50, 2)), dask.array.from_array(y, 50)),
        "probabilities": gimt.from_probabilities(d["mean"], y),
        "scikit-learn": gimt.from_sklearn(LogisticRegression().fit(X, y), X, y),
        "scikit-learn classifier": gimt.from_sklearn(GaussianNB().fit(X, y), X, y, frozen=True),
        "statsmodels": gimt.fit(sm.NegativeBinomial(spread, sm.add_constant(X)).fit(disp=0)),
        "statsmodels categories": gimt.fit(
            sm.MNLogit(d["weight"], sm.add_constant(X[:, 0])).fit(disp=0)
        ),
        "loglik": gimt.from_loglik(likelihood, [0, 0, 0], y=y, simulate=partial(draw_outcomes, X)),
        "derivatives": gimt.from_derivatives(residual, np.full(len(y), -d["count"].mean())),
    }


def make_studies(d, X):
    common = {"replicates": 6, "rng": 0}
    resample = partial(gimt.simulate.resample, X, **common)
    tests = {
        "log_trace": {"covariance": "opg", "standardize": True},
        "robust_log_gaic": {},
        "classical": {"selection": "diagonal"},
        "adjusted_classical": {"max_condition": 100, "covariance": "hessian"},
        "generalized": {"hypothesis": trace_ratio},
        "osius_rojek": {"center": "n-k"},
        "sum_of_squares": {},
        "spiegelhalter": {},
        "stukel": {"method": "lr", "min_share": 0.1},
        "link_test": {},
        "orme": {"scaled": True},
        "hosmer_lemeshow": {"n_groups": 5},
        "term_scores": {},
    }
    return {
        "logit": resample(d["mean"], tests=tests),
        "frozen": resample(d["mean"], params=[1.2, 0.8, -0.03], tests="frozen_coefficients"),
        "binomial": resample(d["mean"], trials=4, family="probit"),
        "poisson": resample(3 * d["mean"], family="poisson", offset=d["shift"]),
        "gaussian": resample(d["mean"], family="gaussian", variance=1 + d["mean"]),
        "generated": gimt.simulate.generate(draw_logit, n=100, **common),
    }


def make_objects():
    d = synthetic()
    X, y = matrix(d), d["y"]
    fits = make_fits(d, X)
    monitors = {name: gimt.Monitor(fits[name]) for name in ("logit", "formula", "probabilities")}
    for name, monitor in monitors.items():
        monitor.update(new_rows(name, d), y)
    rng, times = np.random.default_rng(2), np.arange(6)
    curves = 10 * np.exp(-0.6 * times) + rng.normal(size=(40, 6))
    decay = gimt.approximate.fit_mean(curves, "exponential", times)
    responses = np.column_stack([d["amount"], d["count"]])
    objects = {
        "result": gimt.log_eigenspectrum(X, y, n_resamples=19, rng=0),
        "battery": gimt.battery(X, y),
        "hosmer_lemeshow": gimt.gof.hosmer_lemeshow(X, y),
        "term_scores": gimt.gof.term_scores(X, y),
        "calibration": gimt.gof.calibration(fits["frozen"]),
        "weibull": gimt.gof.weibull(X, y),
        "report": gimt.check(X, d["curved"], n_resamples=99, rng=0),
        "report formula": gimt.check("amount ~ a + site", d, family="gaussian", n_resamples=None),
        "monitor result": monitors["logit"].result(),
        "population": gimt.dispersion.population(X, special.expit(X[:, 0] ** 2 - 1)),
        "dispersion": gimt.dispersion.sample(X, y),
        "criteria": gimt.selection.criteria(fits["logit"]),
        "search": gimt.selection.search(X, y),
        "search multivariate": gimt.selection.search(X, responses),
        "mardia": gimt.selection.mardia(responses),
        "vuong": gimt.selection.vuong(fits["logit"], gimt.fit(X[:, :1], y)),
        "mean fit": decay,
        "mean test": decay.test(),
        "binned": gimt.approximate.bin_responses(y, d["weight"], width=1),
        "cohort": gimt.datasets.synthetic_cohort(50),
    }
    for kind, named in ("fit", fits), ("monitor", monitors), ("study", make_studies(d, X)):
        objects |= {f"{kind} {name}": value for name, value in named.items()}
    mistakes = {
        "separation": lambda: gimt.fit(X, X[:, 0] > 0),
        "input": lambda: gimt.fit(X, y[1:]),
        "one value": lambda: gimt.fit(X, 0 * y),
        "too large": lambda: gimt.classical(rng.normal(size=(120, 80)), y),
    }
    for name, mistake in mistakes.items():
        try:
            mistake()
        except gimt.GimtError as error:
            objects[f"error {name}"] = error.with_traceback(None)
    return objects


def new_rows(name, d):
    if "formula" in name:
        return d
    if "redundant" in name:
        return np.column_stack([matrix(d), d["a"]])
    return d["mean"] if "probabilities" in name else matrix(d)


def uses_of_fit(name, fit):
    d = synthetic(seed=5)
    offset = d["shift"] if "cloglog" in name or "poisson" in name else None
    return {
        "stderr": fit.stderr,
        "hc3": lambda: fit.stderr("hc3"),
        "wald": lambda: fit.wald_test().statistic,
        "fitted": fit.predict,
        "predict": lambda: fit.predict(new_rows(name, d), offset=offset),
        "battery": lambda: [r.statistic for r in gimt.battery(fit).values()],
        "standardized": lambda: gimt.log_trace(fit, standardize=True).statistic,
        "link": lambda: gimt.gof.link_test(fit).statistic,
        "bootstrap": lambda: gimt.log_determinant(fit, n_resamples=2, rng=0).n_resamples,
        "check": lambda: gimt.check(fit, n_resamples=None).pvalue,
        "criteria": lambda: gimt.selection.criteria(fit),
    }


def updated(name, monitor):
    d = synthetic(seed=5)
    monitor.update(new_rows(name, d), d["y"])
    with tempfile.TemporaryDirectory() as folder:
        monitor.save(Path(folder, "monitor.json"))
    return monitor.result()


def observe(name, value):
    """What the object holds, and what comes of using it."""
    uses = {}
    if isinstance(value, gimt.Fit):
        uses = uses_of_fit(name, value)
    elif isinstance(value, gimt.Monitor):
        uses = {"result": value.result, "updated": lambda: updated(name, value)}
    elif isinstance(value, gimt.Report):
        uses = {"json": value.to_dict, "page": lambda: value.to_html()[:15]}
    elif isinstance(value, gimt.simulate.Study):
        uses = {"rates": value.rejection_rate, "sample": lambda: value.sample(5)}
    elif isinstance(value, gimt.dispersion.Population):
        uses = {"power": lambda: value.power(50)}
    elif isinstance(value, gimt.selection.SearchResult):
        uses = {"predict": lambda: value.fit.predict(), "cov": lambda: value.fit.stderr()}
    elif isinstance(value, gimt.approximate.MeanFit):
        uses = {"test": value.test, "stderr": value.stderr}
    seen = {"fields": plain(value), "prints": bool(repr(value))}
    for use, call in uses.items():
        try:
            seen[use] = plain(call())
        except gimt.GimtError:
            seen[use] = "refused"
    return seen


def plain(value):
    """As JSON's types, without anything private."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name[0] != "_"]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, BaseException):
        return [type(value).__name__, str(value), plain(vars(value))]
    if hasattr(value, "items"):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value if isinstance(value, str | int | float | None) else type(value).__name__


def store(folder):
    import releases  # so that the pickles name this module, and not __main__

    warnings.simplefilter("ignore")
    folder.mkdir(exist_ok=True)
    api = sorted((public_api() | command_flags()).items())
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in api)
    (folder / "api.json").write_text(f"{{\n{lines}\n}}\n")
    pickles = {name: pickle.dumps(value) for name, value in releases.make_objects().items()}
    stored = {
        "versions": {library: version(library) for library in LIBRARIES},
        "pickles": pickles,
        "seen": {name: observe(name, pickle.loads(data)) for name, data in pickles.items()},
    }
    (folder / "objects.pickle.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parent))
    store(Path(sys.argv[1]))
