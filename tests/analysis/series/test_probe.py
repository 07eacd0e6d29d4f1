from dataclasses import replace

import pytest

from crafti.analysis.series import Analysis, Conditions
from crafti.dsp.methods.series import DecaySeries
from crafti.dsp.physics import Excitation
from tests.support.series import ARGON, DENSITIES, ICR, LIPS, NC8, PUBLISHED, config_of


def by_gauge(error):
    return lambda density: Conditions(error * density)


def by_valve(density):
    return Conditions(gauge_m3=1e15, valve_s=(density - 1.4e15) / 1.6e17)


def sweep(analysis, ions, conditions):
    """The last shot's last record of each kind."""
    for density in DENSITIES:
        records = analysis.add([ion.line(density) for ion in ions], conditions(density))
    return dict(records)


@pytest.fixture
def analysis():
    return Analysis(config_of(ICR, LIPS, NC8.toml(), ARGON.toml()))


def test_argons_width_gives_the_pressure_and_shows_how_wrong_the_gauge_is(analysis):
    row = sweep(analysis, [ARGON], by_gauge(2))["pressure"]
    assert (row["source"], row["flags"]) == ("Ar+", [])
    assert (row["density_m3"], row["gauge_ratio"]) == pytest.approx((27e15, 2), rel=1e-4)
    assert row["pressure_pa"] == pytest.approx(27e15 * 1.380649e-23 * 295, rel=1e-4)


def test_a_long_stream_of_argon_is_not_fitted_anew_for_each_pressure(analysis, monkeypatch):
    fits, fit = [], DecaySeries.fit
    monkeypatch.setattr(DecaySeries, "fit", lambda *given: fits.append(1) or fit(*given))
    rows = [sweep(analysis, [ARGON], by_gauge(2))["pressure"] for _ in range(100)]
    assert [row["density_m3"] for row in rows] == pytest.approx([27e15] * 100, rel=1e-4)
    assert len(fits) < 100 * len(DENSITIES) / 5


def test_a_pressure_without_a_known_intercept_is_flagged(analysis):
    assert sweep(analysis, [ARGON], lambda _: Conditions())["pressure"]["flags"] == [
        "zero_intercept"
    ]


def test_argons_intercept_outlives_a_restart(analysis):
    restarted = Analysis(config_of(ICR, LIPS, NC8.toml(), ARGON.toml()))
    restarted.remember([sweep(analysis, [ARGON], by_gauge(2))["pressure"]])
    row = sweep(restarted, [ARGON], lambda _: Conditions())["pressure"]
    assert (row["density_m3"], row["flags"]) == (pytest.approx(27e15, rel=1e-4), [])


def test_a_rate_below_the_intercept_gives_no_pressure():
    analysis = Analysis(config_of(ICR, LIPS, ARGON.toml('intercept = "1000 /s"')))
    row = sweep(analysis, [ARGON], lambda _: Conditions())["pressure"]
    assert (row["pressure_pa"], row["flags"]) == (None, ["below_intercept"])


@pytest.mark.parametrize(
    ("conditions", "source"), [(by_gauge(2), "lips_gauge"), (by_valve, "lips_valve")]
)
def test_argon_shots_calibrate_the_gauge_or_the_valve_for_the_run(analysis, conditions, source):
    sweep(analysis, [ARGON], conditions)
    row = sweep(analysis, [NC8], conditions)["ccs"]
    assert (row["ccs_a2"], row["density_source"]) == (pytest.approx(235, rel=1e-4), source)
    assert (row["calibration"], row["flags"]) == ("this run", [])
    assert (row["systematic_reference_a2"], row["systematic_temperature_a2"]) == pytest.approx(
        (23.5, 0), 1e-3
    )


def test_pulse_times_give_no_intercept_while_argons_is_unknown(analysis):
    sweep(analysis, [ARGON], by_valve)
    assert sweep(analysis, [NC8], by_valve)["ccs"]["intercept_per_s"] is None


def test_the_gauge_is_used_and_flagged_until_argon_has_been_seen(analysis):
    row = sweep(analysis, [NC8], by_gauge(2))["ccs"]
    assert (row["ccs_a2"], row["flags"]) == (pytest.approx(117.5), ["no_calibration"])
    row = sweep(analysis, [ARGON], by_gauge(2))["ccs"]
    assert (row["ccs_a2"], row["flags"]) == (pytest.approx(235, rel=1e-4), [])


def test_calibrations_before_and_after_are_averaged_and_their_difference_given(analysis):
    analysis.add([NC8.line(3e15)], Conditions())
    sweep(analysis, [ARGON], by_gauge(1 / 0.46))
    sweep(analysis, [NC8], by_gauge(1 / 0.50))
    row = sweep(analysis, [ARGON], by_gauge(1 / 0.54))["ccs"]
    assert (row["ccs_a2"], row["calibration_difference"]) == pytest.approx((235, 0.16), rel=1e-4)
    assert row["systematic_density_a2"] == pytest.approx(235 * 0.16 / 12**0.5, rel=0.01)
    assert row["flags"] == ["calibration_drift"]


def test_argon_in_the_same_transient_needs_no_gauge(analysis):
    row = sweep(analysis, [NC8, ARGON], lambda _: Conditions())["ccs"]
    assert (row["ccs_a2"], row["density_source"]) == (pytest.approx(235, rel=1e-4), "lips")


def test_the_speed_convention_cancels_in_a_cross_section_but_not_in_a_pressure():
    known = ARGON.standard()
    found = []
    for analyzer in (ICR, PUBLISHED):
        analysis = Analysis(config_of(analyzer, LIPS, NC8.toml(), known))
        density = sweep(analysis, [ARGON], by_gauge(2))["pressure"]["density_m3"]
        found += [density, sweep(analysis, [NC8], by_gauge(2))["ccs"]["ccs_a2"]]
    assert found == pytest.approx([27e15, 235, 13.5e15, 235], rel=1e-5)


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ("", 52),
        ('reference = "phelps1994"', 57.6),
        ('table = [{energy = "50 eV", ccs = "80 Å2"}, {energy = "5 keV", ccs = "20 Å2"}]', 40),
    ],
)
def test_the_reference_is_the_users_choice(choice, expected):
    fast = replace(ARGON, duration_us=192.5)
    analysis = Analysis(config_of(ICR, LIPS, choice + "\n", fast.toml()))
    row = sweep(analysis, [fast], by_gauge(1))["pressure"]
    assert (row["energy_ev"], row["reference_ccs_a2"]) == pytest.approx((500, expected), rel=1e-3)


def test_an_energy_beyond_the_reference_values_is_flagged(analysis):
    records = analysis.add([ARGON.line(3e15)], Conditions(excitation=Excitation(amplitude_v=2.0)))
    assert "energy_outside_reference" in records[0][1]["flags"]
