"""The model under check, in the caller's own terms, and the drafts that a cure makes of it."""
