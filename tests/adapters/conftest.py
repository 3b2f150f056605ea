import warnings

import pytest
import statsmodels.api as sm


@pytest.fixture
def quiet_statsmodels():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="statsmodels")
        warnings.simplefilter("ignore", sm.tools.sm_exceptions.ModelWarning)
        yield
