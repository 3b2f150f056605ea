"""The generalized information matrix tests."""
