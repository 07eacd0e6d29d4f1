"""Feed the running analysis from a series table instead of an instrument."""
