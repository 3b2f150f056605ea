"""The plots draw the study's own numbers."""

import io
import sys

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gimt
import textbook
from drawing import omitted_square, true_model
from samples import synthetic, with_constant

pytestmark = pytest.mark.usefixtures("figures")


@pytest.fixture(scope="module")
def studies():
    draws = true_model, omitted_square
    return [gimt.simulate.generate(draw, n=200, replicates=300, rng=0) for draw in draws]


def curves(ax):
    return {
        line.get_label(): line.get_xydata().T for line in ax.lines if line.get_label()[0] != "_"
    }


def test_pvalue_plot(studies):
    settings = dict(matplotlib.rcParams)
    drawn = curves(gimt.plot.pvalues(studies[0], max_level=0.2))
    assert dict(matplotlib.rcParams) == settings
    assert list(drawn) == list(studies[0].pvalues)
    for name, (levels, rates) in drawn.items():
        assert_allclose(np.interp(0.05, levels, rates), studies[0].rejection_rate(0.05)[name])


def test_level_power_curves(studies):
    null, alternative = studies
    drawn = curves(gimt.plot.level_power(null, alternative))
    for (label, (levels, power)), (name, area) in zip(
        drawn.items(), alternative.auroc(null).items(), strict=True
    ):
        assert label == f"{name} ({area:.3f})"
        assert_allclose(np.trapezoid(power, levels), area, atol=2e-3)  # a step between grid points


def test_labels_stay_text(studies):
    ax = gimt.plot.pvalues({"$\\bad{$": studies[0], "_hidden": studies[1]}, tests="log_trace")
    ax.figure.savefig(io.BytesIO())
    assert len(ax.get_legend().get_texts()) == 2


def test_eigenspectra_and_their_intervals():
    X, y = synthetic()
    spectra, ratios = gimt.plot.eigenspectra(X, y, confidence_level=0.9)
    functions = [
        lambda A, B: np.log(np.linalg.eigvalsh(A)),
        lambda A, B: np.log(np.linalg.eigvalsh(B)),
        textbook.log_eigenspectrum,
    ]
    for bars, function in zip([*spectra.containers, *ratios.containers], functions, strict=True):
        logs, sigma = textbook.moments(function, with_constant(X), y, "hessian")
        reach = 1.6448536 * np.sqrt(np.diag(sigma) / len(y))
        ends = np.array(bars.lines[2][0].get_segments())[:, :, 1]
        assert_allclose(bars.lines[0].get_ydata().astype(float), np.exp(logs), rtol=1e-7)
        assert_allclose(ends, np.exp(np.column_stack([logs - reach, logs + reach])), rtol=1e-6)


def test_given_axes_are_used(studies):
    from matplotlib.figure import Figure

    axes = Figure().subplots(1, 3)
    assert gimt.plot.pvalues(studies[0], ax=axes[0]) is axes[0]
    assert gimt.plot.eigenspectra(gimt.fit(*synthetic()), axes=axes[1:]) == tuple(axes[1:])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: gimt.plot.pvalues([0.1, 0.2]), "must be a Study"),
        (lambda s: gimt.plot.pvalues(s, tests="wald"), "got 'wald'"),
        (lambda s: gimt.plot.level_power({"a": s}, {"b": s}), "same labels"),
        (lambda s: gimt.plot.eigenspectra(*synthetic(), axes=[]), "must be a pair"),
    ],
)
def test_bad_arguments(studies, call, message):
    with pytest.raises(gimt.InputError, match=message):
        call(studies[0])


def test_without_matplotlib(studies, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        gimt.plot.pvalues(studies[0])
