"""The shots are measured here with plain NumPy, against figures from the papers."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from crafti.firmware_interfaces import simulator
from crafti.firmware_interfaces.simulator import (
    TORR,
    Chamber,
    Detector,
    Icr,
    Imperfections,
    ManualClock,
    VirtualGauge,
    VirtualGp358,
    VirtualInstrument,
    VirtualIon,
    argon_ion,
    two_populations,
    virtual_elit,
    virtual_icr,
    virtual_orbitrap,
)

PERFECT = Imperfections(0, 0, 0, 0, 0)
SILENT = Detector(1e6, 1 << 15, noise=0, offset=0)


def at_density(instrument, per_cm3):
    instrument.chamber.settle_at(per_cm3 * 1e6 * 1.380649e-23 * 295)
    return instrument


def ideal_icr(**changes):
    """So many ions that their loss is smooth, at 20,000 counts."""
    ion = replace(virtual_icr().ions[0], count=1e10, **changes)
    return virtual_icr(ions=[ion], flaws=PERFECT, detector=replace(SILENT, counts_per_charge=2e-6))


def envelope(shot, frequency_hz, window=512):
    """The times and complex amplitudes of a line, from Hann windows."""
    rate = shot.header.sample_rate_hz
    time_s = np.arange(len(shot.samples) // window * window) / rate
    mixed = shot.samples[: len(time_s)] * np.exp(-2j * np.pi * frequency_hz * time_s)
    weights = np.hanning(window) / np.hanning(window).sum()
    return time_s.reshape(-1, window) @ weights, 2 * mixed.reshape(-1, window) @ weights


def decay_and_frequency(shot, near_hz, span_s):
    time_s, line = envelope(shot, near_hz, 256)
    time_s, line = time_s[time_s < span_s], line[time_s < span_s]
    turning = np.polyfit(time_s, np.unwrap(np.angle(line)), 1)[0]
    return -np.polyfit(time_s, np.log(abs(line)), 1)[0], near_hz + turning / (2 * np.pi)


@pytest.mark.parametrize(("per_cm3", "decay_per_s"), [(3e9, 98.09), (27e9, 882.8)])
def test_nc8_in_popes_cell_has_the_frequency_and_decay_worked_out_by_hand(per_cm3, decay_per_s):
    shot = at_density(ideal_icr(), per_cm3).shot()
    decay, frequency = decay_and_frequency(shot, 154_700, 3 / decay_per_s)
    assert decay == pytest.approx(decay_per_s, rel=1e-3)
    assert frequency == pytest.approx(154_700, abs=5)


def test_the_orbit_is_that_of_the_lorentz_force():
    truth = virtual_icr().truth()
    assert (truth.motion.speed_m_s, truth.energy_ev) == pytest.approx((13_913, 36.91), rel=2e-4)


def test_other_losses_are_the_intercept():
    instrument = at_density(ideal_icr(), 3e9)
    instrument.flaws = replace(PERFECT, other_loss_per_s=40)
    assert decay_and_frequency(instrument.shot(), 154_700, 0.02)[0] == pytest.approx(
        138.09, rel=1e-3
    )


def test_the_elits_isotopes_are_where_dziekonski_saw_them():
    instrument = virtual_elit(flaws=PERFECT, chamber=Chamber(base_pa=0))
    shot = instrument.shot()
    sizes = [abs(envelope(shot, 185_200 - 198.6 * n, 750_000)[1][0]) for n in range(3)]
    assert np.array(sizes) / sizes[0] == pytest.approx([1, 0.358, 0.062], abs=0.008)
    assert sizes[0] == pytest.approx(700, rel=0.02)


@pytest.mark.parametrize(("torr", "decay_per_s"), [(4.2e-8, 83), (7e-7, 1390)])
def test_the_elit_spans_the_published_decay_rates(torr, decay_per_s):
    instrument = virtual_elit(flaws=PERFECT)
    instrument.chamber.settle_at(torr * TORR)
    assert instrument.truth().loss_per_s == pytest.approx(decay_per_s, rel=0.01)


def test_in_an_orbitrap_frequency_and_speed_go_as_one_over_the_root_of_mz():
    instrument = virtual_orbitrap()
    heavy, light = (instrument.truth(ion).motion for ion in instrument.ions)
    expected = math.sqrt(466.5346 / 242.2842)
    assert light.frequency_hz / heavy.frequency_hz == pytest.approx(expected)
    assert light.speed_m_s / heavy.speed_m_s == pytest.approx(expected)


def guo_figure_1(model, torr):
    ion = VirtualIon("TMA", 107.4, mz=74.1, count=1e10, model=model, radius_m=0.02)
    chamber = Chamber("N2", temperature_k=300, base_pa=torr * TORR)
    detector = replace(SILENT, sample_rate_hz=5e6, length=1 << 16, counts_per_charge=2e-6)
    return VirtualInstrument(Icr(7, 0.08), [ion], chamber, detector, PERFECT)


def test_the_three_collision_models_have_guos_rates():
    assert guo_figure_1("langevin", 2e-10).truth().braking_per_s == pytest.approx(
        0.00121, rel=0.005
    )
    assert guo_figure_1("hard_sphere", 2e-10).truth().braking_per_s == pytest.approx(
        0.346, rel=0.005
    )
    assert guo_figure_1("energetic", 2e-10).truth().loss_per_s == pytest.approx(1.260, rel=0.005)


@pytest.mark.parametrize(
    ("model", "torr", "shape"),
    [
        ("langevin", 2e-5, lambda t: np.exp(-121 * t)),
        ("hard_sphere", 2e-7, lambda t: 1 / (1 + 346 * t)),
    ],
)
def test_the_gentle_models_have_guos_shapes(model, torr, shape):
    instrument = guo_figure_1(model, torr)
    time_s, line = envelope(instrument.shot(), instrument.truth().motion.frequency_hz)
    assert abs(line) == pytest.approx(20_000 * shape(time_s), rel=0.01)


@pytest.mark.parametrize(("model", "shift_hz"), [("energetic", 0), ("hard_sphere", -48.3)])
def test_only_a_shrinking_orbit_feels_the_higher_order_fields(model, shift_hz):
    instrument = guo_figure_1(model, 2e-7 if shift_hz else 2e-8)
    instrument.flaws = replace(PERFECT, orbit_shift_hz=50)
    time_s, line = envelope(instrument.shot(), instrument.truth().motion.frequency_hz)
    # After 12.6 ms the hard sphere's orbit is 1 / 5.36 of the first.
    last_hz = np.angle(line[-1] / line[-10]) / (time_s[-1] - time_s[-10]) / (2 * np.pi)
    assert last_hz == pytest.approx(shift_hz, abs=0.3)


def test_two_populations_give_the_sum_of_two_decays():
    instrument = at_density(ideal_icr(), 3e9)
    instrument.ions = two_populations(instrument.ions[0], 235 / 2, 235 * 2, first_share=0.3)
    time_s, line = envelope(instrument.shot(), 154_701.8)
    expected = 0.3 * np.exp(-49.04 * time_s) + 0.7 * np.exp(-196.18 * time_s)
    assert abs(line) == pytest.approx(20_000 * 14.314 / 15 * expected, rel=0.003)


def test_a_finite_number_of_ions_is_lost_with_binomial_scatter():
    instrument = at_density(ideal_icr(), 3e9)
    instrument.ions = [replace(instrument.ions[0], count=1000)]
    instrument.detector = replace(SILENT, length=8192, counts_per_charge=10)
    lines = np.array([abs(envelope(instrument.shot(), 154_701.8, 128)[1]) for _ in range(400)])
    left = lines[:, -1] / lines[:, 0]
    chance = math.exp(-98.09 * 63 * 128e-6)
    assert left.mean() == pytest.approx(chance, rel=0.005)
    assert left.std() == pytest.approx(math.sqrt(chance * (1 - chance) / 1000), rel=0.12)


def test_ion_number_and_frequency_change_from_shot_to_shot_and_space_charge_links_them():
    instrument = virtual_icr(detector=replace(SILENT, length=4096, counts_per_charge=0.1))
    lines = np.array([envelope(instrument.shot(), 154_701.8)[1] for _ in range(200)])
    sizes, turns = abs(lines[:, 0]), np.angle(lines[:, -1] / lines[:, 0])
    assert sizes.std() / sizes.mean() == pytest.approx(0.1, rel=0.2)
    assert turns.std() / (2 * np.pi * 7 * 512e-6) == pytest.approx(
        0.1547 * math.hypot(2, 2), rel=0.2
    )
    assert np.corrcoef(sizes, turns)[0, 1] < -0.5


def test_the_frequency_drifts_as_asked():
    instrument = at_density(ideal_icr(), 1e9)
    instrument.flaws = replace(PERFECT, drift_hz_per_s=300)
    time_s, line = envelope(instrument.shot(), 154_701.8)
    assert np.polyfit(time_s, np.unwrap(np.angle(line)), 2)[0] / np.pi == pytest.approx(
        300, rel=0.01
    )


def test_the_noise_is_white_gaussian_and_new_in_each_shot():
    instrument = virtual_icr(ions=[], detector=Detector(1e6, 1 << 17))
    shots = np.array([instrument.shot().samples for _ in range(24)], float)
    assert (shots.mean(), shots.std()) == pytest.approx((20, 300), abs=1)
    assert np.mean(abs(shots - 20) > 900) == pytest.approx(0.0027, rel=0.1)
    spectra = np.fft.rfft(shots - 20)
    power = (abs(spectra) ** 2).mean(axis=0)[1:-1] / (300**2 * (1 << 17))
    assert power.std() == pytest.approx(1 / math.sqrt(24), rel=0.05)
    # No stretch of the first shot comes again at any place in another.
    overlap = np.fft.irfft(spectra[1:] * spectra[0].conj()) / (300**2 * (1 << 17))
    assert abs(overlap).max() < 7 / math.sqrt(1 << 17)


def test_the_converter_clips_and_starts_with_dead_samples():
    shot = virtual_icr(detector=Detector(1e6, 4096, bits=10, dead_samples=80)).shot()
    assert (shot.samples.min(), shot.samples.max()) == shot.header.clip_limits == (-512, 511)
    assert not shot.samples[:80].any()


def test_harmonics_decay_with_their_line_and_pickup_does_not():
    instrument = at_density(ideal_icr(), 3e9)
    instrument.detector = replace(instrument.detector, harmonics=(0.25,), pickup=((60e3, 500),))
    shot = instrument.shot()
    line, second, pickup = (abs(envelope(shot, hz)[1]) for hz in (154_701.8, 309_403.6, 60e3))
    assert second == pytest.approx(line / 4, rel=0.01)
    assert pickup == pytest.approx(500, rel=0.01)


def test_an_ion_driven_into_the_wall_gives_no_signal():
    assert not ideal_icr(amplitude_v=45).shot().samples.any()


def test_argon_has_phelps_cross_section_at_its_energy():
    truth = virtual_icr(ions=[argon_ion()]).truth()
    assert (truth.motion.frequency_hz, truth.energy_ev, truth.ccs_a2) == pytest.approx(
        (1.806e6, 119, 66.5), rel=2e-3
    )


def test_a_seed_repeats_its_shots():
    first, again, other = (virtual_icr(seed=seed).shot().samples for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_chamber_takes_time_to_fill_and_to_empty():
    clock = ManualClock()
    chamber = Chamber(base_pa=1, time_constant_s=2, clock=clock)
    chamber.leak(10)
    clock.advance(2)
    assert chamber.pressure_pa == pytest.approx(1 + 6.3212, rel=1e-4)
    chamber.leak(0)
    clock.advance(4)
    assert chamber.pressure_pa == pytest.approx(1 + 0.85548, rel=1e-4)


def test_a_timed_leak_ends_by_itself():
    clock = ManualClock()
    chamber = Chamber(base_pa=1, time_constant_s=2, clock=clock)
    chamber.leak(10, for_s=2)
    clock.advance(6)
    assert chamber.pressure_pa == pytest.approx(1 + 0.85548, rel=1e-4)


def test_the_gauge_reads_helium_low_and_to_three_digits():
    chamber = Chamber("He", base_pa=0)
    chamber.settle_at(1.00123e-7 * TORR)
    gauge = VirtualGauge(chamber, noise=0)
    assert VirtualGp358(gauge).answer(b"DS IG\r") == b"1.80E-08\r\n"
    gauge.error = 2
    gauge.freeze()
    chamber.settle_at(1)
    assert gauge.displayed_pa() == pytest.approx(3.6e-8 * TORR)


def test_the_simulator_borrows_no_equation_from_the_code_that_it_tests():
    sources = list(Path(simulator.__file__).parent.glob("*.py"))
    assert len(sources) > 5
    borrowing = re.compile(r"^\s*(from|import) \S*\bdsp\b", re.MULTILINE)
    assert [path.name for path in sources if borrowing.search(path.read_text("utf-8"))] == []
