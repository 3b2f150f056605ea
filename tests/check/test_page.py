"""The report's plots, and its page in a browser."""

import html
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gimt
from laws import example
from samples import synthetic

NAME = "<img src=x onerror=document.title='run'>$\\frac{$\x1b[2J"


@pytest.fixture(scope="module")
def report():
    X, y = synthetic(n=1000)
    return gimt.check({NAME: X[:, 0] ** 3, "b": X[:, 1]}, y, n_resamples=99, rng=0)


def test_a_name_stays_text(report):
    assert "\x1b" not in repr(report)
    for page in (report._repr_html_(), report.to_html()):
        assert "<img src=x" not in page
        assert "&lt;img src=x" in page


def test_the_page_needs_no_other_file(report):
    links = re.findall(r'(?:src|href)="([^"]{0,22})', report.to_html())
    assert links == ["data:image/png;base64,"]


def test_the_page_without_matplotlib(report, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "pip install matplotlib" in report.to_html()


PROBE = """<script>onload = () => document.body.setAttribute("data-found", [
  document.images.length, document.images[0].naturalWidth > 1000,
  document.documentElement.scrollWidth <= innerWidth,
  performance.getEntriesByType("resource").length
])</script></body>"""


@pytest.mark.parametrize("width", [500, 1200])
def test_the_page_in_chromium(report, tmp_path, width):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None and not os.environ.get("GIMT_REQUIRE_BROWSER"):
        pytest.skip("Chromium is not installed")
    page = tmp_path / "report.html"
    page.write_text(report.to_html().replace("</body>", PROBE), encoding="utf-8")
    command = [browser, "--headless", "--no-sandbox", "--disable-gpu", "--dump-dom"]
    command += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command += [f"--user-data-dir={tmp_path}", f"--window-size={width},900", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert 'data-found="1,true,true,0"' in dom  # one image, decoded; no overflow; nothing fetched
    assert "<title>gimt check</title>" in dom
    assert f"<h1>{html.escape(report.verdict)}</h1>" in dom


@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize("label", ["poisson", "gaussian", "binomial"])
def test_the_plots(label):
    X, y, options = example(label, n=1600)
    report = gimt.check(X, y, n_resamples=19, rng=0, **options)
    axes = report.plot().axes
    assert [ax.get_xlabel() for ax in axes[:4]] == ["Normal quantile", "Fitted mean", "x0", "x1"]
    groups = np.argsort(X[:, 0]).reshape(10, -1)
    x, means = (np.array(own, float) for own in axes[2].containers[0][0].get_data())
    assert_allclose(x, X[groups, 0].mean(axis=1))
    assert_allclose(means, report.fit.quantile_residuals(rng=0)[groups].mean(axis=1), atol=0.15)


@pytest.mark.usefixtures("figures")
def test_a_product_of_two_flags_is_drawn_as_four_cells():
    rng = np.random.default_rng(0)
    a, b = rng.integers(2, size=(2, 2000))
    y = rng.logistic(2 * a * b - 0.5) > 0
    report = gimt.check({"a": a, "b": b, "c": rng.normal(size=2000)}, y, rng=0)
    gaps, ax = y - report.fit.predict(), report.plot().axes[0]
    drawn = [own[0].get_ydata().astype(float) for own in ax.containers]
    assert_allclose(drawn, [[gaps[(a == i) & (b == j)].mean() for i in (0, 1)] for j in (0, 1)])


@pytest.mark.usefixtures("figures")
def test_a_curve_is_drawn_over_the_partial_residuals_in_its_own_units():
    rng = np.random.default_rng(0)
    age, other = rng.uniform(20, 80, 400), rng.normal(size=400)
    y = rng.normal(3 * other + (age - 40) ** 2 / 100)
    report = gimt.check({"age": age, "other": other}, y, family="gaussian", rng=0)
    ax, slopes = report.plot().axes[0], np.linalg.lstsq(np.c_[age**0, other, age, age**2], y)[0]
    partial = y - slopes[1] * other
    assert_allclose(
        ax.collections[0].get_offsets(), np.c_[age, partial - partial.mean()], atol=1e-8
    )
    x, curve = ax.lines[-1].get_data()
    assert_allclose(curve, np.polyval(slopes[[3, 2, 0]], x) - partial.mean(), atol=1e-8)
