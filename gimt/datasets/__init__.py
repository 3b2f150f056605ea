"""Synthetic data on which to try the tests."""

from ._cohort import Cohort, synthetic_cohort

__all__ = ["Cohort", "synthetic_cohort"]
