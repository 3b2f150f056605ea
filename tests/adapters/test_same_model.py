"""What gimt tests is the model that the other library fitted, or gimt says that it is not."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn import linear_model
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler, TargetEncoder
from statsmodels.miscmodels.ordinal_model import OrderedModel

import gimt
from samples import assert_same, everything, with_constant
from splitting import people

FRAME = people(600).assign(years=lambda d: d.b / 3, town=lambda d: (d.index % 150).astype(str))
X, Y = FRAME[["a", "shift"]], FRAME.y
EXOG = with_constant(X.to_numpy())
LINKS = sm.families.links

pytestmark = [
    pytest.mark.usefixtures("quiet_statsmodels"),
    pytest.mark.filterwarnings("ignore:::sklearn"),
]


def logistic(**options):
    return linear_model.LogisticRegression(C=np.inf, **options)


@pytest.mark.parametrize(
    "train",
    [
        lambda: logistic().fit(X, Y, sample_weight=1 + 5 * Y),
        lambda: logistic().fit(X[:150], Y[:150]),
        lambda: logistic(max_iter=1).fit(X, Y),
        lambda: linear_model.PoissonRegressor(alpha=0).fit(X, Y, sample_weight=FRAME.b**2),
        lambda: linear_model.LinearRegression().fit(X, Y, sample_weight=FRAME.b**2),
        lambda: make_pipeline(make_column_transformer((TargetEncoder(), ["town"])), logistic()).fit(
            FRAME, Y
        ),
    ],
)
def test_an_estimator_that_is_another_model_is_named_as_one(train):
    estimator = train()
    rows = FRAME if isinstance(estimator, Pipeline) else X
    with pytest.warns(gimt.GimtWarning, match="not the maximum.*sample_weight"):
        fit = gimt.from_sklearn(estimator, rows, Y)
    classifier = hasattr(estimator, "predict_proba")
    theirs = estimator.predict_proba(rows)[:, 1] if classifier else estimator.predict(rows)
    assert f"by up to {abs(fit.predict() - theirs).max():.2g}" in gimt.log_trace(fit).notes[0]


def test_its_own_weights_or_a_full_set_of_dummies_make_it_no_other_model():
    weights = 1 + 5 * Y
    assert not gimt.from_sklearn(logistic().fit(X, Y, weights), X, Y, weights=weights).notes
    dummies = make_pipeline(OneHotEncoder(), logistic()).fit(FRAME[["site"]], Y)
    assert not gimt.from_sklearn(dummies, FRAME[["site"]], Y).notes


class Squares(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return np.column_stack([X, np.square(X)])


class TwoClassMultinomial(linear_model.LogisticRegression):
    """As multi_class="multinomial" was, up to scikit-learn 1.7."""

    def predict_proba(self, X):
        return special.softmax(np.outer(self.decision_function(X), [-1, 1]), axis=1)


class Floored(linear_model.LogisticRegression):
    def predict_proba(self, X):
        return 0.1 + 0.8 * super().predict_proba(X)


@pytest.mark.parametrize(
    ("train", "width"),
    [
        (lambda: FrozenEstimator(logistic().fit(X, Y)), 3),
        (lambda: logistic().fit(X, Y).sparsify(), 3),
        (lambda: make_pipeline(Squares(), logistic()).fit(X, Y), 5),
        (lambda: make_pipeline("passthrough", Squares(), logistic()).fit(X, Y), 5),
        (lambda: make_pipeline(FrozenEstimator(StandardScaler().fit(X)), logistic()).fit(X, Y), 3),
        (lambda: TwoClassMultinomial().fit(X, Y), 3),
        (lambda: Floored().fit(X, Y), 2),
    ],
)
def test_a_frozen_fit_has_the_estimators_own_probabilities(train, width):
    estimator, new = train(), people(200, seed=1)
    fit = gimt.from_sklearn(estimator, new[X.columns], new.y, frozen=True)
    assert len(fit.params) == width
    assert_allclose(fit.predict(), estimator.predict_proba(new[X.columns])[:, 1])
    assert_allclose(fit.predict(X), estimator.predict_proba(X)[:, 1])


def test_an_estimator_that_is_not_its_coefficients_cannot_be_refitted():
    with pytest.raises(gimt.InputError, match="predicts something else"):
        gimt.from_sklearn(Floored().fit(X, Y), X, Y)


def test_float32_is_no_other_model():
    short = X.to_numpy(np.float32)
    assert not gimt.from_sklearn(logistic().fit(short, Y), short, Y).notes
    place = (X / 100 + [47.6, -122.3]).to_numpy(np.float32)  # terms that nearly cancel
    estimator = linear_model.LinearRegression().fit(place, FRAME.amount)
    frozen = gimt.from_sklearn(estimator, place, FRAME.amount, frozen=True, variance=1)
    assert_allclose(frozen.predict(), estimator.predict(place), atol=0.01)


@pytest.mark.parametrize("frozen", [False, True])
def test_a_step_that_works_in_place_changes_nothing(frozen):
    rows = np.array(3 * X + 5)
    estimator = make_pipeline(StandardScaler(copy=False), logistic()).fit(rows.copy(), Y)
    fit = gimt.from_sklearn(estimator, rows, Y, frozen)
    assert_allclose(fit.predict(rows), estimator.predict_proba(rows.copy())[:, 1], atol=1e-3)
    assert_allclose(rows, 3 * X + 5)


def test_rates_weighted_by_their_exposure():
    counts, years = FRAME.hits, FRAME.years
    right = sm.Poisson(counts, EXOG, exposure=years).fit(disp=0)
    estimator = linear_model.PoissonRegressor(alpha=0).fit(X, counts / years, years)
    glm = sm.GLM(counts / years, EXOG, sm.families.Poisson(), var_weights=years).fit()
    fits = [
        gimt.from_sklearn(estimator, X, counts / years, weights=years),
        gimt.fit(glm),
        gimt.from_sklearn(estimator, X, counts, exposure=years),
        gimt.from_sklearn(estimator, X, counts, offset=np.log(years)),
    ]
    for fit in fits:
        assert_allclose([*fit.params, fit.loglik], [*right.params, right.llf], 1e-7)
        assert not any("refitted" in note for note in fit.notes)
    assert_allclose(fits[0].predict(), estimator.predict(X), 1e-3)
    assert_allclose(fits[1].predict(), glm.predict(), 1e-7)
    options = {"var_weights": years, "offset": FRAME.dose / 9}
    shifted = sm.GLM(counts / years, EXOG, sm.families.Poisson(), **options).fit()
    assert_allclose(gimt.fit(shifted).predict(), shifted.predict(), 1e-6)


def test_weights_on_whole_outcomes_are_not_taken_for_trials():
    for family in sm.families.Binomial(), sm.families.Poisson():
        with pytest.raises(gimt.InputError, match="freq_weights"):
            gimt.fit(sm.GLM(Y, EXOG, family, var_weights=FRAME.tries).fit())


@pytest.mark.parametrize("link", [LINKS.Logit, LINKS.LogLog, LINKS.Cauchy])
def test_a_binomial_glm_keeps_its_own_trials(link):
    hits, tries, family = FRAME.hits, FRAME.tries, sm.families.Binomial(link())
    result = sm.GLM(np.column_stack([hits, tries - hits]), EXOG, family).fit(tol=1e-12)
    expected = stats.binom.logpmf(hits, tries, result.predict()).sum()
    sm.GLM(np.column_stack([hits, 9 - hits]), EXOG, family).fit()  # which changes the family
    weighted = sm.GLM(hits / tries, EXOG, sm.families.Binomial(link()), var_weights=tries).fit()
    for fit in gimt.fit(result), gimt.fit(weighted):
        assert_allclose(fit.loglik, expected)
        assert_allclose(fit.predict(), result.predict(), 1e-5)
        assert_allclose(fit.predict(EXOG[:3]), result.predict(EXOG[:3]), 1e-5)
    with pytest.raises(gimt.InputError, match="roportions"):
        gimt.fit(sm.GLM(hits / tries, EXOG, sm.families.Binomial(link())).fit())


@pytest.mark.parametrize(
    "make",
    [
        lambda y: sm.GLM(y, EXOG, sm.families.Poisson(LINKS.Sqrt())).fit(),
        lambda y: sm.GLM(y, EXOG, sm.families.NegativeBinomial(alpha=1.0)).fit(),
        lambda y: sm.NegativeBinomial(y, EXOG).fit(disp=0),
    ],
)
def test_a_count_model_of_amounts_is_no_likelihood(make):
    with pytest.raises(gimt.InputError, match="must hold counts"):
        gimt.fit(make(FRAME.b**2))


def test_a_fixed_scale_is_part_of_the_model():
    y = FRAME.amount
    model = sm.GLM(y, EXOG)
    fixed = model.fit(scale=0.5)
    assert gimt.fit(model.fit()).names[-1] == "sigma2"  # and the model now says that it has none
    for result in fixed, sm.OLS(y, EXOG).fit(cov_type="fixed scale", cov_kwds={"scale": 0.5}):
        fit = gimt.fit(result)
        assert_allclose(fit.stderr("hessian"), result.bse, 1e-6)
        assert_allclose(fit.loglik, stats.norm.logpdf(y, fit.predict(), np.sqrt(0.5)).sum())
        assert "held at 0.5" in fit.notes[0]
        assert gimt.log_determinant(fit, n_resamples=19, rng=0).pvalue == 0.05


def test_a_model_that_was_changed_after_its_fit():
    result = sm.GLM(Y, EXOG, sm.families.Binomial()).fit()
    result.model.family.link = LINKS.Probit()
    with pytest.raises(gimt.InputError, match="standard errors from the maximum"):
        gimt.fit(result)

    class Logit(sm.Logit):
        def predict(self, *args, **options):
            means = super().predict(*args, **options)
            return means if options.get("which") == "linear" else 0.9 * means

    result = Logit(Y, EXOG).fit(disp=0)
    with pytest.raises(gimt.InputError, match="predicts something else"):
        gimt.fit(result)

    result = sm.GLM(FRAME.hits**2, EXOG, sm.families.NegativeBinomial(alpha=0.5)).fit()
    result.model.family.alpha = 1.0
    with pytest.raises(gimt.InputError, match="not fitted with alpha = 1"):
        gimt.fit(result)


MAKERS = {
    "logit": lambda d: smf.logit("y ~ a", d),
    "loglog": lambda d: smf.glm("y ~ a", d, family=sm.families.Binomial(LINKS.LogLog())),
    "negative binomial": lambda d: smf.negativebinomial("many ~ a", d),
    "multinomial": lambda d: smf.mnlogit("dose ~ a", d),
    "ordered": lambda d: OrderedModel(d.dose, d[["a"]], missing="drop"),
}


@pytest.mark.parametrize("name", MAKERS)
def test_the_rows_that_statsmodels_dropped(name):
    full = FRAME.assign(many=FRAME.hits**2)
    holes = [full.assign(a=full.a.mask(full.index % 50 == gap)) for gap in (3, 4)]
    result, other, clean = (MAKERS[name](d).fit(disp=0) for d in (*holes, holes[0].dropna()))
    fit = gimt.fit(result)
    assert (fit.omitted, fit.nobs) == (12, 588)
    expected = everything(clean, groups=holes[0].dropna().town)
    for groups in full.town, full.town.to_numpy(), holes[0].dropna().town:
        assert_same(everything(fit, groups=groups), expected, 1e-4)
    with pytest.raises(gimt.InputError, match="different rows"):
        gimt.selection.vuong(result, other, nested=False)


@pytest.mark.parametrize("kind", ["nb2", "nb1"])  # by the kernels, and by its likelihood
def test_a_negative_binomial_keeps_its_alpha_when_copied(kind):
    def draw(params):
        mean = np.exp(EXOG @ params[:-1])
        size = (mean if kind == "nb1" else 1) / params[-1]
        return rng.negative_binomial(size, size / (size + mean))

    def fitted(y):
        return sm.NegativeBinomial(y, EXOG, kind).fit([1, 0.5, 0, 10], disp=0, maxiter=300)

    rng = np.random.default_rng(0)
    result = fitted(draw(np.array([1, 0.5, 0, 12.5])))
    # With so large an alpha the statistic is far from a chi-square, so its law is simulated too.
    direct = [gimt.log_determinant(fitted(draw(result.params))).statistic for _ in range(20)]
    stored = pickle.loads(pickle.dumps(result))
    for fit in gimt.fit(stored), pickle.loads(pickle.dumps(gimt.fit(result))):
        assert (abs(fit.params - result.params) < 0.01 * result.bse).all()
        drawn = gimt.log_determinant(fit, n_resamples=20, rng=0).null_distribution
        assert stats.ks_2samp(drawn, direct).pvalue > 0.001


def test_no_clipping_constant_sets_the_calibration_slope():
    new = people(2000, seed=1)
    forest = RandomForestClassifier(30, random_state=0).fit(X, Y)
    p, y = forest.predict_proba(new[X.columns])[:, 1], new.y.to_numpy()
    inner = (p > 0) & (p < 1)
    right = sm.Logit(y[inner], with_constant(special.logit(p[inner]))).fit(disp=0).params
    with pytest.warns(gimt.GimtWarning, match="exactly 0 or 1"):
        result = gimt.gof.calibration(gimt.from_probabilities(p, y))
    assert_allclose(result.recalibration, right, 1e-7)
    assert f"leaves out the {(~inner).sum()} rows" in result.notes[1]
    assert f"failed in {(p == 1 - y).sum()} rows" in result.notes[1]
    for edge in 1e-3, 3e-5, 1e-15:
        clipped = gimt.gof.calibration(gimt.from_probabilities(p.clip(edge, 1 - edge), y))
        assert f"Without such rows it is {right[1]:.3f}" in clipped.notes[0]


@pytest.mark.parametrize(
    ("left", "slope"),
    [
        ("np.log(b)", lambda y: 1 / y),
        ("np.log10(b / 7)", lambda y: 1 / (y * np.log(10))),
        ("np.log1p(b)", lambda y: 1 / (1 + y)),
        ("np.sqrt(b)", lambda y: 0.5 / np.sqrt(y)),
        ("I(1 / b)", lambda y: y**-2),
    ],
)
def test_vuongs_test_of_a_transformed_outcome_uses_the_jacobian(left, slope):
    plain, moved = (gimt.fit(f"{y} ~ amount", FRAME, family="gaussian") for y in ("b", left))

    def densities(fit):
        sample = fit._model.sample
        return stats.norm.logpdf(sample.y, fit.predict(), np.sqrt(fit.params[-1]))

    ratios = densities(plain) - densities(moved) - np.log(slope(FRAME.b.to_numpy()))
    z = ratios.sum() / (ratios.std() * np.sqrt(600))
    for sign, pair in (1, (plain, moved)), (-1, (moved, plain)):
        result = gimt.selection.vuong(*pair, correction="aic")
        assert_allclose([result.statistic, result.difference], [sign * z, sign * ratios.sum()])
        assert "Jacobian" in result.notes[0]


@pytest.mark.parametrize("left", ["np.log(b + 3)", "I(100 * b)", "np.arcsinh(b)"])
def test_or_names_it(left):
    fits = (gimt.fit(f"{y} ~ amount", FRAME, family="gaussian") for y in ("b", left))
    with pytest.raises(gimt.InputError, match="Jacobian"):
        gimt.selection.vuong(*fits)
