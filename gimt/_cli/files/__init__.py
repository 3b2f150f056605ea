"""Reading the columns that a formula needs from a file, as people really save them."""
