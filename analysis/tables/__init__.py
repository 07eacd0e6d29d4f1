"""A series table becomes shots for the running analysis, or a calibration."""
