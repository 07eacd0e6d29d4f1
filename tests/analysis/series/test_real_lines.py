"""Lines that are no exponentials. `benchmarks.real_lines` has the statistics."""

import pickle
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from crafti.analysis.linewidths.measurer import Measurer
from crafti.analysis.series import Analysis, Conditions
from crafti.analysis.series.shots import observations
from crafti.config.experiment import Experiment
from crafti.dsp.lines import Target, fit_transient
from crafti.firmware_interfaces.simulator import TORR, Detector, argon_ion, virtual_icr
from tests.support import real_lines
from tests.support.needs import shared_data
from tests.support.real_lines import CCS_A2, CHANGING, CURABLE, Case, dephasing, results_of
from tests.support.rig import experiment_toml

DEPHASING = CURABLE["dephasing in 10 ms"]
HZ = DEPHASING.frequency_hz


def assert_right(row, within=0.025):
    assert (row["estimator"], row["flags"]) == ("shared_envelope", [])
    assert row["ccs_a2"] == pytest.approx(CCS_A2, abs=3.5 * row["ccs_sd_a2"])
    assert row["ccs_sd_a2"] < within * CCS_A2 / 2


def lines_of(case, seed=0, name="X"):
    target = [Target(case.frequency_hz, name)]
    return [(gas, fit_transient(x, case.rate_hz, target)[0]) for gas, x in case.records(seed)]


def at(gas_per_s):
    return Conditions(cell_m3=real_lines.density_m3(gas_per_s, HZ))


def analysed(shots, analysis=None):
    analysis = analysis or Analysis(real_lines.experiment_for(HZ))
    return [analysis.add([line], at(gas)) for gas, line in shots][-1][-1][1]


@pytest.fixture(scope="module")
def shots():
    return lines_of(DEPHASING)


@pytest.mark.parametrize("name", CURABLE)
def test_any_shape_that_the_shots_share_gives_the_true_slope(name):
    (row,) = CURABLE[name].results(1)
    assert_right(row, 0.1 if "sixth" in name else 0.025)


def test_one_exponential_is_still_there_by_name_and_is_far_off():
    (row,) = DEPHASING.results(1, "exponential")
    assert row["ccs_a2"] == pytest.approx(0.86 * CCS_A2, rel=0.02)
    assert (row["estimator"], row["notes"]) == ("exponential", ["assumes_exponentials"])


def test_a_pure_exponential_loses_little_precision_and_keeps_its_intercept():
    shared, plain = Case().results(2, "shared_envelope", "exponential")
    assert shared["ccs_sd_a2"] < 1.3 * plain["ccs_sd_a2"]
    assert shared["intercept_per_s"] == pytest.approx(12, abs=2)


@pytest.mark.parametrize("name", CHANGING)
def test_an_envelope_that_is_not_shared_is_flagged(name):
    (row,) = CHANGING[name].results(1)
    assert "envelope_changes" in row["flags"]
    assert any(note.startswith("changes_with_") for note in row["notes"])


@pytest.mark.parametrize("rank", [0, 20, 60, 120])
def test_a_real_line_under_a_known_gas(rank):
    path = shared_data(real_lines.BRUKER)
    _, rate_hz, _, frequencies, _ = real_lines.real_transient(path)
    (row,) = results_of(real_lines.with_gas(path, 0), rate_hz, frequencies[rank], afresh=True)
    assert_right(row, 0.06)


def test_records_of_two_sample_rates_share_a_series(shots):
    faster = lines_of(replace(DEPHASING, rate_hz=1.7e6, length=100_000), seed=3)
    assert_right(analysed(shots[:9] + faster[9:]))


def test_neither_the_order_nor_a_hair_between_replicates_moves_the_value_or_its_error(shots):
    first = analysed(shots)
    random = np.random.default_rng(0)
    # Scaled so that the replicates of one pressure or another lie across any grid's edge.
    for scale in np.exp(np.arange(8) * 0.005):
        moved = [(gas * scale * random.uniform(0.9997, 1.0003), line) for gas, line in shots]
        row = analysed([moved[n] for n in random.permutation(len(shots))])
        assert row["pressures"] == 6
        assert row["ccs_a2"] * scale == pytest.approx(first["ccs_a2"], abs=0.1 * first["ccs_sd_a2"])
        assert row["ccs_sd_a2"] * scale == pytest.approx(first["ccs_sd_a2"], rel=0.1)


def test_replicates_do_not_average_their_pressures_error_away(shots):
    analysis, random = Analysis(real_lines.experiment_for(HZ)), np.random.default_rng(0)
    for gas, line in shots * 5:
        density = at(gas * random.uniform(0.99, 1.01)).cell_m3
        analysis.add([line], Conditions(cell_m3=density, cell_relative_sd=0.01))
    # Six points from 1 to 6, each known to 1%, give a slope to 0.63%.
    assert analysis.results()[0][1]["ccs_sd_a2"] > 0.006 * CCS_A2


def test_a_long_run_takes_no_more_room_and_gives_the_same_value(shots):
    analysis, sizes = Analysis(real_lines.experiment_for(HZ)), []
    for _ in range(2):
        for gas, line in shots * 32:
            analysis.take(real_lines.observations([replace(line, band=None)], at(gas)))
        sizes.append(len(pickle.dumps(analysis._tracks)))
    ((_, row),) = analysis.results()
    assert sizes[1] < 1.1 * sizes[0]
    assert row["shots"] == 2 * 32 * 18
    assert row["ccs_a2"] == pytest.approx(analysed(shots)["ccs_a2"], rel=0.002)


def test_a_change_since_the_start_of_a_long_run_is_still_seen(shots):
    later = lines_of(Case(dephasing(5e-3)), seed=1)
    analysis = Analysis(real_lines.experiment_for(HZ))
    for gas, line in shots[:9] * 20 + later[9:] * 20:
        analysis.take(real_lines.observations([line], at(gas)))
    assert "changes_with_time" in analysis.results()[0][1]["notes"]


def test_one_pressure_later_on_is_read_with_the_shape_that_the_series_found(shots):
    analysis = Analysis(real_lines.experiment_for(HZ))
    analysed(shots, analysis)
    restarted = Analysis(real_lines.experiment_for(HZ))
    restarted.remember(analysis.views())
    analysis.new_run()
    for later in (analysis, restarted):
        row = analysed(lines_of(DEPHASING, seed=5)[12:15], later)
        assert "single_pressure" in row["flags"]
        assert row["ccs_a2"] == pytest.approx(CCS_A2, rel=0.02)


def test_a_clipped_shot_flags_the_value_that_is_left(shots):
    gas, line = shots[7]
    row = analysed([*shots[:7], (gas, replace(line, flags=("clipped",))), *shots[8:]])
    assert (row["flags"], row["shots"], row["left_out"]) == (["shots_left_out"], 17, 1)


def test_a_line_that_grows_with_the_gas_gives_no_value(shots):
    row = analysed([(700 - gas, line) for gas, line in shots])
    assert (row["ccs_a2"], row["flags"][0]) == (None, "negative_slope")


def two_ions(other, more=()):
    ions = [{"name": name, "mz": 500.0, "frequency": f"{HZ} Hz"} for name in ("X", "Y")]
    # Half as fast again, and slowed by the gas 0.6 times as much.
    ions[1] |= {"frequency": f"{1.5 * HZ} Hz", "reference_ccs": f"{CCS_A2 * 0.4} Å2"}
    analyzer = {"kind": "elit", "path_length": f"{real_lines.PATH_M} m"}
    experiment = Experiment(analyzer=analyzer, gas={"species": "N2"}, ion=ions, **dict(more))
    return Analysis(experiment), lines_of(
        replace(other, most_per_s=360.0, frequency_hz=1.5 * HZ), 7, "Y"
    )


@pytest.mark.parametrize("name", ["dephasing in 4 ms", "ubiquitin by m/z, to 600 /s"])
def test_a_ratio_of_two_ions_with_unlike_shapes(name):
    analysis, references = two_ions(CURABLE["preamplifier recovering"])
    for (_, line), (_, reference) in zip(lines_of(CURABLE[name]), references, strict=True):
        analysis.add([line, reference], Conditions())
    (_, ratio), (_, ccs) = analysis.results()
    assert ratio["ratio"] == pytest.approx(1 / 0.4, rel=0.025)
    assert_right(ccs, 0.03)


def test_lips_with_a_dephasing_ion_gives_true_densities_and_cross_sections(shots):
    analysis, probes = two_ions(Case(dephasing(7e-3)), {"lips": {"ion": "Y"}})
    for (gas, line), (_, probe) in zip(shots, probes, strict=True):
        analysis.add([line, probe], Conditions(gauge_m3=2 * at(gas).cell_m3))
    ((_, row),) = analysis.results()
    assert row["density_source"] == "lips"
    assert_right(row, 0.03)
    for gas, probe in probes[6::3]:
        (read,) = analysis.pressures(real_lines.observations([probe], Conditions()))
        truth = at(gas / 0.6).cell_m3
        assert abs(read["density_m3"] - truth) < 3 * read["density_sd_m3"] < 0.07 * truth


def test_the_drawing_has_the_true_envelope_and_straight_decays(shots):
    analysis = Analysis(real_lines.experiment_for(HZ))
    analysed(shots, analysis)
    found = analysis.views()[0]["envelope"]
    time_s = np.array(found["time_s"])
    truth = np.exp(-12 * time_s - (time_s / 10e-3) ** 2)
    assert np.abs(found["amplitude"] - truth).max() < 0.05
    for gas, decay in zip(range(100, 700, 100), found["decays"], strict=True):
        early = np.array(decay["time_s"]) < 1.5 / gas
        straight = np.exp(-gas * np.array(decay["time_s"]))
        assert np.array(decay["amplitude"])[early] == pytest.approx(straight[early], abs=0.025)


@pytest.mark.parametrize("seed", range(2))
def test_a_pressure_that_only_the_lips_ion_sees_rising_is_no_change_of_shape(seed):
    instrument = virtual_icr(seed=seed, detector=Detector(5e6, 1 << 17, noise=100))
    instrument.ions = [*instrument.ions, argon_ion()]
    experiment = Experiment(**tomllib.loads(experiment_toml(instrument)), lips={"ion": "Ar+"})
    measurer, analysis, torr = Measurer.for_series(experiment), Analysis(experiment), 1e-8
    for goal in np.repeat([7e-8, 1.5e-7, 3e-7, 6.6e-7], 14):
        torr += 0.35 * (goal - torr)
        instrument.chamber.settle_at(torr * TORR)
        lines = [one.line for one in measurer.measure(instrument.shot())]
        analysis.take(observations(lines, Conditions()))
    ((_, row),) = analysis.results()
    assert (row["flags"], row["ccs_a2"]) == ([], pytest.approx(235, rel=0.015))
