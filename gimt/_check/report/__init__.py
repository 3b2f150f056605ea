"""What `check` and `mend` return, in words and in pictures."""
