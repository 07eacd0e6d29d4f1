"""From decay rates to cross sections and pressures."""

from .conversions import from_retracted, helium_to_argon
from .lips import Bracket, calibrate_density, lips_density
from .ratios import combine_standards, cross_section_ratio, orbitrap_cross_section
from .scale import fit_scale
from .series import DecaySeries
from .slope import Estimate, cross_section, decay_rate, fit_series

__all__ = [
    "Bracket",
    "DecaySeries",
    "Estimate",
    "calibrate_density",
    "combine_standards",
    "cross_section",
    "cross_section_ratio",
    "decay_rate",
    "fit_scale",
    "fit_series",
    "from_retracted",
    "helium_to_argon",
    "lips_density",
    "orbitrap_cross_section",
]
