"""What is loaded into the trap."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np
from molmass import Formula

from .nature import ELECTRON_U
from .recordings import RecordedLine

CollisionModel = Literal["energetic", "hard_sphere", "langevin"]
_AVERAGINE = {"C": 4.9384, "H": 7.7583, "N": 1.3577, "O": 1.4773, "S": 0.0417}


@dataclass(frozen=True)
class VirtualIon:
    """A `formula`, or the `mz` of a single line.

    `ccs_a2` is the truth: a number, or a function of the centre-of-mass energy in eV. `count` is
    the mean number of ions in a shot. An `isolated` ion has lost all isotopes but the lightest.
    In an ICR cell the orbit is `radius_m`, or else what the excitation gives. A recorded `line`
    gives the signal its shape without gas.
    """

    name: str
    ccs_a2: float | Callable[[float], float]
    formula: str | None = None
    mz: float | None = None
    charge: int = 1
    count: float = 1e5
    isolated: bool = False
    model: CollisionModel = "energetic"
    amplitude_v: float = 20.0
    duration_s: float = 450e-6
    radius_m: float | None = None
    line: RecordedLine | None = None

    @property
    def isotopes(self) -> tuple[tuple[float, float], ...]:
        """Each line's mass in u and its share of the ions, lightest first."""
        if self.formula is None:
            if self.mz is None:
                raise ValueError(f"{self.name} needs a formula or an mz")
            return ((self.mz * abs(self.charge), 1.0),)
        lines = _cluster(self.formula, self.charge)
        return ((lines[0][0], 1.0),) if self.isolated else lines

    @property
    def mass_u(self) -> float:
        return self.isotopes[0][0]


@cache
def _cluster(formula: str, charge: int) -> tuple[tuple[float, float], ...]:
    lines = [line for line in Formula(formula).spectrum().values() if line.fraction > 1e-4]
    total = sum(line.fraction for line in lines)
    return tuple((line.mass - charge * ELECTRON_U, line.fraction / total) for line in lines)


def tetraalkylammonium(carbons: int, ccs_a2: float | Callable[[float], float]) -> VirtualIon:
    """N(CnH2n+1)4+, named NCn+."""
    return VirtualIon(f"NC{carbons}+", ccs_a2, formula=f"C{4 * carbons}H{8 * carbons + 4}N")


def argon_ion() -> VirtualIon:
    """40Ar+, excited to about 120 eV in the centre of mass in the default ICR cell."""
    return VirtualIon("Ar+", _argon_in_argon_a2, mz=39.961835, duration_s=94e-6)


def _argon_in_argon_a2(energy_ev: float) -> float:
    """Straight lines on log-log axes through Phelps's three values, as Anupriya quotes them."""
    logs = np.interp(np.log(energy_ev), np.log([5, 119, 500]), np.log([94.2, 66.5, 52]))
    return float(np.exp(logs))


def two_populations(
    ion: VirtualIon, first_a2: float, second_a2: float, first_share: float = 0.5
) -> tuple[VirtualIon, VirtualIon]:
    """Two conformers at one m/z."""
    return (
        replace(ion, ccs_a2=first_a2, count=ion.count * first_share),
        replace(ion, ccs_a2=second_a2, count=ion.count * (1 - first_share)),
    )


def peptides(count: int, seed: int = 0, highest_charge: int = 6) -> list[VirtualIon]:
    """Protonated peptides at m/z 400 to 1,400, over a hundredfold range of abundance.

    Each is some residues of Senko's averagine, give or take 8% of each element, and has a cross
    section of 2.8 m^(2/3) Å², give or take 15%.
    """
    random, ions = np.random.default_rng(seed), []
    for number in range(count):
        charge = number % highest_charge + 1
        residues = random.uniform(400, 1400) * charge / 111.1
        atoms = {
            element: round(residues * share * random.normal(1, 0.08))
            for element, share in _AVERAGINE.items()
        }
        formula = "".join(f"{element}{atoms}" for element, atoms in atoms.items() if atoms)
        ccs_a2 = 2.8 * (111.1 * residues) ** (2 / 3) * random.uniform(0.85, 1.15)
        tallest = max(share for _, share in _cluster(formula, charge))
        ions_a_shot = 1e4 * 100 ** random.random() / charge / tallest
        name = f"peptide {number + 1}"
        ions.append(VirtualIon(name, ccs_a2, formula, None, charge, ions_a_shot, radius_m=0.01))
    return ions
