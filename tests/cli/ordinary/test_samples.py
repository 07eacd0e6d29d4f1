"""Ordinary files that once gave a wrong number or a refusal. All are made up."""

import math
from pathlib import Path

import numpy as np
import pytest

from tests.support.needs import shared_data
from tests.support.series import NC8, TORR_PER_M3

DRIFT = "--length 5.1cm --temperature 301.8K --mz 530.79 --charge 2 --gas He"


@pytest.mark.parametrize(
    ("name", "values", "shots", "said"),
    [
        ("series.csv", [235.41], 6, ""),
        ("series.xlsx", [235.41], 6, ""),
        ("multiplier.csv", [235.41], 6, ""),
        ("excitation-column.csv", [156.94], 6, ""),
        ("three-voltages.csv", [235.41, 235.50, 235.37], 6, ""),
        ("millihertz.csv", [234.53], 4, ""),
        ("species-column.csv", [235.41], 6, "no ion 'NC12+', so its 6 rows were left out"),
        ("ion-named-once.csv", [235.41], 6, "no ion 'NC12+', so its 6 rows were left out"),
        ("mean-row.csv", [235.41], 6, "line 8 is a summary ('Mean'), and was left out"),
    ],
)
def test_a_series_gives_its_cross_section(crafti, name, values, shots, said):
    rows = crafti.rows(f"ccs {name}")
    assert [row["ccs_a2"] for row in rows] == pytest.approx(values, abs=0.006)
    assert {(row["ion"], row["shots"], *row["flags"]) for row in rows} == {("NC8+", shots)}
    assert all(row["input"].startswith(name) for row in rows)
    assert said in crafti.err if said else not crafti.err


def test_equal_errors_beside_the_widths_give_the_unweighted_line(crafti):
    torr, widths = np.loadtxt("series.csv", delimiter=",", skiprows=1).T
    per_a2 = (NC8.fwhm(1 / TORR_PER_M3) - NC8.fwhm(0)) / NC8.ccs_a2
    (row,) = crafti.rows("ccs plus-minus.csv")
    assert row["ccs_a2"] == pytest.approx(np.polyfit(torr, widths, 1)[0] / per_a2, abs=0.05)
    assert row["ccs_a2"] == pytest.approx(235.4, abs=row["ccs_sd_a2"])
    assert not crafti.err


def test_another_gas_is_refused_and_its_temperature_then_used(crafti):
    assert all(word in crafti.refusal("ccs gas-column.csv") for word in ("'Xe'", "temperature_k"))
    Path("xe.toml").write_text(Path("icr.toml").read_text().replace('"Ar"', '"Xe"'))
    (row,) = crafti.rows("ccs gas-column.csv --config xe.toml")
    assert row["ccs_a2"] == pytest.approx(235.41 * 350 / 295, abs=0.01)
    assert (row["gas"], row["temperature_k"]) == ("Xe", 350)
    assert "350 K, is used in place of the config's 295 K" in crafti.err


def test_four_pressures_are_four_at_any_temperature(crafti):
    Path("warm.toml").write_text(
        Path("icr.toml").read_text().replace('"Ar"', '"Ar"\ntemperature = "300 K"')
    )
    (cool,), (warm,) = (
        crafti.rows(f"ccs four-pressures.csv --config {name}.toml") for name in ("icr", "warm")
    )
    assert (cool["pressures"], warm["pressures"]) == (4, 4)
    assert warm["ccs_a2"] / cool["ccs_a2"] == pytest.approx(300 / 295)
    assert math.isclose(*(row["ccs_sd_a2"] / row["ccs_a2"] for row in (cool, warm)), rel_tol=1e-6)


def test_a_column_of_literature_values_is_the_reference(crafti):
    rows = crafti.rows("scale literature-column.csv --config elit.toml")
    assert [row["reference_a2"] for row in rows] == [100, 120, 160, 200, None]


def test_a_cyrillic_name_is_read_and_can_be_overruled(crafti):
    assert crafti.rows("scale cyrillic.csv --config elit.toml")[5]["ion"] == "резерпин"
    assert "read as cp1251" in crafti.err
    assert (
        crafti.rows("scale cyrillic.csv --config elit.toml --encoding cp1252")[5]["ion"][0] == "ð"
    )
    assert "read as" not in crafti.err


def test_totals_are_no_shots_of_a_ratio(crafti):
    (row,) = crafti.rows("ratio total-rows.csv --config pair.toml")
    assert (row["ratio"], row["shots"]) == (pytest.approx(1.1144, abs=6e-5), 5)
    assert crafti.err.count("is a summary ('Total')") == 2


def test_a_mean_is_no_point_of_a_drift_tube(crafti):
    (row,) = crafti.rows(f"drift drift-mean-row.csv {DRIFT}")
    assert (row["ccs_a2"], row["input"]) == (pytest.approx(227.49, abs=0.006), "drift-mean-row.csv")
    assert "line 8 is a summary" in crafti.err


def test_an_exported_drift_spectrum_gives_its_mean(crafti):
    (row,) = crafti.rows("atd arrival-times.csv")
    assert row["mean_arrival_time_us"] == pytest.approx(20_000, abs=1)
    assert "'#Point' is not used" in crafti.err


@pytest.mark.parametrize(
    ("name", "options", "records", "flags"),
    [
        ("unused-channel.lvm", "", 1, []),
        ("blank-first-samples.csv", "", 1, []),
        ("date-stamps.csv", "", 1, []),
        ("two-segments.csv", "", 2, []),
        ("crashed-writer.tdms", "", 2, ["file_cut_short"]),
        ("rounded-interval.lvm", "--rate 8e5", 1, []),
    ],
)
def test_a_transient_gives_its_line(crafti, name, options, records, flags):
    rows = crafti.rows(f"fit '{shared_data('ordinary', name)}' {options}")
    assert [row["flags"] for row in rows] == [flags] * records
    assert [row["decay_per_s"] for row in rows] == pytest.approx([300] * records, abs=1)
    assert [row["frequency_hz"] for row in rows] == pytest.approx([154_700] * records, abs=1)
    assert ("complete segments" in crafti.err) == bool(flags)


def test_a_rounded_interval_is_flagged(crafti):
    (row,) = crafti.rows(f"fit '{shared_data('ordinary', 'rounded-interval.lvm')}'")
    assert row["flags"] == ["rate_rounded"]
    assert "Give the exact --rate" in crafti.err
