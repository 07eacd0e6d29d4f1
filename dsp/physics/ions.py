"""Ions: mass, charge, isotope cluster and collision energy."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from ..errors import InputError
from .constants import DALTON, ELECTRON_MASS, ELEMENTARY_CHARGE
from .gases import Gas

# Dropping the lines under 3%, as Dziekonski et al. do, moves NC12+ by 2%.
_WEAKEST_ISOTOPE = 0.001
# A line further off in mass, such as 36Ar from 40Ar, is an ion of its own.
_CLUSTER_REACH = 0.04
_MAX_ATOMS = 30_000


@dataclass(frozen=True)
class Ion:
    """`mass_kg` is that of the strongest isotope line, and `charge` counts elementary charges.

    `isotopes` holds each line's mass and abundance, both relative to the strongest line's. It is
    empty when the composition is unknown.
    """

    name: str
    mass_kg: float
    charge: int = 1
    isotopes: tuple[tuple[float, float], ...] = ()

    @property
    def charge_c(self) -> float:
        """The size of the charge, in coulombs."""
        return abs(self.charge) * ELEMENTARY_CHARGE

    @property
    def mz(self) -> float:
        return self.mass_kg / DALTON / abs(self.charge)


def ion_from_mz(name: str, mz: float, charge: int = 1) -> Ion:
    if charge == 0 or not mz > 0:
        raise InputError(f"{name}: an ion needs a positive m/z and a charge other than 0")
    return Ion(name, mz * abs(charge) * DALTON, charge)


def ion_from_formula(name: str, formula: str, charge: int = 1) -> Ion:
    """`formula` is the ion's own, added protons included: C32H68N for tetraoctylammonium."""
    if charge == 0:
        raise InputError(f"{name}: an ion needs a charge other than 0")
    lines = [(mass * DALTON - charge * ELECTRON_MASS, share) for mass, share in _cluster(formula)]
    top_mass, top_share = max(lines, key=lambda line: line[1])
    isotopes = tuple(
        (mass / top_mass, share / top_share)
        for mass, share in lines
        if abs(mass / top_mass - 1) < _CLUSTER_REACH
    )
    return Ion(name, top_mass, charge, isotopes)


@lru_cache(maxsize=256)
def _cluster(formula: str) -> tuple[tuple[float, float], ...]:
    """The neutral composition's lines: mass in Da, and fraction."""
    from molmass import Formula

    plain = unicodedata.normalize("NFKC", formula).replace(" ", "")
    cure = 'write the ion\'s atoms, such as "C32H68N", and give its charge apart'
    if not re.fullmatch(r"[A-Za-z0-9()\[\]]{1,200}", plain):
        raise InputError(f"{formula!r} is not a formula: {cure}")
    try:
        parsed = Formula(plain, parse_oligos=False)
        atoms = parsed.atoms
    except (ValueError, KeyError, IndexError):
        raise InputError(f"{formula!r} is not a formula: {cure}") from None
    if not 0 < atoms <= _MAX_ATOMS:
        raise InputError(f"{formula!r} must have 1 to {_MAX_ATOMS:,} atoms: give `mz` instead")
    spectrum = parsed.spectrum(min_fraction=1e-9, min_intensity=100 * _WEAKEST_ISOTOPE)
    return tuple((line.mass, line.fraction) for line in spectrum.values())


def laboratory_energy(ion: Ion, speed_m_s: float) -> float:
    """m v² / 2, in J."""
    return ion.mass_kg * speed_m_s**2 / 2


def centre_of_mass_energy(ion: Ion, gas: Gas, speed_m_s: float) -> float:
    """The laboratory energy times M / (m + M), in J, for a gas at rest."""
    return laboratory_energy(ion, speed_m_s) * gas.mass_kg / (ion.mass_kg + gas.mass_kg)
