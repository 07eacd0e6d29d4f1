"""Fit the lines of a transient."""
