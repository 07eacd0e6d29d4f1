import numpy as np
import pytest
from scipy import constants as codata

from crafti.dsp import InputError
from crafti.dsp.methods.planner import Equal, plan_excitation
from crafti.dsp.methods.waveform import Mode, sample_waveform
from crafti.dsp.physics import Excitation, Icr, find_gas, ion_from_mz

CELL, AR = Icr(4.7, 0.060, 0.897), find_gas("Ar")
NC8, NC12 = ion_from_mz("NC8+", 466.5346), ion_from_mz("NC12+", 690.785)
BURST = Excitation(20.0, 450e-6)
RATE = 50e6


def speed_after(volts, ion):
    """Integrate the Lorentz force. Plates in antiphase put twice one plate's voltage across."""
    field = 0.897 * 2 * volts / 0.060
    turning = np.exp(1j * ion.charge_c * 4.7 / ion.mass_kg * np.arange(len(volts)) / RATE)
    return abs(ion.charge_c / ion.mass_kg * field @ turning / RATE)


@pytest.mark.parametrize(("equal", "duration_us"), [(Equal.ENERGY, 307.9), (Equal.SPEED, 303.9)])
def test_nc8_beside_nc12(equal, duration_us):
    heavy, light = plan_excitation(CELL, AR, [NC8, NC12], BURST, equal=equal)
    assert (heavy.ion, heavy.burst.duration_s) == (NC12, 450e-6)
    assert light.burst.duration_s * 1e6 == pytest.approx(duration_us, abs=0.05)
    assert light.burst.amplitude_v == 20


@pytest.mark.parametrize("mode", Mode)
def test_the_waveform_drives_four_ions_to_the_energy_asked_for(mode):
    ions = [NC8, NC12, ion_from_mz("NC4+", 242.284), ion_from_mz("2+", 560.0, 2)]
    plan = plan_excitation(CELL, AR, ions, BURST, level=20 * codata.e, mode=mode)
    volts = sample_waveform([item.burst for item in plan], RATE)
    for item in plan:
        reduced_mass = 1 / (1 / item.ion.mass_kg + 1 / AR.mass_kg)
        wanted = np.sqrt(2 * 20 * codata.e / reduced_mass)
        assert item.speed_m_s == pytest.approx(wanted, rel=1e-9)
        assert speed_after(volts, item.ion) == pytest.approx(wanted, rel=item.crosstalk + 0.005)
        assert item.crosstalk < 0.12


def test_one_burst_gives_the_published_example():
    (item,) = plan_excitation(CELL, AR, [NC8], BURST)
    assert speed_after(sample_waveform([item.burst], RATE), NC8) == pytest.approx(13913, rel=0.002)
    assert (item.radius_m, item.flags) == (pytest.approx(0.01431, abs=1e-5), ())


def test_concatenated_bursts_join_without_a_jump():
    plan = plan_excitation(CELL, AR, [NC8, NC12], BURST)
    volts = sample_waveform([item.burst for item in plan], RATE)[:-1]
    assert np.abs(np.diff(volts)).max() <= 10 * 2 * np.pi * 154.71e3 / RATE
    assert np.ptp(volts) == pytest.approx(20, rel=1e-4)
    assert len(volts) / RATE == pytest.approx(757.9e-6, abs=1e-7)


def test_an_orbit_beyond_the_wall_is_refused_with_the_highest_energy():
    # 14.31 mm is 17.28 eV for NC12+, so the wall at 30 mm is 75.9 eV.
    with pytest.raises(InputError, match=r"NC12\+ would leave the cell.*75\.9 eV"):
        plan_excitation(CELL, AR, [NC12], BURST, level=76 * codata.e)
    assert plan_excitation(CELL, AR, [NC12], BURST, level=75 * codata.e)[0].flags == ("wide_orbit",)


def test_a_close_neighbour_is_flagged():
    plan = plan_excitation(CELL, AR, [NC8, ion_from_mz("near", 480)], BURST)
    assert all("crosstalk" in item.flags for item in plan)


def test_a_rate_that_would_weaken_the_burst_is_refused():
    with pytest.raises(InputError, match=r"2\.1 MS/s or more"):
        sample_waveform([plan_excitation(CELL, AR, [NC8], BURST)[0].burst], 1e6)
