"""`crafti lips` and `crafti scale`, and the files that they leave for `crafti ccs`."""

import shutil
import tomllib
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.support.series import (
    ARGON,
    DENSITIES,
    ICR,
    NC8,
    PUBLISHED,
    TORR_PER_M3,
    Commands,
    write_table,
)

SAMPLES = Path(__file__).parent / "calibrations"
RAW = [("NC3+", 116.05), ("TBA", 146.02), ("NC6+", 208.22), ("TOA", 265.38), ("NC12+", 348.14)]


def gauge_table(path, ion, error=2.0):
    rows = [(ion.name, error * 1.29 * n * TORR_PER_M3, ion.fwhm(n)) for n in DENSITIES]
    write_table(path, "ion,gauge_torr,fwhm_hz", rows)


def valve_rows(ion, density_of=lambda ms: 1.4e15 + 1.6e14 * ms):
    return [(ion.name, ms, ion.fwhm(density_of(ms))) for ms in (0, 10, 20, 40, 80, 120, 160)]


@pytest.fixture
def crafti(tmp_path, monkeypatch, capsys):
    commands = Commands(tmp_path, monkeypatch, capsys)
    commands.configure(ICR, NC8.toml(), ARGON.toml())
    gauge_table("ar.csv", ARGON)
    gauge_table("t.csv", NC8)
    return commands


def test_lips_corrects_a_gauge_that_is_wrong_by_two(crafti):
    (made,) = crafti.rows("lips ar.csv --save gauge.toml --report r.html")
    assert (made["gauge_ratio"], made["intercept_per_s"]) == pytest.approx((2, 8), rel=1e-4)
    assert "<svg" in Path("r.html").read_text(encoding="utf-8")
    date = tomllib.loads(Path("gauge.toml").read_text(encoding="utf-8"))["date"]
    assert abs(datetime.now(UTC) - date).total_seconds() < 600

    assert crafti.rows("ccs t.csv")[0]["ccs_a2"] == pytest.approx(117.5)
    (row,) = crafti.rows("ccs t.csv --calibration gauge.toml")
    assert (row["ccs_a2"], row["intercept_per_s"]) == pytest.approx((235, 12), rel=1e-4)
    assert row["calibration"].startswith(f"gauge.toml ({date:%Y-%m-%d}")


def test_the_configs_calibrations_before_and_after_are_averaged(crafti):
    for name, gain in (("before", 0.49), ("after", 0.51)):
        gauge_table("ar.csv", ARGON, 1 / gain)
        crafti.rows(f"lips ar.csv --save {name}.toml")
    crafti.configure(ICR, '[lips]\ncalibration = ["before.toml", "after.toml"]\n', NC8.toml())
    (row,) = crafti.rows("ccs t.csv")
    assert (row["ccs_a2"], row["calibration_difference"]) == pytest.approx((235, 0.04), rel=1e-4)
    assert "before.toml" in row["calibration"]
    assert "after.toml" in row["calibration"]


def test_a_valve_that_saturates_is_calibrated_point_by_point(crafti):
    def saturating(ms):
        return 1e15 + 4e16 * ms / (ms + 150)

    write_table("ar.csv", "ion,valve_ms,fwhm_hz", valve_rows(ARGON, saturating) * 2)
    between = [(ms, NC8.fwhm(saturating(ms))) for ms in (15, 30, 60, 100, 140)]
    write_table("t.csv", "ion,valve_ms,fwhm_hz", [("NC8+", *row) for row in between])
    assert "nonlinear" in crafti.rows("lips ar.csv --save valve.toml --report r.html")[0]["flags"]
    (row,) = crafti.rows("ccs t.csv --calibration valve.toml")
    assert (row["ccs_a2"], row["flags"]) == (pytest.approx(235, rel=2e-3), [])
    assert row["systematic_density_a2"] < 1


def test_argon_rows_in_the_table_calibrate_its_pulse_times(crafti):
    write_table(
        "t.csv", "ion,valve_ms,fwhm_hz", valve_rows(ARGON) + valve_rows(NC8) + valve_rows(ARGON)
    )
    (row,) = crafti.rows("ccs t.csv")
    assert (row["ccs_a2"], row["calibration_difference"]) == (pytest.approx(235, rel=1e-4), 0)


def test_settings_far_beyond_the_calibration_are_flagged(crafti):
    crafti.rows("lips ar.csv --save gauge.toml")
    gauge_table("t.csv", NC8, error=6)
    assert crafti.rows("ccs t.csv --calibration gauge.toml")[0]["flags"] == ["outside_calibration"]


def test_widths_alone_give_each_shots_pressure(crafti):
    crafti.configure(ICR, NC8.toml('reference_ccs = "235 Å2"\nintercept = "12 /s"'))
    write_table("t.csv", "fwhm_hz", [(NC8.fwhm(n),) for n in DENSITIES])
    rows = crafti.rows("lips t.csv --report r.html")
    assert [row["density_m3"] for row in rows] == pytest.approx(DENSITIES)
    assert "needs a gauge_torr or valve_ms column" in crafti.refusal("lips t.csv --save x.toml")


def test_a_calibration_is_never_replaced(crafti):
    Path("gauge.toml").write_text("mine", encoding="utf-8")
    assert "choose a new name" in crafti.refusal("lips ar.csv --save gauge.toml")
    assert Path("gauge.toml").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize(
    ("config", "complaint"),
    [
        (PUBLISHED, 'made with speed "physical", but the config has "published"'),
        (ICR.replace('"Ar"', '"Kr"'), 'made with gas "Ar"'),
        (ICR + "gauge_sensitivity = 1.4\n", "divided by 1.29, not 1.4"),
    ],
)
def test_a_calibration_made_under_other_conventions_is_refused(crafti, config, complaint):
    crafti.rows("lips ar.csv --save gauge.toml")
    crafti.configure(config, NC8.toml())
    assert complaint in crafti.refusal("ccs t.csv --calibration gauge.toml")


def test_a_published_calibration_is_not_used_with_a_speed_from_a_radius(crafti):
    crafti.configure(PUBLISHED, NC8.toml(), ARGON.standard())
    crafti.rows("lips ar.csv --save gauge.toml")
    assert crafti.rows("ccs t.csv --calibration gauge.toml")[0]["ccs_a2"] == pytest.approx(235)
    crafti.configure(PUBLISHED, '[[ion]]\nname = "NC8+"\nmz = 466.5\nexcitation.radius = "14 mm"')
    (row,) = crafti.rows("ccs t.csv --calibration gauge.toml")
    assert (row["ccs_a2"], row["flags"]) == (None, ["mixed_speeds"])


def test_version_1_files_stay_readable(crafti):
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)
    (row,) = crafti.rows("ccs t.csv --calibration gauge-v1.toml --scale scale-v1.toml")
    assert (row["ccs_a2"], row["ccs_drift_tube_a2"]) == pytest.approx(
        (235, 0.754 * 235 + 56.5), rel=1e-4
    )


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("format = 1", "format = 2\nnovelty = true", "format 2, and this crafti reads up to 1"),
        ("format = 1", "", "not a calibration"),
        ('kind = "gauge"', 'kind = "scale"', "not a calibration of the kind needed"),
        ("\ngain = ", "\ngain = -", "gain"),
        ("\ngain = ", "\n# ", "lacks `gain`"),
        ("[[point]]", "[[point", "line"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(crafti, old, new, complaint):
    text = (SAMPLES / "gauge-v1.toml").read_text(encoding="utf-8")
    Path("x.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
    message = crafti.refusal("ccs t.csv --calibration x.toml")
    assert "x.toml" in message
    assert complaint in message


def test_tetraalkylammonium_ions_put_dziekonskis_raw_values_on_the_drift_tube_scale(crafti):
    write_table("raw.csv", "ion,ccs_a2", [*RAW, ("reserpine", 256.8), ("angiotensin II", 369.3)])
    rows = crafti.rows("scale raw.csv --save scale.toml --report r.html")
    assert [row["ccs_drift_tube_a2"] for row in rows[-2:]] == pytest.approx(
        [250.1, 334.9], abs=0.06
    )
    assert [row["ccs_a2"] for row in rows[-2:]] == [256.8, 369.3]
    (row,) = crafti.rows("ccs t.csv --scale scale.toml")
    assert (row["ccs_a2"], row["ccs_drift_tube_a2"]) == pytest.approx((117.5, 145.1), abs=0.02)


def test_a_scale_is_not_applied_to_values_with_another_source_of_density(crafti):
    write_table("raw.csv", "ion,ccs_a2,density_source", [(*row, "lips_valve") for row in RAW])
    crafti.rows("scale raw.csv --save scale.toml")
    (row,) = crafti.rows("ccs t.csv --scale scale.toml")
    assert (row["ccs_drift_tube_a2"], row["drift_tube_flags"]) == (None, ["other_basis"])


@pytest.mark.parametrize(
    ("header", "rows", "complaint"),
    [
        ("ion,ccs_a2", [("TOA", 265), ("x", 300)], "two or more reference ions"),
        ("ion,ccs_a2,convention", [(*row, "published") for row in RAW], "do not mix"),
        ("ion,ccs_a2", [("TOA", 146), ("TBA", 265)], "check the ions' names"),
    ],
)
def test_a_table_that_makes_no_scale_is_refused(crafti, header, rows, complaint):
    write_table("raw.csv", header, rows)
    assert complaint in crafti.refusal("scale raw.csv")
