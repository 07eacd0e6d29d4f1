"""Bring published cross sections onto a common footing."""

import math
from typing import Literal

from ..physics import Gas, Ion
from ..physics.constants import ANGSTROM

_ARGON_OVER_HELIUM_RADIUS_M = 0.40 * ANGSTROM


def from_retracted(ccs: float, ion: Ion, gas: Gas, density: Literal["gauge", "lips"]) -> float:
    """Correct a value made with eq. 1 of Anupriya et al. (2018) to their eq. 5.

    The old equation lacked π and held (m + M) / M. A LIPS density came from that equation too,
    for Ar+ in Ar: then π cancels and a factor of 2 remains. The result has the unit of `ccs` and
    follows the `published` speed convention.
    """
    mass_share = gas.mass_kg / (ion.mass_kg + gas.mass_kg)
    return ccs * mass_share * (math.pi if density == "gauge" else 2)


def helium_to_argon(ccs_m2: float) -> float:
    """Widen a hard sphere by the gases' van der Waals radii (Anupriya et al. 2018), in m2."""
    return math.pi * (math.sqrt(ccs_m2 / math.pi) + _ARGON_OVER_HELIUM_RADIUS_M) ** 2
