"""LIPS calibrations and drift-tube scales made earlier, and their files."""
