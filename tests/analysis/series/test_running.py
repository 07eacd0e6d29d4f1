import json
from dataclasses import replace

import numpy as np
import pytest

from crafti.analysis.series import Analysis, Conditions
from crafti.dsp.lines import Line, LineFlag
from crafti.dsp.physics import Excitation
from tests.support.series import DENSITIES, ELIT, ICR, NC8, NC12, PUBLISHED, config_of


def sweep(analysis, species=NC8, densities=DENSITIES, **conditions):
    for density in densities:
        records = analysis.add([species.line(density)], Conditions(density, **conditions))
    return records[-1][1]


@pytest.fixture
def analysis():
    return Analysis(config_of(ICR, NC8.toml()))


def test_a_result_says_what_is_behind_it(analysis):
    row = sweep(analysis)
    assert (row["ccs_a2"], row["intercept_per_s"]) == pytest.approx((235, 12), rel=1e-5)
    assert row["ccs_low_a2"] < 235 - row["ccs_sd_a2"] < 235 + row["ccs_sd_a2"] < row["ccs_high_a2"]
    assert row["energy_ev"] == pytest.approx(36.91, abs=0.005)
    said = {"gas": "Ar", "convention": "physical", "density_source": "gauge", "flags": []}
    assert row.items() >= said.items()
    assert row["version"]


def test_the_published_speed_halves_a_gauge_based_cross_section():
    row = sweep(Analysis(config_of(PUBLISHED, NC8.toml())))
    assert (row["ccs_a2"], row["energy_ev"]) == pytest.approx((117.5, 45.88), rel=1e-4)
    assert row["convention"] == "published"


def test_an_elit_takes_its_speed_from_the_measured_frequency():
    ion = '[[ion]]\nname = "NC8+"\nformula = "C32H68N"\nfrequency = "184 kHz"'
    analysis = Analysis(config_of(ELIT, ion))
    for density in DENSITIES:
        decay = 9 + density * 265e-20 * 0.12368 * 185.2e3
        records = analysis.add([Line("NC8+", 185.2e3, None, decay, 1.0)], Conditions(density))
    assert records[0][1]["ccs_a2"] == pytest.approx(265)


def test_the_budget_is_apart_from_the_statistical_error():
    stated = '[uncertainty]\npressure = "4 %"\ntemperature = "5.9 K"\nspeed = "4 %"\n'
    row = sweep(Analysis(config_of(ICR, stated, NC8.toml())))
    parts = [
        row[f"systematic_{part}_a2"] for part in ("density", "temperature", "speed", "reference")
    ]
    assert parts == pytest.approx([9.4, 4.7, 9.4, 0], rel=1e-5)
    assert row["ccs_systematic_a2"] == pytest.approx(0.06 * 235, rel=1e-5)
    assert row["ccs_sd_a2"] < 1


def test_one_pressure_with_no_known_intercept_is_flagged_twice(analysis):
    row = sweep(analysis, densities=[3e15] * 3)
    assert row["ccs_a2"] == pytest.approx(235 * (98.09 + 12) / 98.09, rel=1e-4)
    assert row["flags"] == ["single_pressure", "zero_intercept"]


def test_one_pressure_uses_the_intercept_of_the_last_run(analysis):
    sweep(analysis)
    analysis.new_run()
    assert analysis.results() == []
    row = sweep(analysis, densities=[3e15] * 3)
    assert row["ccs_a2"] == pytest.approx(235, rel=1e-5)
    assert row["flags"] == ["single_pressure", "assumed_intercept"]


def test_one_pressure_uses_the_intercept_of_the_config():
    analysis = Analysis(config_of(ICR, NC8.toml('intercept = "12 /s"')))
    assert sweep(analysis, densities=[3e15])["ccs_a2"] == pytest.approx(235, rel=1e-5)


def test_an_intercept_outlives_two_restarts(analysis):
    row = sweep(analysis)
    for _ in range(2):
        restarted = Analysis(config_of(ICR, NC8.toml()))
        restarted.remember([json.loads(json.dumps(row))])
        row = sweep(restarted, densities=[3e15])
        assert row["ccs_a2"] == pytest.approx(235, rel=1e-5)


def test_an_intercept_of_zero_is_never_remembered_as_known(analysis):
    restarted = Analysis(config_of(ICR, NC8.toml()))
    restarted.remember([sweep(analysis, densities=[3e15])])
    assert "zero_intercept" in sweep(restarted, densities=[3e15])["flags"]


def test_a_replayed_run_gives_the_very_same_results():
    config, random = config_of(ICR, NC8.standard(), NC12.toml()), np.random.default_rng(0)
    live, restarted, journal = Analysis(config), Analysis(config), []
    for density in random.choice(DENSITIES, 150).tolist():
        lines = [ion.line(density * random.normal(1, 0.01)) for ion in (NC8, NC12)]
        conditions = Conditions(density, density / 1000, excitation=Excitation(19.0))
        live.add(lines, conditions)
        for line in lines:
            rates = {"decay_per_s": line.decay_per_s, "decay_sd_per_s": line.decay_sd_per_s}
            journal.append({"ion": line.name, "flags": ["late"], **rates, **conditions.fields()})
    restarted.replay(json.loads(json.dumps(journal)))
    assert len(live.results()) == 4
    assert restarted.results() == live.results()


def test_records_of_different_excitation_never_share_a_slope(analysis):
    sweep(analysis)
    sweep(analysis, replace(NC8, duration_us=225, ccs_a2=200), excitation=Excitation(None, 225e-6))
    found = [(row["duration_us"], row["ccs_a2"]) for _, row in analysis.results()]
    assert found == [(225, pytest.approx(200, rel=1e-5)), (450, pytest.approx(235, rel=1e-5))]


def test_endless_excitations_do_not_fill_the_memory():
    analysis = Analysis(config_of(ICR, NC8.standard(), NC12.toml()), max_tracks=6)
    for volts in range(1, 20):
        analysis.add(
            [NC8.line(3e15), NC12.line(3e15)], Conditions(3e15, excitation=Excitation(volts))
        )
    assert {view["amplitude_v"] for view in analysis.views()} == {17, 18, 19}
    assert len(analysis.ratio_views()) == 3


@pytest.mark.parametrize(
    ("line", "conditions"),
    [
        (NC8.line(3e15), Conditions()),
        (NC8.line(3e15), Conditions(float("nan"))),
        (NC8.line(3e15, (LineFlag.CLIPPED,)), Conditions(3e15)),
        (Line("NC8+", decay_per_s=-4.0), Conditions(3e15)),
        (Line("stranger", decay_per_s=100.0), Conditions(3e15)),
        (Line(flags=(LineFlag.NO_SIGNAL,)), Conditions(3e15)),
    ],
)
def test_a_shot_without_a_pressure_or_a_sound_line_gives_nothing(analysis, line, conditions):
    assert analysis.add([line], conditions) == []
    assert analysis.views() == []


def test_an_ion_without_an_excitation_gets_a_flag_and_no_number():
    analysis = Analysis(config_of(ICR, '[[ion]]\nname = "NC8+"\nmz = 466.5'))
    row = sweep(analysis)
    assert (row["ccs_a2"], row["flags"]) == (None, ["no_speed"])
    assert "no excitation" in analysis.problems[0]


def test_an_orbit_wider_than_the_cell_is_flagged(analysis):
    assert sweep(analysis, excitation=Excitation(45.0))["flags"] == ["orbit_outside_cell"]


def test_the_view_holds_each_pressure_and_each_rejected_shot(analysis):
    sweep(analysis, densities=DENSITIES * 3)
    analysis.add([NC8.line(20e15)], Conditions(10e15))
    (view,) = json.loads(json.dumps(analysis.views(), allow_nan=False))
    assert view["density_m3"] == pytest.approx(sorted([*DENSITIES, 10e15]))
    assert view["used"] == [True, True, False, True, True, True, True]
    assert view["fit_per_s"] == pytest.approx(
        [NC8.decay(density) for density in view["density_m3"]]
    )


def test_a_cross_section_that_no_ion_could_have_is_flagged_live():
    analysis = Analysis(config_of(ICR, NC8.toml()))
    for density in DENSITIES:
        records = analysis.add([NC8.line(density)], Conditions(gauge_m3=density / 1000))
    assert records[-1][1]["flags"] == ["implausible"]


def test_a_doubt_about_the_files_reaches_the_result_after_a_restart_too():
    analysis = Analysis(config_of(ICR, NC8.toml()))
    analysis.replay(
        {"ion": "NC8+", "record": n, "density_m3": density, "flags": ["rate_rounded"]}
        | {"decay_per_s": NC8.line(density).decay_per_s}
        for n, density in enumerate(DENSITIES)
    )
    assert analysis.results()[0][1]["flags"] == ["rate_rounded"]
