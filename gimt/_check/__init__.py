"""`gimt.check`: many tests, one verdict, and what to try."""
