import csv
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from crafti.firmware_interfaces.simulator import Chamber, Detector, ManualClock, virtual_icr
from tests.support.series import (
    DENSITIES,
    ELIT,
    ICR,
    NC4,
    NC8,
    NC12,
    ORBITRAP,
    TORR_PER_M3,
    Commands,
    write_table,
)


@pytest.fixture
def crafti(tmp_path, monkeypatch, capsys):
    commands = Commands(tmp_path, monkeypatch, capsys)
    commands.configure(ICR, NC8.toml())
    write_table("t.csv", "density_cm3,fwhm_hz", [(n / 1e6, NC8.fwhm(n)) for n in DENSITIES])
    return commands


@pytest.mark.parametrize(
    ("column", "per_m3"),
    [
        ("density_cm3", 1e-6),
        ("pressure_torr", TORR_PER_M3),
        ("Pressure (mbar)", TORR_PER_M3 * 1.333224),
        ("pressure_pa", TORR_PER_M3 * 133.3224),
        ("gauge_torr", TORR_PER_M3 * 1.29),
        ("gauge_density_cm3", 1e-6),
    ],
)
def test_every_measure_of_the_gas_gives_the_same_cross_section(crafti, column, per_m3):
    write_table("t.csv", f"{column},fwhm_hz", [(n * per_m3, NC8.fwhm(n)) for n in DENSITIES])
    (row,) = crafti.rows("ccs t.csv")
    assert (row["ion"], row["method"], row["flags"]) == ("NC8+", "slope", [])
    assert (row["ccs_a2"], row["intercept_per_s"]) == pytest.approx((235, 12), rel=1e-5)
    # Such densities were worked out elsewhere, for a temperature that the config cannot correct.
    assert "as they stand" in crafti.err if column == "gauge_density_cm3" else not crafti.err


def test_a_gauges_own_sensitivity_is_applied_as_the_daemon_applies_it(crafti):
    gauge = '[[gauge]]\nname = "g"\nkind = "gp358"\nport = "COM1"\nunit = "Torr"\nsensitivity = 1.5'
    crafti.configure(ICR, NC8.toml(), gauge)
    write_table(
        "t.csv", "gauge_torr,fwhm_hz", [(1.5 * n * TORR_PER_M3, NC8.fwhm(n)) for n in DENSITIES]
    )
    assert crafti.rows("ccs t.csv")[0]["ccs_a2"] == pytest.approx(235)


def test_stated_errors_of_the_pressure_widen_the_result(crafti):
    rows = [(n * TORR_PER_M3, 0.05 * n * TORR_PER_M3, NC8.fwhm(n), 0.1) for n in DENSITIES]
    write_table("t.csv", "pressure_torr,pressure_sd_torr,fwhm_hz,fwhm_sd_hz", rows)
    assert 0.02 < crafti.rows("ccs t.csv")[0]["ccs_sd_a2"] / 235 < 0.05


def test_each_ion_and_excitation_gets_a_row(crafti):
    crafti.configure(ICR, NC8.toml(), NC12.toml())
    gentle = replace(NC8, duration_us=225, ccs_a2=200)
    ions = (("NC8+", "", NC8), ("nc8 +", 10, gentle), ("NC12+", "", NC12))
    rows = [(name, volts, n / 1e6, ion.fwhm(n)) for name, volts, ion in ions for n in DENSITIES]
    write_table("t.csv", "ion,amplitude_v,density_cm3,fwhm_hz", rows)
    found = [
        (row["ion"], row["amplitude_v"], round(row["ccs_a2"], 2))
        for row in crafti.rows("ccs t.csv")
    ]
    assert found == [("NC8+", 10, 200), ("NC8+", 20, 235), ("NC12+", 20, 260)]


def test_an_elit_table_of_widths_takes_the_frequency_from_the_config(crafti):
    ion = '[[ion]]\nname = "TOA"\nformula = "C32H68N"\n'
    crafti.configure(ELIT, ion, 'frequency = "185.2 kHz"')
    widths = [(n / 1e6, 4 + n * 265e-20 * 0.12368 * 185.2e3 / math.pi) for n in DENSITIES]
    write_table("t.csv", "density_cm3,fwhm_hz", widths)
    assert crafti.rows("ccs t.csv")[0]["ccs_a2"] == pytest.approx(265)
    crafti.configure(ELIT, ion)
    assert "TOA has no frequency" in crafti.refusal("ccs t.csv")


def test_transients_give_the_virtual_instruments_truth(crafti):
    chamber = Chamber("Ar", clock=ManualClock())
    instrument = virtual_icr(chamber=chamber, detector=Detector(1e6, 1 << 16, noise=30))
    Path("run").mkdir()
    rows = []
    for index, density in enumerate(DENSITIES):
        chamber.settle_at(density * 1.380649e-23 * 295)
        np.save(f"run/{index}.npy", [instrument.shot().samples for _ in range(3)])
        rows.append((f"{index}.npy", chamber.density_m3 / 1e6))
    np.save("run/empty.npy", np.random.default_rng(0).normal(size=1 << 16))
    write_table("run/t.csv", "file,density_cm3", [*rows, ("empty.npy", 1e10)])
    (row,) = crafti.rows("ccs run/t.csv --rate 1e6")
    assert (row["shots"], row["left_out"], row["flags"]) == (18, 1, ["shots_left_out"])
    assert abs(row["ccs_a2"] - 235) < 3 * row["ccs_sd_a2"] < 2.35
    assert "line 8 (empty.npy) was left out: no_signal" in crafti.err


def test_a_bad_row_is_left_out_and_named(crafti):
    rows = [(n / 1e6, NC8.fwhm(n)) for n in DENSITIES]
    write_table("t.csv", "density_cm3,fwhm_hz", [*rows, (1e10, 400)])
    (row,) = crafti.rows("ccs t.csv")
    assert (row["ccs_a2"], row["rejected"], row["flags"]) == (pytest.approx(235), 1, ["outliers"])
    assert "t.csv: line 8: NC8+ lies far from the line" in crafti.err


def test_many_bad_rows_are_all_counted(crafti):
    rows = [(n / 1e6, NC8.fwhm(n)) for n in DENSITIES] * 3 + [(DENSITIES[1] / 1e6, 400)]
    write_table("t.csv", "density_cm3,fwhm_hz", rows * 40)
    assert crafti.rows("ccs t.csv")[0]["rejected"] == 40
    assert "and 35 more like it" in crafti.err


@pytest.mark.parametrize(
    ("rows", "flag"),
    [
        ([(3e9, 35)], "single_pressure"),
        ([(3e9, 35), (3e9, 36), (3e9, 35)], "single_pressure"),
        ([(3e9, 35), (9e9, 98)], "few_points"),
        ([(3e9, 90), (9e9, 60), (2e10, 30), (3e10, 5)], "negative_slope"),
    ],
)
def test_a_poor_series_is_never_a_bare_number(crafti, rows, flag):
    write_table("t.csv", "density_cm3,fwhm_hz", rows)
    assert crafti.run("ccs t.csv --report r.html") == 0
    assert flag in crafti.out
    assert f"crafti: {flag}: " in crafti.err


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("density_cm3,fwhm_hz\n3e9,-35", "line 2: fwhm_hz must be above zero"),
        ("density_cm3,fwhm_hz\n3e9,35\n4e9,", "line 3: fwhm_hz has no value"),
        ("density_cm3,fwhm_hz\n-3e9,35", "line 2: density_cm3 must be above zero"),
        ("pressure_torr,fwhm_hz\n42,35", "far too high"),
        ("pressure_torr,gauge_torr,fwhm_hz\n1e-7,1e-7,35", "keep only one"),
        ("fwhm_hz\n35\n36", "no column for the gas"),
        ("valve_ms,fwhm_hz\n10,35\n20,60", "pulse times need a calibration"),
        ("ion,density_cm3,fwhm_hz\nNC9+,3e9,35", "line 2: the config has no ion 'NC9+'"),
        ("file,density_cm3\nlost.npy,3e9", "line 2: there is no file 'lost.npy'"),
        ("radius_mm,amplitude_v,density_cm3,fwhm_hz\n9,20,3e9,35", "not both"),
        ("shot,density_cm3,fwhm_hz\n1,3e9,35\n1,3e9,36", "line 3: NC8+ is in this transient twice"),
    ],
)
def test_a_bad_table_gets_one_message(crafti, text, complaint):
    Path("t.csv").write_text(text + "\n", encoding="utf-8")
    message = crafti.refusal("ccs t.csv")
    assert complaint in message
    assert message.count("\n") == 1


def test_several_ions_need_an_ion_column(crafti):
    crafti.configure(ICR, NC8.toml(), NC12.toml())
    assert "put one of NC8+, NC12+ in an `ion` column" in crafti.refusal("ccs t.csv")


def test_the_report_and_the_csv_hold_the_result(crafti):
    assert crafti.run("ccs t.csv --report r.html --csv r.csv") == 0
    page = Path("r.html").read_text(encoding="utf-8")
    assert "<svg" in page
    assert "235" in page
    with Path("r.csv").open(encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert float(row["ccs_a2"]) == pytest.approx(235)


def test_the_table_is_never_overwritten(crafti):
    assert "would overwrite an input" in crafti.refusal("ccs t.csv --csv t.csv")


@pytest.mark.parametrize("ion_by_ion", [False, True])
def test_without_a_pressure_the_internal_standard_is_used(crafti, ion_by_ion):
    crafti.configure(ICR, NC8.standard(), NC12.toml(), NC4.toml())
    rows = [(ion.name, ion.fwhm(n)) for n in DENSITIES for ion in (NC8, NC12, NC4)]
    write_table("t.csv", "ion,fwhm_hz", sorted(rows) if ion_by_ion else rows)
    found = {row["ion"]: row["ccs_a2"] for row in crafti.rows("ccs t.csv")}
    assert found == pytest.approx({"NC12+": 260, "NC4+": 155})


def test_an_orbitrap_needs_a_reference_ion(crafti):
    ions = '[[ion]]\nname = "a"\nmz = 400\nfrequency = "300 kHz"\n[[ion]]\nname = "b"\nmz = 100\n'
    rows = [
        (name, n * 1e-8, 1 + n * gain) for n in range(1, 6) for name, gain in (("a", 7), ("b", 8))
    ]
    write_table("t.csv", "ion,pressure_torr,fwhm_hz", rows)
    crafti.configure(ORBITRAP, ions)
    assert "needs a reference ion" in crafti.refusal("ccs t.csv")
    crafti.configure(ORBITRAP, ions, 'reference_ccs = "120 Å2"')
    assert crafti.rows("ccs t.csv")[0]["ccs_a2"] == pytest.approx(120 * 7 / 8 * 2)


def test_ratios_pair_rows_by_their_pulse_time_with_no_calibration(crafti):
    crafti.configure(ICR, NC8.toml(), NC12.toml())
    rows = [(NC8.name, n / 1e14, NC8.fwhm(n)) for n in DENSITIES]
    rows += [(NC12.name, n / 1e14, NC12.fwhm(n)) for n in DENSITIES[:0:-1]]
    write_table("t.csv", "ion,valve_ms,fwhm_hz", rows)
    (row,) = crafti.rows("ratio t.csv --reference NC12+ --report r.html")
    assert (row["ion"], row["ratio"], row["shots"]) == ("NC8+", pytest.approx(235 / 260), 5)


def test_rows_that_cannot_be_paired_are_not_guessed_at(crafti):
    crafti.configure(ICR, NC8.toml(), NC12.toml())
    write_table("t.csv", "ion,fwhm_hz", [("NC8+", 30), ("NC12+", 33), ("NC8+", 60)])
    assert "add a `shot` column" in crafti.refusal("ratio t.csv")


def test_old_values_are_converted(crafti):
    (row,) = crafti.rows("convert retracted 500 --mz 159.792 --density lips")
    assert (row["ccs_a2"], row["convention"]) == (pytest.approx(200), "published")
    assert crafti.rows("convert helium 100")[0]["ccs_a2"] == pytest.approx(114.7, abs=0.05)
    assert "cannot be a cross section" in crafti.refusal("convert helium nan")
