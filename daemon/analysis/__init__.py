"""The released names of `crafti.analysis.series`, at their first address."""

from ...analysis.series import Analysis, Calibrations, Conditions, Observation

__all__ = ["Analysis", "Calibrations", "Conditions", "Observation"]
