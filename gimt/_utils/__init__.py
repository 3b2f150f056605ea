"""Layer 1: errors, checks of options, threads, text and results. Nothing here knows a model."""
