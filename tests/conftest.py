import matplotlib
import pytest

import gimt


@pytest.fixture(scope="session")
def cohort():
    return gimt.datasets.synthetic_cohort()


@pytest.fixture
def figures():
    """No screen, and no figure left open."""
    matplotlib.use("agg")
    from matplotlib import pyplot

    yield
    pyplot.close("all")


@pytest.fixture
def cluster():
    """A client of two Dask worker processes on loopback."""
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": "CRITICAL"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client
