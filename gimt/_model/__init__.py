"""Layer 3: from a `Sample` to a fitted `BuiltInModel`, and the public `Fit` around it."""
