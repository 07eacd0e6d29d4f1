"""Published cross sections."""

import math
from bisect import bisect
from dataclasses import dataclass

from .constants import ANGSTROM2, ELECTRON_VOLT


@dataclass(frozen=True)
class CrossSectionCurve:
    """Cross sections (m2) at two or more rising centre-of-mass energies (J)."""

    energies_j: tuple[float, ...]
    cross_sections_m2: tuple[float, ...]

    def at(self, energy_j: float) -> float:
        """Interpolate on log-log axes. Past either end the last segment is continued."""
        upper = min(max(bisect(self.energies_j, energy_j), 1), len(self.energies_j) - 1)
        low_j, high_j = self.energies_j[upper - 1 : upper + 1]
        low_m2, high_m2 = self.cross_sections_m2[upper - 1 : upper + 1]
        return low_m2 * math.pow(high_m2 / low_m2, math.log(energy_j / low_j, high_j / low_j))

    def covers(self, energy_j: float) -> bool:
        return self.energies_j[0] <= energy_j <= self.energies_j[-1]


# Ar+ in Ar, momentum transfer: Phelps (1991) as quoted by Anupriya et al. (2018).
ARGON_PHELPS_1991 = CrossSectionCurve(
    tuple(energy * ELECTRON_VOLT for energy in (5, 119, 500)),
    tuple(area * ANGSTROM2 for area in (94.2, 66.5, 52.0)),
)


def argon_phelps_1994(energy_j: float) -> float:
    """Ar+ in Ar at a centre-of-mass energy, in m2, by Phelps's 1994 momentum-transfer fit.

    The fit is 115 E^-0.1 (1 + 0.015 / E)^0.6 Å2, with E the laboratory energy in eV.
    """
    laboratory_ev = 2 * energy_j / ELECTRON_VOLT
    return (
        115 * math.pow(laboratory_ev, -0.1) * math.pow(1 + 0.015 / laboratory_ev, 0.6) * ANGSTROM2
    )


# Tetraalkylammonium cations, in Å2, by the number of carbons in each chain.
# Drift tube, in N2: May et al., Anal. Chem. 2014, 86, 2107, as listed in the C3SDB database.
TETRAALKYLAMMONIUM_DRIFT_TUBE_A2 = {
    3: 144.0,
    4: 166.6,
    5: 190.1,
    6: 213.5,
    7: 236.4,
    8: 256.6,
    10: 293.5,
    12: 319.0,
    16: 361.5,
    18: 379.0,
}
# Computed by the projection approximation, in Ar: Pope et al. (2022), Table 2.
TETRAALKYLAMMONIUM_PROJECTION_A2 = {2: 97.0, 4: 155.0, 8: 235.0, 12: 260.0, 16: 290.0}

_CHAINS = {
    "ethyl": 2,
    "propyl": 3,
    "butyl": 4,
    "pentyl": 5,
    "hexyl": 6,
    "heptyl": 7,
    "octyl": 8,
    "decyl": 10,
    "dodecyl": 12,
    "hexadecyl": 16,
    "octadecyl": 18,
}
# As Dziekonski et al. (2018) write them.
_SHORT_NAMES = {"tea": 2, "tpra": 3, "tba": 4, "tha": 6, "toa": 8, "tdda": 12}
_CARBONS = {
    **{f"nc{carbons}": carbons for carbons in range(1, 19)},
    **{f"taa{carbons}": carbons for carbons in range(1, 19)},
    **{f"tetra{chain}ammonium": carbons for chain, carbons in _CHAINS.items()},
    **_SHORT_NAMES,
}


def tetraalkylammonium_chain(name: str) -> int | None:
    """The carbons per chain of an ion named like NC8+, TAA8, TOA or tetraoctylammonium."""
    return _CARBONS.get("".join(filter(str.isalnum, name)).casefold())
