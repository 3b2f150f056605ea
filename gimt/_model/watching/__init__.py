"""What a monitor needs to know of a fit. A saved fit keeps it, in the place of its rows."""
