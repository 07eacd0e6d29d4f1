"""The virtual instrument: a trap in a chamber, loaded with ions, and a detector."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..transients import Transient, TransientHeader
from .analyzers import Analyzer, Elit, Icr, Orbitrap
from .chamber import TORR, Chamber
from .detector import Detector, modulate
from .ions import VirtualIon, peptides, tetraalkylammonium
from .packets import Imperfections, Packet

# How far an envelope may fall or turn between two of the points at which it is worked out.
_CHANGE_PER_STEP = 0.02


@dataclass
class VirtualInstrument:
    """Any field may be replaced between shots. The same seed gives the same shots."""

    analyzer: Analyzer
    ions: Sequence[VirtualIon]
    chamber: Chamber = field(default_factory=Chamber)
    detector: Detector = field(default_factory=Detector)
    flaws: Imperfections = field(default_factory=Imperfections)
    seed: int = 0

    def __post_init__(self) -> None:
        self.shots = 0
        self._random = np.random.default_rng(self.seed)

    def shot(self) -> Transient:
        """A transient at the chamber's present pressure. It takes no instrument time."""
        header = TransientHeader(
            "virtual",
            self.detector.sample_rate_hz,
            self.detector.length,
            record=self.shots,
            time_ns=time.time_ns(),
            clip_limits=self.detector.clip_limits,
        )
        self.shots += 1
        signal = self._signal(list(self._load()))
        return Transient(header, self.detector.digitize(signal, self._random))

    def truth(self, ion: VirtualIon | None = None) -> Packet:
        """The lightest isotope of an ion (by default the first) at the present pressure.

        Its `motion`, `energy_ev`, `ccs_a2` and `loss_per_s` are what a measurement should find.
        """
        ion = ion or self.ions[0]
        return self._packet(ion, ion.mass_u, round(ion.count), self.chamber.density_m3)

    def _packet(self, ion: VirtualIon, mass_u: float, count: int, density_m3: float) -> Packet:
        motion = self.analyzer.motion(ion, mass_u)
        return Packet(ion, mass_u, motion, count, self.chamber.gas, density_m3, self.flaws)

    def _load(self) -> Iterator[Packet]:
        """This shot's packets. The source's yield and the supplies vary for all of them alike."""
        flaws, random, density_m3 = self.flaws, self._random, self.chamber.density_m3
        load = random.lognormal(-(flaws.count_scatter**2) / 2, flaws.count_scatter)
        shift_ppm = random.normal(flaws.space_charge_ppm * (1 - load), flaws.frequency_scatter_ppm)
        for ion in self.ions:
            for mass_u, share in ion.isotopes:
                packet = self._packet(ion, mass_u, 0, density_m3)
                own = load * math.exp(-packet.collisions_per_s * flaws.waiting_s)
                if count := int(random.poisson(ion.count * share * own)):
                    shifted_hz = packet.motion.frequency_hz * (1 + shift_ppm * 1e-6)
                    motion = replace(packet.motion, frequency_hz=shifted_hz)
                    yield replace(packet, motion=motion, count=count, load=own)

    def _signal(self, packets: Sequence[Packet]) -> NDArray[np.float32]:
        if not packets:
            return np.zeros(0, np.float32)
        rate_hz = self.detector.sample_rate_hz
        step, times_s = self._time_steps(packets)
        start = np.exp(1j * self._random.normal(0, self.flaws.phase_scatter_rad))
        turns, envelopes = [], []
        for packet in packets:
            envelope = packet.envelope(times_s, self.detector.duration_s, self._random) * start
            for order, size in enumerate((1.0, *self.detector.harmonics), start=1):
                overtone = np.exp(1j * (order - 1) * np.angle(envelope)) if order > 1 else 1
                turns.append(order * packet.motion.frequency_hz / rate_hz)
                envelopes.append(envelope * (size * self.detector.counts_per_charge * overtone))
        return modulate(turns, envelopes, step)

    def _time_steps(self, packets: Sequence[Packet]) -> tuple[int, NDArray[np.float64]]:
        """Samples to a step, and the steps' edges until the record ends or no ion is left."""
        rate_hz, duration_s = self.detector.sample_rate_hz, self.detector.duration_s
        flaws = self.flaws
        detuning_hz = abs(flaws.drift_hz_per_s) * duration_s + abs(flaws.orbit_shift_hz)
        detuning_hz += abs(flaws.space_charge_hz) + flaws.magnetron[1]
        detuning_hz += max(packet.ion.line.reach_hz if packet.ion.line else 0 for packet in packets)
        fading_per_s = max(packet.loss_per_s + packet.braking_per_s for packet in packets)
        fastest_per_s = max(fading_per_s, 2 * math.pi * detuning_hz, 2 / flaws.dephasing_s, 1e-9)
        step = int(np.clip(_CHANGE_PER_STEP * rate_hz / fastest_per_s, 4, 1024))
        lasts_s = max((math.log(p.count) + 10) / max(p.loss_per_s, 1e-9) for p in packets)
        steps = math.ceil(min(duration_s, lasts_s) * rate_hz / step)
        return step, np.linspace(0, steps * step / rate_hz, steps + 1, dtype=np.float64)


def virtual_elit(**changes: Any) -> VirtualInstrument:
    """Dziekonski's trap: NC8+ with its isotopes in N2, 750,000 samples at 10 MS/s.

    `changes` replace fields of the instrument.
    """
    return replace(VirtualInstrument(Elit(), [tetraalkylammonium(8, 265.0)]), **changes)


def unkind(instrument: VirtualInstrument) -> VirtualInstrument:
    """The same, with each flaw that a shared envelope cures: its lines are far from exponential."""
    flaws = replace(
        instrument.flaws,
        count_scatter=0.2,
        dephasing_s=10e-3,
        space_charge_hz=30.0,
        magnetron=(0.05, 45.0),
        waiting_s=3e-4,
    )
    return replace(
        instrument, flaws=flaws, detector=replace(instrument.detector, recovery=(0.3, 5e-4))
    )


def virtual_icr(**changes: Any) -> VirtualInstrument:
    """Pope's 4.7 T cell: isolated NC8+ in Ar, 262,144 samples at 1 MS/s."""
    ion = replace(tetraalkylammonium(8, 235.0), isolated=True)
    return replace(
        VirtualInstrument(Icr(), [ion], Chamber("Ar"), Detector(1e6, 1 << 18)), **changes
    )


def virtual_mixture(count: int = 24, **changes: Any) -> VirtualInstrument:
    """Dephasing peptides of charge 1 to 6, on orbits of 10 mm at 7 T, in N2, for 0.52 s.

    They are large and fast, and so need pressures of 1e-9 to 1e-8 Torr.
    """
    detector = Detector(1e6, 1 << 19, counts_per_charge=1.5e-3 / max(count / 24, 1), noise=10.0)
    flaws = Imperfections(other_loss_per_s=2.0, dephasing_s=0.4)
    mixture = VirtualInstrument(
        Icr(7.0), peptides(count), Chamber(base_pa=2e-10 * TORR), detector, flaws
    )
    return replace(mixture, **changes)


def virtual_orbitrap(**changes: Any) -> VirtualInstrument:
    """NC8+ and NC4+ in N2, 524,288 samples at 2 MS/s."""
    ions = [tetraalkylammonium(8, 256.6), tetraalkylammonium(4, 166.6)]
    return replace(VirtualInstrument(Orbitrap(), ions, detector=Detector(2e6, 1 << 19)), **changes)
