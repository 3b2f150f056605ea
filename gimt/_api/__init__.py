"""Layer 6: the public test functions. Each names its test, and `fit_and_test` does the rest."""
