"""The three collision models of Guo et al., Phys. Chem. Chem. Phys. 2015, 17, 9060.

Langevin and hard-sphere collisions slow an ion down, so its orbit shrinks. An energetic one removes
it from the packet, whose radius stays. Only then is the decay rate N σ v.
"""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from .constants import ELECTRON_VOLT, VACUUM_PERMITTIVITY
from .gases import Gas
from .ions import Ion, centre_of_mass_energy, laboratory_energy

# Guo et al. assume 5,000 eV for cytochrome c in N2, which is this much in the centre of mass.
DEPHASING_ENERGY = 11.3 * ELECTRON_VOLT
# An infinitely long cylinder (Guo's eq. 12).
_IMAGE_COEFFICIENTS = (1.0027, 1.0009)


class CollisionModel(StrEnum):
    LANGEVIN = "langevin"
    HARD_SPHERE = "hard_sphere"
    ENERGETIC = "energetic"


def langevin_cross_section(ion: Ion, gas: Gas, speed_m_s: float) -> float:
    """q √(α / μ) / (2 ε0 v), in m2 (eq. 1). α is 4π ε0 times the polarizability volume."""
    polarizability = 4 * math.pi * VACUUM_PERMITTIVITY * gas.polarizability_m3
    root = math.sqrt(polarizability / reduced_mass(ion, gas))
    return ion.charge_c * root / (2 * VACUUM_PERMITTIVITY * speed_m_s)


def reduced_mass(ion: Ion, gas: Gas) -> float:
    """m M / (m + M), in kg."""
    return ion.mass_kg * _momentum_share(ion, gas)


def _momentum_share(ion: Ion, gas: Gas) -> float:
    return gas.mass_kg / (ion.mass_kg + gas.mass_kg)


def exchange_energy(ion: Ion, gas: Gas, speed_m_s: float) -> float:
    """2 KE M / (m + M), in J: the values of Table 1, of which eq. 4 is the heavy-ion limit."""
    return 2 * laboratory_energy(ion, speed_m_s) * _momentum_share(ion, gas)


def mean_free_path(ccs_m2: float, density_m3: float) -> float:
    """1 / (N σ), in m."""
    return 1 / (density_m3 * ccs_m2)


def decay_rate(
    model: CollisionModel, ion: Ion, gas: Gas, ccs_m2: float, speed_m_s: float, density_m3: float
) -> float:
    """The signal's initial decay rate, per s: c1, v0 c2 or c3 of eqs. 2, 3 and 6."""
    if model == CollisionModel.LANGEVIN:
        ccs_m2 = langevin_cross_section(ion, gas, speed_m_s)
    lost = 1.0 if model == CollisionModel.ENERGETIC else _momentum_share(ion, gas)
    return density_m3 * ccs_m2 * speed_m_s * lost


def envelope(model: CollisionModel, rate_per_s: float, time_s: ArrayLike) -> NDArray[np.float64]:
    """The signal over its first value: 1 / (1 + c t) for hard spheres (eq. 3), else exp(-c t)."""
    decay_times = rate_per_s * np.asarray(time_s, dtype=np.float64)
    return 1 / (1 + decay_times) if model == CollisionModel.HARD_SPHERE else np.exp(-decay_times)


def collision_regime(
    ion: Ion, gas: Gas, ccs_m2: float, speed_m_s: float, dephasing_j: float = DEPHASING_ENERGY
) -> CollisionModel:
    """The model that applies (Fig. 2).

    `dephasing_j`, the centre-of-mass energy above which one collision removes the ion, depends on
    the ion's bonds and can only be measured.
    """
    if langevin_cross_section(ion, gas, speed_m_s) > ccs_m2:
        return CollisionModel.LANGEVIN
    energetic = centre_of_mass_energy(ion, gas, speed_m_s) >= dephasing_j
    return CollisionModel.ENERGETIC if energetic else CollisionModel.HARD_SPHERE


def regime_speeds(
    ion: Ion, gas: Gas, ccs_m2: float, dephasing_j: float = DEPHASING_ENERGY
) -> tuple[float, float]:
    """The speeds at which the Langevin regime ends and the energetic one begins, in m/s."""
    langevin = langevin_cross_section(ion, gas, 1.0) / ccs_m2
    return langevin, max(langevin, math.sqrt(2 * dephasing_j / reduced_mass(ion, gas)))


@dataclass(frozen=True)
class CellFields:
    """What makes an ICR frequency depend on the orbit.

    `a2`, `a4` and `a6` weigh the quadrupole, octopole and dodecapole terms of the trapping
    potential (eq. 8). `ions` is how many ions induce the image charge.
    """

    field_t: float
    cell_radius_m: float
    trap_voltage_v: float = 0.0
    a2: float = 1.0
    a4: float = 0.0
    a6: float = 0.0
    ions: float = 0.0


def orbit_frequency(
    ion: Ion, cell: CellFields, radius_m: ArrayLike, surviving: ArrayLike = 1.0
) -> NDArray[np.float64]:
    """The frequency in Hz at a radius, with the share `surviving` of the ions in the packet.

    Eqs. 11 and 14 together: ω = [q B + √(q² B² - 4 m F / r)] / 2m for an outward force F. As
    printed, their root also covers the denominator.
    """
    r0, q = cell.cell_radius_m, ion.charge_c
    square = (np.asarray(radius_m, dtype=np.float64) / r0) ** 2
    multipoles = cell.a2 + 1.5 * cell.a4 * square + 1.875 * cell.a6 * square**2
    image_v = cell.ions * np.asarray(surviving) * q / (4 * math.pi * VACUUM_PERMITTIVITY * r0)
    image = _IMAGE_COEFFICIENTS[0] + 2 * _IMAGE_COEFFICIENTS[1] * square
    force_per_radius = q * (cell.trap_voltage_v * multipoles + image_v * image) / r0**2
    under_root = (q * cell.field_t) ** 2 - 4 * ion.mass_kg * force_per_radius
    if np.any(under_root < 0):
        raise InputError(
            f"the electric fields push {ion.name} out of the cell: check the trapping voltage, "
            "the number of ions and the cell's size"
        )
    return np.asarray((q * cell.field_t + np.sqrt(under_root)) / (4 * math.pi * ion.mass_kg))


def frequency_shift(
    model: CollisionModel,
    rate_per_s: float,
    time_s: ArrayLike,
    ion: Ion,
    cell: CellFields,
    radius_m: float,
) -> NDArray[np.float64]:
    """How far the frequency has moved since the start, in Hz.

    The orbit shrinks with the signal, except under energetic collisions. These still move the
    frequency if the image charge matters, as it fades with the packet; Guo et al. leave that out.
    """
    left = envelope(model, rate_per_s, time_s)
    if model == CollisionModel.ENERGETIC:
        later = orbit_frequency(ion, cell, radius_m, left)
    else:
        later = orbit_frequency(ion, cell, radius_m * left)
    return later - orbit_frequency(ion, cell, radius_m)


def line_shape(
    model: CollisionModel,
    rate_per_s: float,
    offset_hz: ArrayLike,
    duration_s: float,
    shift_hz: ArrayLike = (0.0, 0.0),
) -> NDArray[np.float64]:
    """The unwindowed power spectrum of a record whose signal starts at 1, in s².

    `shift_hz` is the frequency shift at even steps from the record's start to its end.
    """
    offsets, shifts = np.asarray(offset_hz, dtype=np.float64), np.asarray(shift_hz, dtype=float)
    fastest = rate_per_s + 2 * math.pi * (np.abs(offsets).max() + np.abs(shifts).max())
    steps = int(np.clip(10 * fastest * duration_s, 1000, 20_000))
    step_s = duration_s / steps
    time_s = (np.arange(steps) + 0.5) * step_s
    shift = np.interp(time_s, np.linspace(0, duration_s, len(shifts)), shifts)
    signal = envelope(model, rate_per_s, time_s) * np.exp(2j * math.pi * np.cumsum(shift) * step_s)
    sums = [signal @ np.exp(-2j * math.pi * offset * time_s) for offset in offsets]
    return np.asarray(np.abs(np.array(sums) * step_s) ** 2, dtype=np.float64)
