"""The goodness-of-fit tests for binary models: their options, passes and results."""
