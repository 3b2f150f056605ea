"""From what a user passes in to rows that the kernels can read."""
