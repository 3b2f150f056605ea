import tempfile

from hypothesis.configuration import set_hypothesis_home_dir

# Hypothesis keeps caches even with no database. This folder goes when the process ends.
_HOME = tempfile.TemporaryDirectory(prefix="gimt-hypothesis-")
set_hypothesis_home_dir(_HOME.name)


def pytest_unconfigure():
    _HOME.cleanup()
