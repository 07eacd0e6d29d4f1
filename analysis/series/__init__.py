"""Cross sections, ratios and LIPS pressures from a run's lines. It does no I/O."""

from ..calibrations.values import Calibrations
from .running import Analysis
from .shots import Conditions, Observation

__all__ = ["Analysis", "Calibrations", "Conditions", "Observation"]
