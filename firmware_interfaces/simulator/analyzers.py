"""How an ion moves in each kind of trap."""

import math
from dataclasses import dataclass
from typing import Protocol

from .ions import VirtualIon
from .nature import CHARGE, DALTON


@dataclass(frozen=True)
class Motion:
    frequency_hz: float
    speed_m_s: float
    # The image charge of this orbit, over that of a usual one.
    coupling: float = 1.0


class Analyzer(Protocol):
    def motion(self, ion: VirtualIon, mass_u: float) -> Motion: ...


@dataclass(frozen=True)
class Icr:
    field_t: float = 4.7
    cell_diameter_m: float = 0.060
    geometry_factor: float = 0.897

    def motion(self, ion: VirtualIon, mass_u: float) -> Motion:
        turn_rate = abs(ion.charge) * CHARGE * self.field_t / (mass_u * DALTON)
        radius = self.radius_m(ion)
        # An ion that is driven into the wall gives no signal.
        coupling = 4 * radius / self.cell_diameter_m if 2 * radius < self.cell_diameter_m else 0.0
        return Motion(turn_rate / (2 * math.pi), turn_rate * radius, coupling)

    def radius_m(self, ion: VirtualIon) -> float:
        if ion.radius_m is not None:
            return ion.radius_m
        # Plates in antiphase put Vpp across the cell at the crest. Half of that field turns with
        # the ion, and the orbit grows at its drift speed E / B.
        rotating_field = self.geometry_factor * ion.amplitude_v / self.cell_diameter_m / 2
        return rotating_field / self.field_t * ion.duration_s


@dataclass(frozen=True)
class Elit:
    """The defaults put NC8+ at 185.2 kHz, as in Dziekonski et al. (2018)."""

    path_length_m: float = 0.12368
    # The mean speed is that of an ion that has fallen through this potential.
    effective_potential_v: float = 1268.45

    def motion(self, ion: VirtualIon, mass_u: float) -> Motion:
        energy_j = abs(ion.charge) * CHARGE * self.effective_potential_v
        speed = math.sqrt(2 * energy_j / (mass_u * DALTON))
        return Motion(speed / self.path_length_m, speed)


@dataclass(frozen=True)
class Orbitrap:
    """Axial oscillation in a well of curvature k, while the ion circles the spindle."""

    curvature_v_per_m2: float = 2.4e7
    path_per_cycle_m: float = 0.065

    def motion(self, ion: VirtualIon, mass_u: float) -> Motion:
        stiffness = abs(ion.charge) * CHARGE * self.curvature_v_per_m2
        frequency = math.sqrt(stiffness / (mass_u * DALTON)) / (2 * math.pi)
        return Motion(frequency, self.path_per_cycle_m * frequency)
