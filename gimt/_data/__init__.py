"""Layer 2: from the caller's arguments to a checked `Sample`. `read.read_arrays` is the door."""
