import matplotlib
import pytest

import gimt
import large_data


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
    with large_data.cluster() as client:
        yield client


@pytest.fixture
def tasks_done(cluster):
    """A function that counts the tasks that each worker has run so far, by its address."""
    return lambda: cluster.run(lambda dask_worker: dask_worker.state.executed_count)
