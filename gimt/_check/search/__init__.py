"""Score tests for many candidate cures at once, and the evidence that they add up to."""
