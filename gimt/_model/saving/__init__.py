"""A fit as a file with no rows and no code. docs/shipping.md describes the format."""
