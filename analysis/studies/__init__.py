"""Rows and report sections for the drift tube, energy limits, decay shapes and excitation plans."""
