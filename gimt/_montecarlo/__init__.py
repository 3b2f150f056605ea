"""The one engine behind simulation studies and the bootstrap."""
