"""The ways in from other libraries, and from the caller's own likelihood."""
