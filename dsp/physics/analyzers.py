"""How fast an ion moves in each kind of analyzer, and at what frequency."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

from ..errors import InputError
from .constants import DALTON, ELEMENTARY_CHARGE
from .gases import Gas
from .ions import Ion, centre_of_mass_energy

SpeedConvention = Literal["physical", "published"]


@dataclass(frozen=True)
class Excitation:
    """A resonant burst (peak-to-peak amplitude and duration), or the orbit radius it gave."""

    amplitude_v: float | None = None
    duration_s: float | None = None
    radius_m: float | None = None

    @property
    def complete(self) -> bool:
        return self.radius_m is not None or None not in (self.amplitude_v, self.duration_s)

    def overridden_by(self, other: "Excitation") -> "Excitation":
        """This excitation, with whatever a record says of its own taking precedence."""
        if other.radius_m is not None:
            return Excitation(radius_m=other.radius_m)
        if other.amplitude_v is None and other.duration_s is None:
            return self
        return Excitation(
            self.amplitude_v if other.amplitude_v is None else other.amplitude_v,
            self.duration_s if other.duration_s is None else other.duration_s,
        )


def chirp_duration(sweep_rate_hz_per_s: float) -> float:
    """The burst, in s, that excites as far as a linear chirp of the same amplitude: 1 / √k.

    By stationary phase, for an ion well inside the chirp's band.
    """
    return 1 / math.sqrt(sweep_rate_hz_per_s)


@dataclass(frozen=True)
class Icr:
    """An FT-ICR cell.

    Pope et al. (2022) imply two speeds: β q Vpp T / (m d) in their eq. 1 and q Vpp T / (2 m d) in
    their eq. 2. The `published` convention uses both as printed. The `physical` one uses what the
    Lorentz force gives for two plates in antiphase at Vpp each, β q Vpp T / (2 m d), throughout.
    """

    field_t: float
    cell_diameter_m: float | None = None
    geometry_factor: float = 1.0
    convention: SpeedConvention = "physical"
    kind: ClassVar[str] = "icr"

    def frequency(self, mz: float) -> float:
        """The unperturbed cyclotron frequency q B / (2π m), in Hz."""
        return ELEMENTARY_CHARGE * self.field_t / (2 * math.pi * mz * DALTON)

    def mz(self, frequency_hz: float) -> float:
        return self.frequency(1.0) / frequency_hz

    def radius(self, ion: Ion, excitation: Excitation) -> float:
        """The orbit's radius β Vpp T / (2 d B), in m, which no convention changes."""
        if excitation.radius_m is not None:
            return excitation.radius_m
        if excitation.amplitude_v is None or excitation.duration_s is None:
            raise InputError(
                f"{ion.name} has no excitation: give it an amplitude and a duration, or a radius"
            )
        if self.cell_diameter_m is None:
            raise InputError("the speed after a burst depends on the cell: give `cell_diameter`")
        impulse = self.geometry_factor * excitation.amplitude_v * excitation.duration_s
        return impulse / (2 * self.cell_diameter_m * self.field_t)

    def speed(self, ion: Ion, excitation: Excitation) -> float:
        """The speed in c = N σ v, in m/s."""
        return self._orbit_speed(ion, excitation) * (2 if self.as_printed(excitation) else 1)

    def collision_energy(self, ion: Ion, gas: Gas, excitation: Excitation) -> float:
        """The centre-of-mass energy, in J. Pope's eq. 2 leaves out β."""
        beta = self.geometry_factor if self.as_printed(excitation) else 1
        return centre_of_mass_energy(ion, gas, self._orbit_speed(ion, excitation) / beta)

    def _orbit_speed(self, ion: Ion, excitation: Excitation) -> float:
        return ion.charge_c * self.field_t * self.radius(ion, excitation) / ion.mass_kg

    def as_printed(self, excitation: Excitation) -> bool:
        """Whether the published equations apply. A known radius gives the physical speed anyway."""
        return self.convention == "published" and excitation.radius_m is None


@dataclass(frozen=True)
class Elit:
    """An electrostatic linear ion trap. `path_length_m` lies between the turning points."""

    path_length_m: float
    kind: ClassVar[str] = "elit"

    def speed(self, frequency_hz: float) -> float:
        """The time-averaged speed, path length x f (Dziekonski et al. 2018, eq. 6), in m/s."""
        return self.path_length_m * frequency_hz


@dataclass(frozen=True)
class Orbitrap:
    """Every ion follows the same path, of unknown length: only ratios of speeds are known."""

    kind: ClassVar[str] = "orbitrap"


Analyzer = Icr | Elit | Orbitrap


def electrostatic_frequency(mz: float, known_mz: float, known_frequency_hz: float) -> float:
    """f ∝ 1 / √(m/z), in an ELIT or an Orbitrap."""
    return known_frequency_hz * math.sqrt(known_mz / mz)


def electrostatic_mz(frequency_hz: float, known_mz: float, known_frequency_hz: float) -> float:
    return known_mz * (known_frequency_hz / frequency_hz) ** 2
