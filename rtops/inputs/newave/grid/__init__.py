"""A deck's thermal plants, loads, lines and electrical limits."""
