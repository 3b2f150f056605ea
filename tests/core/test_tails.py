"""The chi-square's tail as a finite sum, against mpmath; and where SciPy takes over."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from gimt._utils.distributions import chi_square_pvalue, chi_square_pvalues


@pytest.mark.parametrize("df", [1, 2, 3, 4, 7, 28, 55, 199, 200])
def test_the_sum_keeps_its_digits(df):
    statistics = [0, 1e-300, *np.geomspace(1e-9, 1399, 60), df - 1, df]
    with mpmath.workdps(40):
        exact = [
            float(mpmath.gammainc(df / 2, mpmath.mpf(x) / 2, regularized=True)) for x in statistics
        ]
    pvalues = chi_square_pvalues(statistics, df)
    # The rounding of the root of x / 2 alone moves a far tail by x / 2 units in the last place.
    assert (np.abs(pvalues / exact - 1) <= 2.3e-16 * (30 + np.array(statistics) / 2)).all()
    assert pvalues.max() <= 1
    assert_array_equal(pvalues, [chi_square_pvalue(x, df) for x in statistics])


def test_what_the_sum_does_not_cover():
    statistics = np.array([1400, 1500, 1e9, np.inf, np.nan, 300, 3, 3, 3.0])
    df = np.array([1, 100, 7, 2, 3, 300, 2.5, 0, 3])
    expected = special.chdtrc(df, statistics)
    assert_allclose(chi_square_pvalues(statistics, df), expected, rtol=1e-14)
    assert_allclose(list(map(chi_square_pvalue, statistics, df)), expected, rtol=1e-14)
