"""The virtual instruments that the demo offers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ...config import Config
from ...firmware_interfaces.simulator import (
    TORR,
    Chamber,
    Detector,
    Imperfections,
    VirtualInstrument,
    VirtualIon,
    argon_ion,
    tetraalkylammonium,
    virtual_elit,
    virtual_icr,
    virtual_mixture,
)
from ...firmware_interfaces.simulator.nature import GASES
from ...firmware_interfaces.simulator.valves import LeakCurve

# The cross sections of the FT-ICR's ions at high energy, in Å². The isomer's is made up.
NC8_A2, NC8_ISOMER_A2, NC4_A2 = 235.0, 226.0, 140.0
_SAME_ION = 0.005


@dataclass
class Bench:
    """`truth` is told at the start. `isomers` take over in a sample whose name ends in B."""

    instrument: VirtualInstrument
    truth: str
    shot_every_s: float = 0.1
    isomers: tuple[VirtualIon, ...] = ()
    leak: LeakCurve = field(default_factory=LeakCurve)
    view: str = ""

    def __post_init__(self) -> None:
        self._usual = list(self.instrument.ions)
        self._followed: Config | None = None

    def follow(self, config: Config) -> None:
        """Do to the instrument what an operator would have done before changing the config."""
        if config is self._followed:
            return
        self._followed, chamber = config, self.instrument.chamber
        chamber.gas = GASES.get(config.gas.species, chamber.gas)
        isomers = {ion.name: ion for ion in self.isomers if (config.sample or "").endswith("B")}
        self.instrument.ions = [_excited(isomers.get(it.name, it), config) for it in self._usual]


def _excited(ion: VirtualIon, config: Config) -> VirtualIon:
    mz = ion.mass_u / abs(ion.charge)
    names = (name for name, known in config.ions.items() if abs(known.mz / mz - 1) < _SAME_ION)
    own = config.excitation_of(name) if (name := next(names, "")) else config.excitation.build()
    return replace(
        ion,
        amplitude_v=own.amplitude_v or ion.amplitude_v,
        duration_s=own.duration_s or ion.duration_s,
        radius_m=own.radius_m,
    )


def _rising_to(limit_a2: float) -> Callable[[float], float]:
    """Slow ions outlive some of their collisions, as Pope et al. (2022) found."""
    return lambda energy_ev: limit_a2 * (1 - 0.35 * math.exp(-energy_ev / 12))


def _elit() -> Bench:
    instrument = virtual_elit(flaws=Imperfections(dephasing_s=20e-3, space_charge_hz=15.0))
    return Bench(instrument, f"NC8+, whose true cross section is {instrument.truth().ccs_a2:g} Å²")


def _icr() -> Bench:
    nc8, isomer, nc4 = (
        replace(tetraalkylammonium(carbons, _rising_to(limit_a2)), isolated=True)
        for carbons, limit_a2 in ((8, NC8_A2), (8, NC8_ISOMER_A2), (4, NC4_A2))
    )
    instrument = virtual_icr(
        ions=[nc8, nc4, replace(argon_ion(), count=4e5)],
        chamber=Chamber("Ar", time_constant_s=0.08),
        detector=Detector(4e6, 1 << 17, noise=100),
    )
    truth = (
        f"NC8+ tends to {NC8_A2:g} Å² at high energy, or in a sample whose name ends in B to "
        f"{NC8_ISOMER_A2:g} Å². An ion at m/z 242.28, which tends to {NC4_A2:g} Å², has no name yet"
    )
    return Bench(instrument, truth, isomers=(isomer,))


def _mixture() -> Bench:
    instrument = virtual_mixture()
    instrument.chamber.time_constant_s = 0.2
    truth = f"{len(instrument.ions)} peptides of charge 1 to 6, which the Spectrum view shows"
    return Bench(instrument, truth, 0.6, leak=LeakCurve(full_pa=1e-7 * TORR), view="spectrum")


BENCHES: dict[str, Callable[[], Bench]] = {"elit": _elit, "icr": _icr, "mixture": _mixture}
