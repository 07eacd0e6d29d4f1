"""Transients become `linewidth` rows: one record at a time, or many files on every core."""
