"""Radii and potentials, in Å and eV. Every set has a name, which each result carries."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Reals
from ..errors import InputError
from ..physics.constants import BOLTZMANN, ELECTRON_VOLT

COULOMB_EV_A = 14.399645

# Distances of contact with He. MOBCAL's, and those of Siu et al., J. Phys. Chem. B 114, 1204.
_MOBCAL = {
    "H": 2.2, "C": 2.7, "N": 2.7, "O": 2.7, "F": 2.7, "Na": 2.853, "Si": 2.95, "S": 3.5, "Fe": 3.5,
}  # fmt: skip
HELIUM_CONTACTS_A = {
    "mobcal": {"pa": _MOBCAL, "ehss": _MOBCAL},
    "siu": {
        "pa": {"H": 2.01, "C": 2.35, "N": 2.26, "O": 2.26},
        "ehss": {"H": 1.50, "C": 2.70, "N": 2.50, "O": 2.50},
    },
}

# As IMoS has them, which Pope et al. (2022) used. The gas's radius is added.
VAN_DER_WAALS_A = {
    "H": 1.10, "C": 1.70, "N": 1.55, "O": 1.52, "F": 1.47, "Si": 2.10, "P": 1.80, "S": 1.80,
    "Cl": 1.75, "Br": 1.83, "I": 1.98, "Li": 1.81, "Na": 2.27, "K": 2.75, "Rb": 3.03, "Cs": 3.43,
}  # fmt: skip
# He and N2 as in IMoS. The others are van der Waals radii (Bondi 1964).
GAS_RADII_A = {"He": 1.2, "N2": 1.5, "Ne": 1.54, "Ar": 1.88, "Kr": 2.02, "Xe": 2.16}

# Lennard-Jones depth (meV) and size (Å), as in MOBCAL after Campuzano et al. (2012).
_HELIUM = {
    "H": (0.6175, 2.261), "C": (1.3266, 3.0126), "N": (1.474, 3.3473), "O": (1.072, 2.4344),
    "F": (1.072, 2.4344), "Na": (0.0278, 3.5369), "Si": (1.35, 3.5), "S": (1.35, 3.5),
    "Fe": (1.35, 3.5),
}  # fmt: skip
_NITROGEN = {
    "H": (1.572, 1.8986), "C": (3.574, 3.2255), "N": (3.2902, 3.5719), "O": (2.701, 3.075),
    "F": (2.4657, 3.0147), "Na": (1.9805, 2.9437), "Si": (7.2498, 3.5322), "P": (6.3148, 3.4709),
    "S": (5.9853, 3.4237), "Fe": (1.3037, 2.9085),
}  # fmt: skip
# The universal force field's distance (Å) and depth (kcal/mol), for elements that MOBCAL lacks.
UNFITTED_IN_NITROGEN = {
    "Li": (2.451, 0.025), "K": (3.812, 0.035), "Rb": (4.114, 0.040), "Cs": (4.517, 0.045),
    "Cl": (3.947, 0.227), "Br": (4.189, 0.251), "I": (4.5, 0.339),
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Potential:
    """Between a gas molecule and each atom of an ion.

    A diatomic has a `bond_a`, the Lennard-Jones term and `end_charge` at each end, and the
    opposite charge at its centre. Its directions are weighted at kT = `orientation_ev`.
    """

    epsilon_ev: Reals
    sigma_a: Reals
    polarizability_a3: float
    bond_a: float = 0.0
    end_charge: float = 0.0
    orientation_ev: float = 500 * BOLTZMANN / ELECTRON_VOLT


def potential_of(elements: Sequence[str], gas: str) -> Potential:
    """In He or N2."""
    table = _HELIUM
    if gas == "N2":
        table = _NITROGEN | {e: _nitrogen_rule(*uff) for e, uff in UNFITTED_IN_NITROGEN.items()}
    cure = "use --method pa or ehss"
    depth_mev, size = look_up(elements, table, f"trajectory parameters in {gas}", cure).T
    if gas == "N2":
        return Potential(depth_mev / 1000, size, 1.710, bond_a=1.0976, end_charge=-0.4825)
    return Potential(depth_mev / 1000, size, 0.204956)


def _nitrogen_rule(distance_a: float, depth_kcal: float) -> tuple[float, float]:
    """How MOBCAL treats an element that it has not fitted: geometric means with nitrogen."""
    return 43.53 * math.sqrt(0.069 * depth_kcal), 0.8909 * math.sqrt(3.66 * distance_a)


def look_up(elements: Sequence[str], table: Mapping[str, object], what: str, cure: str) -> Reals:
    if missing := sorted(set(elements) - set(table)):
        raise InputError(
            f"there are no {what} for {', '.join(missing)}, only for {', '.join(table)}: {cure}"
        )
    return np.array([table[element] for element in elements], dtype=float)
