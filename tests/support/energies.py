"""Two ions in the virtual ICR cell whose cross sections rise with energy by Pope's eq. 4."""

import math
from dataclasses import replace
from pathlib import Path

from crafti.config.load import parse_config
from crafti.dsp.physics import Excitation
from crafti.firmware_interfaces.simulator import (
    TORR,
    Chamber,
    Detector,
    ManualClock,
    tetraalkylammonium,
    virtual_icr,
)

from .series import ICR

LIMITS_A2 = {"NC8+": 235.0, "NC4+": 155.0}
AMPLITUDES_V = (10, 13, 16, 20, 24, 28, 32, 36)
# Bursts of one amplitude give both ions the same centre-of-mass energy.
_IONS = """
[[ion]]
name = "NC8+"
formula = "C32H68N"
isolated = true
excitation = { amplitude = "20 V", duration = "450 us" }

[[ion]]
name = "NC4+"
formula = "C16H36N"
isolated = true
excitation = { amplitude = "20 V", duration = "242.07 us" }
"""
CONFIG = ICR + _IONS


def experiment():
    return parse_config(CONFIG, "energies.toml", Path())


def nc8_a2(energy_ev):
    return LIMITS_A2["NC8+"] - 120 * math.exp(-energy_ev / 18)


def nc4_a2(energy_ev):
    """Its ratio to NC8+ follows eq. 5."""
    return nc8_a2(energy_ev) * (
        LIMITS_A2["NC4+"] / LIMITS_A2["NC8+"] - 0.2 * math.exp(-energy_ev / 12)
    )


def shots(seed, replicates=2):
    """Each transient, with the amplitude in its header, that excitation, and the true pressure."""
    chamber = Chamber("Ar", clock=ManualClock())
    instrument = virtual_icr(seed=seed, chamber=chamber, detector=Detector(1e6, 1 << 15, noise=100))
    for volts in AMPLITUDES_V:
        instrument.ions = [
            replace(
                tetraalkylammonium(n, ccs), isolated=True, amplitude_v=volts, duration_s=burst_s
            )
            for n, ccs, burst_s in ((8, nc8_a2, 450e-6), (4, nc4_a2, 242.07e-6))
        ]
        for torr in (2e-7, 4e-7, 7e-7):
            chamber.settle_at(torr * TORR)
            for _ in range(replicates):
                shot = instrument.shot()
                header = replace(shot.header, amplitude_v=volts)
                yield replace(shot, header=header), Excitation(volts), chamber.pressure_pa
