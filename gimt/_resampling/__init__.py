"""Layer 5: many samples, each fitted and tested, for the bootstrap and for studies."""
