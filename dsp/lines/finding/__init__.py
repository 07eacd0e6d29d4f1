"""Find lines in a spectrum."""
