"""A model that is no built-in family, known by its log-likelihood or its derivatives."""
