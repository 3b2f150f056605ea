"""The model behind a statsmodels result. Classes are known by name, so nothing is imported."""
