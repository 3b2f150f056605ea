"""Every test by name: what `battery`, the bootstrap and a study run."""
