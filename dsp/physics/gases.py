"""Collision gases, the ideal gas law, and what an ion gauge makes of each gas."""

import math
import unicodedata
from dataclasses import dataclass

from ..errors import InputError
from .constants import ANGSTROM, BOLTZMANN, DALTON


@dataclass(frozen=True)
class Gas:
    """`gauge_sensitivity` is what a hot-cathode gauge calibrated on N2 reads, over the truth."""

    name: str
    mass_kg: float
    polarizability_m3: float
    gauge_sensitivity: float


# Symbol, name, mean mass (Da), polarizability volume (Å3) and gauge sensitivity (MKS).
_TABLE = (
    ("H2", "hydrogen", 2.01588, 0.80, 0.46),
    ("He", "helium", 4.002602, 0.205, 0.18),
    ("Ne", "neon", 20.1797, 0.396, 0.30),
    ("N2", "nitrogen", 28.0134, 1.74, 1.0),
    ("Ar", "argon", 39.948, 1.640, 1.29),
    ("CO2", "carbon dioxide", 44.0095, 2.91, 1.42),
    ("Kr", "krypton", 83.798, 2.484, 1.94),
    ("Xe", "xenon", 131.293, 4.04, 2.87),
    ("SF6", "sulfur hexafluoride", 146.055, 6.54, 2.50),
)
GASES = {
    symbol: Gas(symbol, mass * DALTON, volume * ANGSTROM**3, sensitivity)
    for symbol, _, mass, volume, sensitivity in _TABLE
}
_BY_NAME = {name.casefold(): GASES[row[0]] for row in _TABLE for name in row[:2]}


def find_gas(name: str) -> Gas:
    """The gas with this symbol or English name, in any letter case."""
    gas = _BY_NAME.get(unicodedata.normalize("NFKC", name).strip().casefold())
    if gas is None:
        raise InputError(f"unknown gas {name!r}: use one of {', '.join(GASES)}")
    return gas


def number_density(pressure_pa: float, temperature_k: float) -> float:
    """N = p / (k T), per m3."""
    return pressure_pa / (BOLTZMANN * temperature_k)


def gas_pressure(density_m3: float, temperature_k: float) -> float:
    """p = N k T, in Pa."""
    return density_m3 * BOLTZMANN * temperature_k


def true_pressure(
    indicated_pa: float, gas: Gas, calibrated_gas: str = "N2", base_pa: float = 0.0
) -> float:
    """An ion gauge's reading corrected for the gas: indicated / sensitivity.

    What the controller already corrects for (`calibrated_gas`) is not applied again. `base_pa`,
    the reading with the valve closed, is residual gas and stays as it is.
    """
    sensitivity = gas.gauge_sensitivity / find_gas(calibrated_gas).gauge_sensitivity
    base_pa = min(base_pa, indicated_pa)
    return base_pa + (indicated_pa - base_pa) / sensitivity


def rounding_error(reading: float, digits: int = 3) -> float:
    """The relative standard deviation of a positive reading shown to `digits` digits."""
    step = 10.0 ** (math.floor(math.log10(reading) + 1e-9) + 1 - digits)
    return step / math.sqrt(12) / reading
