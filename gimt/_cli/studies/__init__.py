"""The studies of the published papers, run again."""
