import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gimt
from gimt.datasets import synthetic_cohort


def test_margins_and_coefficients():
    cohort = synthetic_cohort(400_000, rng=1)
    shares = [cohort.wrong[name].mean() for name in list(cohort.wrong)[1:]]
    # Four standard errors of a share near one half.
    assert_allclose(
        [*shares, cohort.y.mean()], [0.04, 0.45, 0.251, 0.21, 0.748, 0.204], atol=0.0032
    )
    assert (cohort.wrong["age"].min(), cohort.wrong["age"].max()) == (18, 85)
    assert len(np.unique(cohort.mean)) == 36
    fit = gimt.fit(cohort.right, cohort.y)
    assert (np.abs(fit.params - cohort.params) < 4 * fit.stderr()).all()


def test_the_default_is_one_fixed_cohort():
    assert_array_equal(synthetic_cohort().y, synthetic_cohort().y)
    assert (synthetic_cohort(rng=1).y != synthetic_cohort().y).any()
    assert "synthetic cohort of 16,189 rows" in repr(synthetic_cohort())


@pytest.mark.parametrize("options", [{"n": 0}, {"n": 2.5}, {"rng": -1}, {"rng": "a"}])
def test_bad_options(options):
    with pytest.raises(gimt.InputError, match=next(iter(options))):
        synthetic_cohort(**options)
