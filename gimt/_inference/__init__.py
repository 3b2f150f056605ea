"""Layer 4: from a `BuiltInModel` to a `TestResult`, with one file for each kind of test."""
