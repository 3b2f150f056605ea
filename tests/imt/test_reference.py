"""The Mroz, Wells and ICU data, against values computed apart from gimt."""

import pytest
from numpy.testing import assert_allclose

import gimt
from samples import REFERENCE, public

ENTRIES = [(case, key) for case, values in REFERENCE.items() for key in values if " " in key]


@pytest.mark.parametrize("case", REFERENCE)
def test_fit(case):
    fit, expected = gimt.fit(*public(case)), REFERENCE[case]
    assert list(fit.names) == expected["columns"]
    assert_allclose(fit.params, expected["params"], rtol=1e-6)
    assert_allclose([fit.loglik, fit.gaic], [expected["loglik"], expected["gaic"]], rtol=1e-6)
    assert_allclose(fit.stderr("hessian"), expected["stderr_hessian"], rtol=1e-6)
    assert_allclose(fit.stderr(), expected["stderr_sandwich"], rtol=1e-6)


@pytest.mark.parametrize(("case", "key"), ENTRIES)
def test_information_matrix_test(case, key):
    name, covariance, derivative = key.split()
    options = {"covariance": covariance, "derivative": derivative}
    if name == "diagonal":
        name, options["selection"] = "adjusted_classical", "diagonal"
    result = getattr(gimt, name)(*public(case), **options)
    statistic, df, pvalue = REFERENCE[case][key]
    assert result.df == df
    assert_allclose(list(result), [statistic, pvalue], rtol=1e-6)


@pytest.mark.parametrize("case", REFERENCE)
def test_battery_defaults(case):
    results = gimt.battery(*public(case))
    assert len(results) == 6
    for name, result in results.items():
        covariance = "expected" if name == "adjusted_classical" else "hessian"
        expected = REFERENCE[case][f"{name} {covariance} analytic"]
        assert_allclose([result.statistic, result.df, result.pvalue], expected, rtol=1e-6)
