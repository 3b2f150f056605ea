"""A sound call of each public function and method, on a random sample of a given size."""

import functools
import inspect
import operator

import numpy as np
from scipy import special
from sklearn.linear_model import LogisticRegression

import gimt
from gimt import approximate

from .calls import Call
from .running import pick

BINARY = ("logit", "logit", "probit", "cloglog")
FAMILIES = (*BINARY, "poisson", "gaussian", "negative_binomial", "ordinal")
REGULARIZERS = "convex_sum", "thomaz", "empirical_bayes", "stipulated_ridge", "stipulated_diagonal"
KINDS = ("sandwich", "hessian", "opg", "hc1", "hc3")

# From a public name to a function of a `Sample` that gives a `Call`.
ENTRIES = {}


def public(name):
    return operator.attrgetter(name)(gimt)


def entry(*names):
    """The decorated function gives the arguments of each of these."""

    def register(arguments):
        for name in names:
            ENTRIES[name] = lambda s, name=name: Call(_observed(name), **arguments(s))
        return arguments

    return register


def _observed(name):
    """A method that changes its monitor acts on a fresh one, which is then the result."""
    function = public(name)

    @functools.wraps(function)
    def on_fresh(self, **arguments):
        own = self.fresh()
        function(own, **arguments)
        return own

    return on_fresh if name in ("Monitor.update", "Monitor.merge") else function


class Sample:
    """Rows in order of their true mean, and random choices among sound options."""

    def __init__(self, rng, n, k):
        self.rng, self.n, self.k = rng, n, k
        X = rng.normal(size=(n, k))
        if k > 1 and rng.random() < 0.3:
            X[:, -1] = X[:, -1] > 0
        self.slopes = np.full(k, 0.8 / max(k, 1))
        self.X = X[np.argsort(X @ self.slopes)]
        self.eta = self.X @ self.slopes - 0.2
        self.p = special.expit(self.eta)
        self.y = (rng.random(n) < self.p).astype(float)
        self.Y = self.eta[:, None] + rng.normal(size=(n, 2))

    def pick(self, *choices):
        return pick(self.rng, *choices)

    def some(self, **options):
        return {name: value for name, value in options.items() if self.rng.random() < 0.25}

    def call(self, name):
        return ENTRIES[name](self)

    def weights(self):
        return self.pick(np.full(self.n, 2.0), self.rng.integers(0, 4, self.n).astype(float))

    def model(self, families=FAMILIES, frozen=None, extras=("weights", "offset", "groups")):
        family = self.pick(*families)
        y = {"poisson": self.rng.poisson(np.exp(self.eta)) * 1.0, "gaussian": self.Y[:, 0]}
        y["negative_binomial"] = y["poisson"] * (1 + self.y)
        y["ordinal"] = np.searchsorted([-0.5, 0.5], self.Y[:, 0]) * 1.0
        given = {"X": self.X, "y": y.get(family, self.y), "family": family}
        by_row = self.some(
            weights=self.weights(), offset=self.p / 4, groups=np.arange(self.n) // 2 * 1.0
        )
        given |= {name: by_row[name] for name in list(by_row)[:2] if name in extras}
        if "offset" in given and family == "poisson" and self.rng.random() < 0.5:
            given["exposure"] = np.exp(given.pop("offset"))
        if "groups" in given and (frozen or "weights" in given):
            del given["groups"]
        if frozen or (frozen is None and self.rng.random() < 0.15):
            shapes = {"gaussian": [1], "negative_binomial": [0.2], "ordinal": [-0.5, 0.5]}
            constant = [] if family == "ordinal" else [-0.2]
            given["params"] = np.r_[constant, self.slopes, shapes.get(family, [])]
        elif families is FAMILIES and family in BINARY and self.rng.random() < 0.15:
            given["trials"] = np.full(self.n, 3.0)
        return given | self.some(nan_policy="omit")

    def fit(self, families=FAMILIES, frozen=False, extras=("weights",)):
        return Call(gimt.fit, **self.model(families, frozen, extras))

    def resampling(self):
        return {"rng": 1} | self.some(n_resamples=9)

    def variant(self):
        return self.some(covariance="opg", derivative="lancaster-chesher", standardize=True)

    def covariance(self):
        root = self.rng.normal(size=(self.k + 3, self.k))
        return root.T @ root


# Fits and information matrix tests

entry("fit")(lambda s: s.model() | s.some(intercept=False))
entry("dispersion.sample")(lambda s: s.model(extras=("weights", "offset")))
entry("show_config")(lambda s: {"mode": s.pick("stdout", "dicts")})


@entry("log_eigenspectrum", "log_determinant", "log_trace", "log_generalized_variance")
@entry("log_gaic", "robust_log_gaic", "battery")
def _test(s):
    return s.model() | s.variant() | s.resampling()


@entry("classical", "adjusted_classical")
def _classical(s):
    pairs = (s.k + 1) * (s.k + 2) // 2
    return _test(s) | s.some(selection=s.pick("diagonal", s.rng.normal(size=(2, pairs))))


def _last_ratio(A, B):
    with np.errstate(all="ignore"):
        return np.log(A[-1, -1] / B[-1, -1])


entry("generalized")(lambda s: _test(s) | {"hypothesis": _last_ratio})
entry("check")(lambda s: s.model() | {"n_resamples": s.pick(None, 39), "rng": 1})
entry("Report.to_dict", "Report.to_json", "Report.to_html", "Report.plot")(
    lambda s: {"self": s.call("check")}
)
entry("from_predictions")(
    lambda s: (
        {"mean": s.p, "y": s.y}
        | {"family": s.pick("poisson", "gaussian")}
        | s.some(weights=s.weights())
    )
)


def _curved(s):
    """A model that wants a cure."""
    y = s.p + 3 * (s.X**2).sum(axis=1)
    return {"X": s.X, "y": y, "family": "gaussian", "n_resamples": 39, "rng": 1} | s.some(
        features=s.p**2
    )


def _first_cure(report):
    if not report.cures:
        raise gimt.InputError("This report has no cure.")
    return report.cures[0]


def _cure(s):
    return Call(_first_cure, report=Call(gimt.check, **_curved(s)))


entry("mend")(lambda s: s.pick(_curved(s), ENTRIES["check"](s).arguments) | {"max_steps": 2})
entry("Mended.to_dict", "Mended.to_json", "Mended.to_html")(lambda s: {"self": s.call("mend")})
entry("Cure.to_dict")(lambda s: {"self": _cure(s)})
entry("Report.apply")(lambda s: {"self": s.call("check"), "cure": _cure(s)})
entry("Fit.cov", "Fit.stderr", "Fit.conf_int")(lambda s: {"self": s.fit(), "kind": s.pick(*KINDS)})
entry("Fit.quantile_residuals")(lambda s: {"self": s.fit(), "rng": 1})
entry("Fit.predict")(lambda s: {"self": s.fit(), "X": s.X[:9]} | s.some(offset=s.p[:9]))


@entry("Fit.wald_test")
def _wald(s):
    given = {"restrictions": s.rng.normal(size=(2, s.k + 1)), "value": np.ones(2)}
    return {"self": s.fit(BINARY), "kind": s.pick(*KINDS)} | s.pick(given, given, {})


# Other libraries' models

entry("from_probabilities")(lambda s: {"p": s.p, "y": s.y} | s.some(weights=s.weights()))


@entry("from_sklearn")
def _sklearn(s):
    estimator = LogisticRegression()
    estimator.coef_, estimator.intercept_ = s.slopes[None], np.array([-0.2])
    estimator.classes_, estimator.n_features_in_ = np.array([0, 1]), s.k
    given = {"estimator": estimator, "X": s.X, "y": s.y}
    return given | s.some(frozen=True, weights=s.weights())


@entry("from_derivatives")
def _derivatives(s):
    scores = s.X - s.X.sum(axis=0) / max(s.n, 1)
    hessians = np.tile(-np.eye(s.k), (s.n, 1, 1))
    given = {"scores": scores, "hessians": hessians, "params": s.slopes, "loglik": -s.p}
    return given | {"frozen": s.pick(True, True, False)}


def _normal_loglik(params, y):
    with np.errstate(all="ignore"):
        return -params[-1] - ((y - params[0]) / np.exp(params[-1])) ** 2 / 2


@entry("from_loglik")
def _loglik(s):
    y = s.Y[:, 0] * s.pick(1, 1, 1, 1e-6, 1e6, 1e200, 0)
    given = {"loglik": lambda params, *unused: _normal_loglik(params, y), "start": np.ones(2)}
    return given | s.some(frozen=True, groups=np.arange(s.n) // 2 * 1.0)


# Goodness of fit


def _binary(s, frozen=None):
    return s.model(BINARY, frozen, ("weights", "offset"))


def _gof(s, frozen=None, **options):
    return _binary(s, frozen) | s.resampling() | s.some(**options)


entry("gof.sum_of_squares", "gof.term_scores")(_gof)
entry("gof.spiegelhalter", "gof.frozen_coefficients")(lambda s: _gof(s, frozen=True))
entry("gof.hosmer_lemeshow")(lambda s: _gof(s, n_groups=s.pick(3, 40)))
entry("gof.link_test")(lambda s: _gof(s, method="lr"))
entry("gof.stukel")(lambda s: _gof(s, method="lr", min_share=0.1))
entry("gof.orme")(lambda s: _gof(s, frozen=False, scaled=True))
entry("gof.osius_rojek")(lambda s: _gof(s, center="n-k"))
entry("gof.calibration")(lambda s: _binary(s, frozen=True))
entry("gof.weibull", "plot.calibration")(_binary)

# Monitors


@entry("Monitor")
def _monitor(s):
    fit = s.fit((*BINARY, "poisson", "gaussian"), None)
    return {"fit": fit} | s.some(window=50, alpha=0.01, coefficients="estimated")


@entry("Monitor.update")
def _update(s):
    rows = s.pick(slice(None), slice(None), slice(1))
    batch = {"X": s.X[rows], "y": s.y[rows]} | s.some(weights=s.weights()[rows])
    return {"self": s.call("Monitor")} | s.pick(batch, batch, {"X": s.X[:1].ravel(), "y": 1})


entry("Monitor.result", "Monitor.fresh", "Monitor.plot")(
    lambda s: {"self": s.call("Monitor.update")}
)


entry("Monitor.merge")(lambda s: dict.fromkeys(["self", "other"], s.call("Monitor.update")))

# Dispersion, data and simulation


@entry("dispersion.omitted_covariate")
def _omitted(s):
    effects = {name: s.pick(1, -0.5, 0.3, 0, 2, 1e-200, 25) for name in ("alpha", "beta1", "beta2")}
    return effects | s.some(variance=s.pick(1e-200, 0.1, 1e200), rho=s.pick(0, -0.999999))


@entry("dispersion.population")
def _population(s):
    given = {"X": s.X, "mean": s.p**2, "family": s.pick(*BINARY)}
    return given | s.some(weights=s.weights(), offset=s.p / 4, params=np.r_[0, s.slopes])


@entry("dispersion.Population.sample_size")
def _planning(s):
    test = s.pick("adjusted_classical", "log_trace", "stukel", "osius_rojek", "hosmer_lemeshow")
    return {"self": s.call("dispersion.population"), "test": test}


entry("dispersion.Population.power")(lambda s: _planning(s) | {"n": s.pick(1, 500, 10**15)})
entry("datasets.synthetic_cohort")(lambda s: {"n": s.n, "rng": 1})


def _study(s):
    tests = s.some(tests=["log_trace", "adjusted_classical"])
    return {"replicates": s.pick(1, 3, 8), "rng": 1} | tests | s.variant()


@entry("simulate.resample")
def _resample(s):
    family = s.pick(*FAMILIES)
    given = {"X": s.X, "mean": s.p, "family": family} | _study(s)
    given |= {"variance": s.p + 1} if family in ("gaussian", "negative_binomial") else {}
    if family == "ordinal":
        given["mean"] = np.column_stack([s.p / 2, 1 - s.p, s.p / 2])
    return given | s.some(weights=s.weights(), offset=s.p / 4, n=s.pick(5, 300))


def _drawing(X, y):
    return lambda n, rng: (X, y)


@entry("simulate.generate")
def _generate(s):
    return {"draw": Call(_drawing, X=s.X, y=s.y), "n": s.n} | _study(s) | {"replicates": 2}


entry(
    *(f"simulate.Study.{m}" for m in ("rejection_rate", "monte_carlo_error", "level_discrepancy"))
)(lambda s: {"self": s.call("simulate.resample")})
entry("simulate.Study.sample")(lambda s: {"self": s.call("simulate.resample"), "replicate": 0})
entry("simulate.Study.auroc", "simulate.Study.size_adjusted_power")(
    lambda s: dict.fromkeys(["self", "null"], s.call("simulate.resample"))
)

# Selection


@entry("selection.fit_multivariate")
def _multivariate(s):
    options = s.some(weights=s.weights(), intercept=False, regularizer=s.pick(*REGULARIZERS))
    return {"X": s.X, "Y": s.Y} | options | s.some(nan_policy="omit")


@entry("selection.search")
def _search(s):
    given = s.pick(_multivariate(s), s.model(frozen=False, extras=("weights", "offset")))
    given = {"Y" if name == "y" else name: value for name, value in given.items()}
    options = s.some(criterion=s.pick("aic", "gaic", "icomp"), method="genetic")
    return given | options | {"generations": 3, "rng": 1}


def _any_fit(s):
    return s.pick(s.fit(), s.call("selection.fit_multivariate"))


@entry("selection.kullback_leibler")
def _distance(s):
    return s.pick(
        {"fit": s.fit((*BINARY, "poisson")), "mean": s.p},
        {"fit": s.call("selection.fit_multivariate"), "mean": s.Y, "covariance": np.eye(2)},
    )


@entry("selection.vuong")
def _vuong(s):
    first = s.fit()
    rival = s.pick(s.X[:, 1:], s.X**3, s.X)
    fits = {"fit_a": first, "fit_b": first.changed(["X"], lambda X: rival)}
    return fits | s.some(correction="bic")


entry("selection.MultivariateFit.cov", "selection.MultivariateFit.stderr")(
    lambda s: {"self": s.call("selection.fit_multivariate")} | s.some(kind="moments")
)
entry("selection.MultivariateFit.predict")(
    lambda s: {"self": s.call("selection.fit_multivariate"), "X": s.X[:9]}
)
entry("selection.SearchResult.to_dict")(lambda s: {"self": s.call("selection.search")})
entry("selection.criteria")(lambda s: {"fit": _any_fit(s)})
entry("selection.criterion_weights")(lambda s: {"scores": 100 * s.eta})
entry("selection.mardia")(lambda s: {"Y": s.Y} | s.some(ddof=1, nan_policy="omit"))
entry("selection.regularize")(
    lambda s: {"covariance": s.covariance(), "nobs": s.n, "regularizer": s.pick(*REGULARIZERS)}
)


def _noise(s):
    return {"size": s.n, "beta": s.pick(1, 0.021, 0.5, 1e6), "rng": 1}


entry("selection.power_exponential")(lambda s: _noise(s) | {"scale": s.covariance()})
entry("selection.skewed_power_exponential")(lambda s: _noise(s) | {"skew": s.slopes})

# Repeated measures

TIMES = np.arange(6.0)


def _decay(x, level, rate):
    with np.errstate(all="ignore"):
        return level * np.exp(-rate * x)


@entry("approximate.fit_mean")
def _fit_mean(s):
    Y = 0.8 * np.exp(-0.3 * TIMES) + 0.05 * s.rng.normal(size=(s.n, len(TIMES)))
    model = s.pick(
        {"model": "linear", "x": TIMES},
        {"model": "exponential", "x": TIMES},
        {"model": np.vander(TIMES, 3)},
        {"model": _decay, "x": TIMES, "start": np.array([1, 0.5])},
        {"model": s.pick("memory_chain", "linear", "linear"), "x": TIMES},
    )
    return {"Y": Y} | model | s.some(method="ols", nan_policy="omit")


def _mean_fit(s):
    return {"self": s.call("approximate.fit_mean")}


entry(*(f"approximate.MeanFit.{m}" for m in ("test", "close_fit", "rmsea_interval")))(_mean_fit)
entry(*(f"approximate.MeanFit.{m}" for m in ("cov", "stderr", "conf_int")))(
    lambda s: _mean_fit(s) | s.some(kind=s.pick("hessian", "rao"))
)
entry("approximate.MeanFit.bootstrap")(lambda s: _mean_fit(s) | {"n_resamples": 3, "rng": 1})


@entry("approximate.MeanFit.predict")
def _predict_mean(s):
    fit = s.call("approximate.fit_mean")
    return {"self": fit, "x": TIMES + 0.5 if "x" in fit.arguments else np.vander(TIMES, 3)}


@entry("approximate.bin_responses")
def _bins(s):
    given = {"y": s.y, "x": np.arange(s.n) % 3 * 1.0, "n_bins": s.pick(1, 4)}
    return given | s.some(width=2, rng=1, nan_policy="omit")


for _name in ("linear", "exponential", "memory_chain"):
    _curve_of = getattr(approximate, _name)
    _params = dict.fromkeys(list(inspect.signature(_curve_of).parameters)[1:], 0.5)
    entry(f"approximate.{_name}")(lambda s, params=_params: {"x": 5 * s.p} | params)

# Plots

entry("plot.eigenspectra")(lambda s: s.model() | s.some(standardize=True))
entry("plot.means")(lambda s: {"fits": s.call("approximate.fit_mean")})
entry("plot.pvalues")(lambda s: {"study": s.call("simulate.resample")})
entry("plot.level_power")(
    lambda s: dict.fromkeys(["null", "alternative"], s.call("simulate.resample"))
)
entry("plot.best_subsets", "plot.search_progress")(lambda s: {"result": s.call("selection.search")})
