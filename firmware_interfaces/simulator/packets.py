"""A packet of ions of one mass, and what the gas does to it (Guo et al., PCCP 2015)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .analyzers import Motion
from .ions import VirtualIon
from .nature import CHARGE, DALTON, PERMITTIVITY, VirtualGas


@dataclass(frozen=True)
class Imperfections:
    """What a real trap adds. Scatters are standard deviations from shot to shot."""

    # Ions lost with no collision: the intercept.
    other_loss_per_s: float = 12.0
    count_scatter: float = 0.1
    frequency_scatter_ppm: float = 2.0
    # The frequency falls by this much in a shot with twice the usual number of ions.
    space_charge_ppm: float = 20.0
    phase_scatter_rad: float = 0.05
    drift_hz_per_s: float = 0.0
    # Higher-order fields: the frequency on the first orbit, less that on the axis.
    orbit_shift_hz: float = 0.0
    # The ions drift out of step, and their signal falls as exp(-(t / dephasing_s)²).
    dephasing_s: float = math.inf
    # As where they push each other apart: twice the ions then dephase twice as fast.
    dephasing_follows_load: bool = False
    # The usual number of ions lowers the frequency by this much, until they are lost.
    space_charge_hz: float = 0.0
    # An orbit off the axis makes the signal swell and shrink: by what share, and how often in Hz.
    magnetron: tuple[float, float] = (0.0, 0.0)
    # The ions wait this long in the gas before the record, so that fewer start at high pressure.
    waiting_s: float = 0.0
    # The share of the collisions that leave the ion in its packet.
    staying_share: float = 0.0
    # From a record's start to its end, as a share of the pressure at its middle.
    pressure_change: float = 0.0


@dataclass(frozen=True)
class Packet:
    """`count` ions that start in step."""

    ion: VirtualIon
    mass_u: float
    motion: Motion
    count: int
    gas: VirtualGas
    density_m3: float
    flaws: Imperfections
    # The ions in this shot, over their usual number.
    load: float = 1.0

    @property
    def energy_ev(self) -> float:
        """In the centre-of-mass frame."""
        return self._reduced_mass_kg * self.motion.speed_m_s**2 / 2 / CHARGE

    @property
    def ccs_a2(self) -> float:
        truth = self.ion.ccs_a2
        return truth(self.energy_ev) if callable(truth) else truth

    @property
    def collisions_per_s(self) -> float:
        """For each ion, at its first speed."""
        if self.ion.model == "langevin":
            dipole_per_field = 4 * math.pi * PERMITTIVITY * self.gas.polarizability_a3 * 1e-30
            pull = abs(self.ion.charge) * CHARGE / (2 * PERMITTIVITY)
            return self.density_m3 * pull * math.sqrt(dipole_per_field / self._reduced_mass_kg)
        free_path_m = 1 / (self.density_m3 * self.ccs_a2 * 1e-20) if self.density_m3 else math.inf
        return self.motion.speed_m_s / free_path_m

    @property
    def loss_per_s(self) -> float:
        """An energetic collision throws the ion out of the packet."""
        thrown_out = self.collisions_per_s if self.ion.model == "energetic" else 0.0
        return thrown_out * (1 - self.flaws.staying_share) + self.flaws.other_loss_per_s

    @property
    def braking_per_s(self) -> float:
        """A gentler one only takes, on average, the gas's share of the momentum."""
        if self.ion.model == "energetic":
            return 0.0
        return self.collisions_per_s * self.gas.mass_u / (self.mass_u + self.gas.mass_u)

    def envelope(
        self, times_s: NDArray[np.float64], record_s: float, random: np.random.Generator
    ) -> NDArray[np.complex128]:
        """The image charge at evenly spaced times from 0, in ions, without the carrier."""
        flaws, orbit, left = self.flaws, self._orbit(times_s), self._left(times_s, record_s)
        size = self._survivors(left, random) * orbit * self.motion.coupling * self._shape(times_s)
        detuning_hz = flaws.drift_hz_per_s * times_s - flaws.space_charge_hz * self.load * left
        detuning_hz += flaws.orbit_shift_hz * (orbit**2 - 1)
        turns = np.cumsum((detuning_hz[1:] + detuning_hz[:-1]) / 2 * np.diff(times_s))
        phase = 2 * np.pi * np.concatenate([[0.0], turns])
        envelope: NDArray[np.complex128] = size * abs(self.ion.charge) * np.exp(1j * phase)
        return envelope

    def _left(self, times_s: NDArray[np.float64], record_s: float) -> NDArray[np.float64]:
        """The chance that an ion is still in the packet."""
        by_gas = self.loss_per_s - self.flaws.other_loss_per_s
        uneven = self.flaws.pressure_change * times_s * (times_s / record_s - 1) / 2
        return np.exp(-self.loss_per_s * times_s - by_gas * uneven)

    def _shape(self, times_s: NDArray[np.float64]) -> NDArray[np.complex128]:
        """What the signal would do with no ion lost."""
        flaws, (depth, wobble_hz) = self.flaws, self.flaws.magnetron
        apart = times_s / flaws.dephasing_s * (self.load if flaws.dephasing_follows_load else 1)
        shape = np.exp(-(apart**2)) * (1 + depth * np.cos(2 * np.pi * wobble_hz * times_s))
        return np.asarray(shape * (self.ion.line.at(times_s) if self.ion.line else 1), complex)

    def _survivors(
        self, left: NDArray[np.float64], random: np.random.Generator
    ) -> NDArray[np.int64]:
        """Each ion runs its own risk, whatever befell the others."""
        lost_in_step = -np.diff(left, append=0.0)
        # The last entry takes the ions that outlive the record.
        lost = random.multinomial(self.count, lost_in_step)
        return self.count - (np.cumsum(lost) - lost)

    def _orbit(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """The radius, and so the speed, over its first value."""
        braked = self.braking_per_s * times_s
        # A hard sphere meets less gas as it slows. A point charge does not.
        return 1 / (1 + braked) if self.ion.model == "hard_sphere" else np.exp(-braked)

    @property
    def _reduced_mass_kg(self) -> float:
        return DALTON / (1 / self.mass_u + 1 / self.gas.mass_u)
