"""Fitting and differentiating a log-likelihood that the caller wrote."""
