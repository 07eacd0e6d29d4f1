"""Each flaw of the unkind instrument, read from its records with plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import hilbert

from crafti.firmware_interfaces.simulator import (
    TORR,
    Chamber,
    Detector,
    Imperfections,
    ManualClock,
    RecordedLine,
    virtual_icr,
)
from crafti.firmware_interfaces.transients import Transient, TransientHeader

STEADY = Imperfections(0.0, 0.0, 0.0, 0.0, 0.0)
QUIET = Detector(1e6, 1 << 14, counts_per_charge=1e-5, noise=0, offset=0)
TIME_S = np.arange(1 << 14) / 1e6
INSIDE = slice(300, 12_000)
GAS_PER_S = 106.9  # N σ v of NC8+ in 1e-7 Torr of Ar: 3.273e15 /m³, 235 Å², 13,913 m/s


def signal(flaws=(), detector=(), **of_ion):
    instrument = virtual_icr(
        flaws=replace(STEADY, **dict(flaws)),
        detector=replace(QUIET, **dict(detector)),
        chamber=Chamber("Ar", clock=ManualClock()),
    )
    instrument.ions = [replace(instrument.ions[0], count=1e9, **of_ion)]
    instrument.chamber.settle_at(1e-7 * TORR)
    return hilbert(instrument.shot().samples)


@pytest.mark.parametrize(
    ("changes", "factor"),
    [
        ({"flaws": {"dephasing_s": 0.01}}, np.exp(-((TIME_S / 0.01) ** 2))),
        ({"flaws": {"magnetron": (0.2, 150.0)}}, 1 + 0.2 * np.cos(2 * np.pi * 150 * TIME_S)),
        ({"flaws": {"waiting_s": 0.005}}, np.exp(-GAS_PER_S * 0.005) + 0 * TIME_S),
        ({"flaws": {"staying_share": 0.2}}, np.exp(0.2 * GAS_PER_S * TIME_S)),
        (
            {"flaws": {"pressure_change": -0.4}},
            np.exp(-GAS_PER_S * 0.2 * TIME_S * (1 - TIME_S / TIME_S[-1])),
        ),
        (
            {"flaws": {"waiting_s": 0.005, "dephasing_s": 0.01, "dephasing_follows_load": True}},
            0.586 * np.exp(-((0.586 * TIME_S / 0.01) ** 2)),
        ),
        ({"detector": {"recovery": (0.3, 1e-3)}}, 1 - 0.3 * np.exp(-TIME_S / 1e-3)),
        (
            {"flaws": {"space_charge_hz": 20.0}},
            np.exp(2j * np.pi * 20 * np.expm1(-GAS_PER_S * TIME_S) / GAS_PER_S),
        ),
    ],
)
def test_a_flaw_multiplies_the_signal_by_its_own_factor(changes, factor):
    assert (signal(**changes) / signal())[INSIDE] == pytest.approx(factor[INSIDE], abs=0.015)


def test_the_amplifier_saturates():
    assert signal(detector={"saturation": 5000}).real.max() == pytest.approx(
        5000 * np.tanh(signal().real.max() / 5000), rel=0.01
    )


def test_a_recorded_line_is_played_under_the_simulated_gas():
    longer_s = np.arange(1 << 15) / 1e6
    beating = 1 + 0.5 * np.cos(2 * np.pi * 100 * longer_s)
    samples = beating * np.cos(2 * np.pi * 60e3 * longer_s) + np.cos(2 * np.pi * 90e3 * longer_s)
    line = RecordedLine.of(Transient(TransientHeader("", 1e6, len(samples)), samples), 60e3, 5000)
    late = 1 + 0.5 * np.cos(2 * np.pi * 100 * (TIME_S + 1e-4))
    assert np.abs(signal(line=line) / signal())[INSIDE] == pytest.approx(
        late[INSIDE] / 1.5, abs=0.015
    )
