import numpy as np
import pytest
from scipy import constants as codata

from crafti.dsp import InputError
from crafti.dsp.methods import drift
from crafti.dsp.methods.drift import Source, Swarm, transport
from crafti.dsp.methods.drift.conformers import low_field_diffusion
from crafti.dsp.physics import find_gas, ion_from_mz
from tests.support import drift_tube as tube
from tests.support.drift_tube import ARRIVALS_US, DEAD_TIME_S, PRESSURES_TORR, VOLTAGES_V

MOQTOF = drift.DriftTube(0.051, 301.8, find_gas("He"))
BRADYKININ = ion_from_mz("BK", 530.79, 2)
DIFFUSION = low_field_diffusion(20, 301.8, 2 * codata.e)


def mobility(arrivals_us, rows=slice(None), voltages=VOLTAGES_V):
    pressures = PRESSURES_TORR[rows] * codata.torr
    return drift.fit_mobility(
        MOQTOF, BRADYKININ, pressures, voltages[rows], arrivals_us[rows] / 1e6
    )


def distribution(seed, *conformers, gate_s=0.0, **bins):
    random = np.random.default_rng(seed)
    times = [tube.arrival_times(random, n, drift_s, 20, gate_s=gate_s) for n, drift_s in conformers]
    return drift.even_bins(*tube.histogram(random, np.concatenate(times), **bins))


def test_table_1_of_the_guide():
    fit = mobility(ARRIVALS_US)
    assert fit.slope * 1e6 * codata.torr == pytest.approx(6603.3, abs=0.05)
    assert fit.dead_time_s * 1e6 == pytest.approx(680.9, abs=0.05)
    assert fit.k0_m2_per_v_s * 1e4 == pytest.approx(4.691, rel=0.001)
    assert fit.ccs_m2 * 1e20 == pytest.approx(227.4, rel=0.001)
    assert (fit.low_field, fit.flags) == (True, ())


def test_intervals_from_six_voltages_cover_the_truth():
    truth = (DEAD_TIME_S + tube.drift_time_s(4.691, PRESSURES_TORR, VOLTAGES_V)) * 1e6
    fits = [mobility(times) for times in np.random.default_rng(1).normal(truth, 4, (1000, 6))]
    errors = [
        abs(4.691e-4 / f.k0_m2_per_v_s - 1) / (f.coverage_factor * f.relative_sd) for f in fits
    ]
    assert 0.92 <= np.mean(np.array(errors) <= 1) <= 0.98
    assert np.mean([bool(fit.flags) for fit in fits]) < 0.04


def test_intervals_allow_for_slow_ions_scattering_more():
    drift_s = tube.drift_time_s(4.691, PRESSURES_TORR, VOLTAGES_V)
    sd, pressures = drift_s / VOLTAGES_V**0.5 / 200, PRESSURES_TORR * codata.torr
    covered = 0
    for times in np.random.default_rng(1).normal(DEAD_TIME_S + drift_s, sd, (500, 6)):
        fit = drift.fit_mobility(MOQTOF, BRADYKININ, pressures, VOLTAGES_V, times, 7 * sd)
        covered += abs(4.691e-4 / fit.k0_m2_per_v_s - 1) <= fit.coverage_factor * fit.relative_sd
    assert 0.92 <= covered / 500 <= 0.98


def test_a_mobility_that_falls_with_the_field_fails_the_low_field_check():
    k0 = 4.691 * (1 - 0.1 * (VOLTAGES_V / 50) ** 2)
    fit = mobility((DEAD_TIME_S + tube.drift_time_s(k0, PRESSURES_TORR, VOLTAGES_V)) * 1e6)
    assert fit.low_field is False
    assert "nonlinear" in fit.flags


def test_a_field_that_heats_the_ions_is_flagged_though_the_line_is_straight():
    voltages = 4 * VOLTAGES_V
    times = (DEAD_TIME_S + tube.drift_time_s(4.691, PRESSURES_TORR, voltages)) * 1e6
    assert mobility(times, voltages=voltages).flags == ("high_field",)


def test_a_mistyped_time_is_flagged():
    assert "stray_point" in mobility(ARRIVALS_US + np.array([0, 0, 180, 0, 0, 0])).flags


def test_two_voltages_give_no_error_and_say_so():
    fit = mobility(ARRIVALS_US, slice(2))
    assert (fit.relative_sd, fit.low_field, fit.flags) == (None, None, ("few_points",))


def test_one_voltage_or_a_falling_line_is_refused():
    with pytest.raises(InputError, match="3 or more voltages"):
        mobility(ARRIVALS_US, voltages=np.full(6, 30.0))
    with pytest.raises(InputError, match="does not rise"):
        mobility(ARRIVALS_US[::-1])


@pytest.mark.parametrize(
    ("solution", "width", "start_variance"),
    [
        (transport.delta_source, (), 0),
        (transport.square_source, (0.3,), 0.3**2 / 3),
        (transport.gaussian_source, (0.3,), 0.3**2),
    ],
)
def test_solutions_keep_their_ions_and_spread_by_2dt(solution, width, start_variance):
    z, step = np.linspace(-3, 6, 9001, retstep=True)
    density = solution(z, np.array(0.5), 3.0, 0.04, *width, loss=2.0) * step * np.e
    assert density.sum() == pytest.approx(1)
    assert density @ z == pytest.approx(1.5)
    assert density @ (z - 1.5) ** 2 == pytest.approx(start_variance + 2 * 0.04 * 0.5)


def test_flux_follows_from_the_density_by_eq_12():
    t, v, d, r0, across = np.linspace(0.7, 1.3, 7), 1.0, 0.01, 0.1, 0.02

    def density(z):
        return transport.delta_source(z, t, v, d) * (1 - np.exp(-(r0**2) / (4 * across * t)))

    expected = v * density(1) - d * (density(1 + 1e-6) - density(1 - 1e-6)) / 2e-6
    assert transport.exit_flux(1, t, v, d, r0, across) == pytest.approx(expected)


def test_folding_sums_whole_cycles():
    scans = drift.even_bins(np.arange(1, 18) * 70e-6, np.arange(17))
    folded = drift.fold_scans(scans, 5)
    assert folded.intensity.tolist() == [15, 18, 21, 24, 27]
    assert folded.time_s == pytest.approx(np.arange(1, 6) * 70e-6)


def test_absent_bins_are_zeros_and_disorder_is_refused():
    assert drift.even_bins([1, 2, 3, 6, 7], [1] * 5).intensity.tolist() == [1, 1, 1, 0, 0, 1, 1]
    with pytest.raises(InputError, match="row 3"):
        drift.even_bins([1, 2, 2, 3, 4], [1] * 5)
    with pytest.raises(InputError, match="unevenly"):
        drift.even_bins([1, 2, 3, 5.5, 6.5, 7.5], [1] * 6)


@pytest.mark.parametrize("bins", [{}, {"step_s": 70e-6, "bins": 200}])
def test_a_heavy_background_does_not_pull_the_mean(bins):
    peak = drift.find_peak(distribution(1, (20_000, 1e-3), gate_s=70e-6, background=100, **bins))
    assert peak.mean_s == pytest.approx(DEAD_TIME_S + 1e-3, abs=1.5e-6)
    assert (peak.background, peak.flags) == (pytest.approx(100, abs=2), ())


def test_noise_alone_is_no_peak():
    for seed in range(30):
        with pytest.raises(InputError, match="no peak"):
            drift.find_peak(distribution(seed, (0, 1e-3), background=[0, 0.3, 50][seed % 3]))


def test_a_peak_cut_by_the_end_of_the_record_is_flagged():
    assert "cut_off" in drift.find_peak(distribution(1, (20_000, 1e-3), bins=428)).flags


@pytest.mark.parametrize("source", Source)
def test_each_source_finds_two_overlapping_conformers(source):
    swarm = Swarm(source, DEAD_TIME_S, DIFFUSION)
    arrivals = distribution(2, (30_000, 1e-3), (10_000, 1.1e-3), gate_s=40e-6)
    fit = drift.fit_conformers(arrivals, 2, swarm)
    times = [one.arrival_s - DEAD_TIME_S for one in fit.conformers]
    assert times == pytest.approx([1e-3, 1.1e-3], rel=0.003)
    assert fit.conformers[0].fraction == pytest.approx(0.75, abs=0.015)
    assert fit.flags == ()
    assert "poor_fit" in drift.fit_conformers(arrivals, 1, swarm).flags


def test_fitted_widths_are_the_einstein_diffusion_and_the_gate():
    plain = drift.fit_conformers(distribution(3, (50_000, 1e-3)), 1, Swarm(dead_time_s=DEAD_TIME_S))
    assert plain.diffusion == pytest.approx(DIFFUSION, rel=0.02)
    gated = distribution(3, (50_000, 1e-3), gate_s=150e-6)
    fit = drift.fit_conformers(gated, 1, Swarm(Source.SQUARE, DEAD_TIME_S, DIFFUSION))
    assert fit.pulse_s == pytest.approx(150e-6, rel=0.02)
    narrow = Swarm(Source.FLUX, DEAD_TIME_S, DIFFUSION, fixed_width=True)
    assert "poor_fit" in drift.fit_conformers(gated, 1, narrow).flags


def test_a_conformer_that_is_not_there_is_flagged():
    for seed in range(5):
        fit = drift.fit_conformers(distribution(seed, (20_000, 1e-3)), 2, Swarm(dead_time_s=680e-6))
        assert "unresolved" in fit.flags
