"""Monte Carlo studies of the tests' level and power."""

from ._api import generate, resample
from ._study import Study

__all__ = ["Study", "generate", "resample"]
