"""Each kind of trouble, in other spellings than the samples have."""

import os
import subprocess
import zipfile
from pathlib import Path

import pytest
import xlsxwriter

from tests.support.commands import CRAFTI

TORR = ("1.0e-7", "2.0e-7", "3.5e-7", "5.0e-7", "6.5e-7", "8.0e-7")
WIDTHS = (37.9, 72.1, 122.8, 174.4, 226.1, 276.8)
RIGHT = pytest.approx(235.41, abs=0.006)


def table(header="pressure_torr,fwhm_hz", row="{p},{w}", below="", encoding="utf-8"):
    rows = (
        row.format(p=p, w=w, n=n, half="AB"[n % 2])
        for n, (p, w) in enumerate(zip(TORR, WIDTHS, strict=True), 1)
    )
    Path("t.csv").write_text("\n".join([header, *rows, below]), encoding)


@pytest.mark.parametrize(
    ("header", "cell", "kind"),
    [
        ("U_rf (V)", "30", "a voltage"),
        ("Pulse length (µs)", "900", "a time"),
        ("Oven (°C)", "80", "a temperature"),
        ("Gas inlet", "B", "a gas"),
        ("Sample", "{half}", "an ion"),
        ("T", "350", "a temperature"),
        ("Ionn", "x", "did you mean ion?"),
    ],
)
def test_a_column_that_might_matter_flags_the_result_until_it_is_dismissed(
    crafti, header, cell, kind
):
    table(f"pressure_torr,fwhm_hz,{header}", "{p},{w}," + cell)
    assert crafti.rows("ccs t.csv")[0]["flags"] == ["column_unused"]
    assert f"{header!r} is not used" in crafti.err
    assert kind in crafti.err
    (row,) = crafti.rows(f"ccs t.csv --map '{header}=unused'")
    assert (row["ccs_a2"], row["flags"], crafti.err) == (RIGHT, [], "")


@pytest.mark.parametrize(
    "options", ["--map 'U (mV)=amplitude_v'", "--map amplitude_v=U", "--map U=amplitude"]
)
def test_a_mapped_column_keeps_its_own_unit(crafti, options):
    table("Druck,Breite,U (mV)", "{p},{w},30000")
    (row,) = crafti.rows(f"ccs t.csv --map Druck=pressure_torr --map 'column 2=fwhm_hz' {options}")
    assert row["ccs_a2"] == pytest.approx(235.41 * 20 / 30, abs=0.006)


@pytest.mark.parametrize(
    ("header", "options", "complaint"),
    [
        ("presure_torr,fwhm_hz", "", "did you mean pressure_torr?"),
        ("pressure_torr,fhwm_hz", "", "did you mean"),
        ("P,fwhm_hz", "--map P=presure_torr", "did you mean 'pressure_torr'?"),
        ("Druck,fwhm_hz", "--map Druk=pressure_torr", "did you mean 'Druck'?"),
        ("pressure_torr,fwhm_hz", "--map fwhm_hz", "name each header once"),
        ("pressure_torr,fwhm_hz", "--sheet 2", "is not a workbook"),
        ("pressure_torr,fwhm_hz", "--encoding klingon", "is not an encoding"),
        ("pressure_torr,FWHM x 10^3 (Hz)", "", "fwhm_hz"),
    ],
)
def test_a_slip_gets_a_suggestion(crafti, header, options, complaint):
    table(header)
    assert complaint in crafti.refusal(f"ccs t.csv {options}")


@pytest.mark.parametrize(
    "below",
    [
        ",4.33e-7,151.7",
        "\n7,2.6e-6,910.1",
        "Ø,4.33e-7,151.7",
        ",,151.68",
        "Mean,4.33e-7,151.7\nSD,2.7e-7,91.6\nn,6,6",
        "slope,3.42e8",
        "# 7,9.0e-7,999",
        "Measured by the night shift",
    ],
)
def test_what_is_no_shot_is_left_out_and_mentioned(crafti, below):
    table("Run,pressure_torr,fwhm_hz", "{n},{p},{w}", below + "\n")
    (row,) = crafti.rows("ccs t.csv")
    assert (row["ccs_a2"], row["shots"], row["rejected"]) == (RIGHT, 6, 0)
    assert crafti.err.count("was left out") == len(below.strip().splitlines())


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Pressure,FWHM,Excitation", "{p} Torr,{w} Hz,20 V"),
        ("Ar pressure (Torr),Mean FWHM (Hz),Gas", "{p},{w},Argon 5.0"),
        ("pressure_torr,fwhm_hz,Decay time (ms),Intensity (mV),Ions", "{p},{w},3,{n},5000"),
        ("File,pressure_torr,fwhm_hz", "elsewhere/{n}.d,{p},{w}"),
    ],
)
def test_an_ordinary_header_is_neither_refused_nor_doubted(crafti, header, row):
    table(header, row)
    (found,) = crafti.rows("ccs t.csv")
    assert (found["ccs_a2"], found["flags"]) == (RIGHT, [])


def test_what_stands_above_the_header_is_not_passed_over(crafti):
    table("Excitation: 30 V\npressure_torr,fwhm_hz")
    crafti.rows("ccs t.csv")
    assert "line 1 is above the header ('Excitation: 30 V')" in crafti.err
    table("Collision gas: Xe\npressure_torr,fwhm_hz")
    assert "its gas is 'Xe'" in crafti.refusal("ccs t.csv")


def test_a_mean_with_no_sign_but_its_digits_is_left_out(crafti):
    table(below="4.33333e-7,151.683\n")
    assert crafti.rows("ccs t.csv")[0]["shots"] == 6
    assert "line 8 is the mean of the rows above it" in crafti.err


def test_a_shot_that_happens_to_be_the_mean_is_kept(crafti):
    Path("t.csv").write_text(
        "pressure_torr,fwhm_hz\n1e-7,38\n2e-7,72\n4e-7,140\n5e-7,174\n3e-7,106\n"
    )
    assert crafti.rows("ccs t.csv")[0]["shots"] == 5
    assert "line 6 equals the mean of the rows above it, but was kept" in crafti.err


@pytest.mark.parametrize("name", ["Max", "Std {n}", "average of {n} scans"])
def test_a_name_like_a_summarys_is_still_a_shot(crafti, name):
    table("Who,pressure_torr,fwhm_hz", name + ",{p},{w}", "Kim,9.0e-7,311.2\n")
    assert crafti.rows("ccs t.csv")[0]["shots"] == 7


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("pressure_torr,fwhm_hz", "{p},{w}(5)"),
        ("pressure_torr,fwhm_hz", "{p},{w} (0.5)"),
        ("pressure_torr,fwhm_hz", "{p},({w} +- 0.5) Hz"),
        ("pressure_torr,fwhm_hz", "{p},{w} Hz ± 500 mHz"),
        ("pressure_torr  fwhm_hz", "{p}  {w}  ±  0.5"),
        ("pressure_torr,fwhm_hz,±", "{p},{w},0.5"),
        ("pressure_torr,fwhm_hz,SD (mHz)", "{p},{w},500"),
        ("pressure_torr,FWHM error (Hz),FWHM (Hz)", "{p},0.5,{w}"),
    ],
)
def test_an_error_counts_however_it_is_written(crafti, header, row):
    table("pressure_torr,fwhm_hz,fwhm_sd_hz", "{p},{w},0.5")
    (plain,) = crafti.rows("ccs t.csv")
    table(header, row)
    (found,) = crafti.rows("ccs t.csv")
    assert (found["ccs_sd_a2"], crafti.err) == (pytest.approx(plain["ccs_sd_a2"]), "")


@pytest.mark.parametrize("cell", ["({m} ± 0.1)e-7", "{m} ± 0.1e-7", "{m}(1)e-7", "{m}e-7 ± 1e-8"])
def test_a_power_of_ten_may_serve_a_value_and_its_error(crafti, cell):
    table("pressure_torr,fwhm_hz,pressure_sd_torr", "{p},{w},1e-8")
    (plain,) = crafti.rows("ccs t.csv")
    rows = (f"{cell.format(m=p[:3])},{w}\n" for p, w in zip(TORR, WIDTHS, strict=True))
    Path("t.csv").write_text("pressure_torr,fwhm_hz\n" + "".join(rows), "utf-8")
    assert crafti.rows("ccs t.csv")[0]["ccs_sd_a2"] == pytest.approx(plain["ccs_sd_a2"])


def test_each_row_has_its_own_temperature(crafti):
    kelvins = (290, 295, 300, 305, 310, 315)
    rows = (
        f"{float(p) * k / 295},{w},{k - 273.15:.2f}\n"
        for p, w, k in zip(TORR, WIDTHS, kelvins, strict=True)
    )
    Path("t.csv").write_text("pressure_torr,fwhm_hz,T (°C)\n" + "".join(rows), "utf-8")
    (row,) = crafti.rows("ccs t.csv")
    assert (row["ccs_a2"], row["temperature_k"]) == (RIGHT, 302.5)
    table("pressure_torr,fwhm_hz,temperature_k", "{p},{w},22")
    assert "check the unit" in crafti.refusal("ccs t.csv")


def test_an_ion_may_head_its_rows(crafti):
    header, *rows = Path("series.csv").read_text().splitlines(keepends=True)
    Path("t.csv").write_text("".join(["NC8+\n", header, *rows, "\nNC12+\n", header, *rows[:4]]))
    found = crafti.rows("ccs t.csv --config pair.toml")
    assert [(row["ion"], row["shots"]) for row in found] == [("NC8+", 6), ("NC12+", 4)]
    assert crafti.rows("ccs t.csv")[0]["ccs_a2"] == RIGHT
    assert "no ion 'NC12+'" in crafti.err


def test_a_workbooks_sheet_is_chosen_and_its_merged_cells_fill_their_rows(crafti):
    with xlsxwriter.Workbook("t.xlsx") as book:
        for name, volts in (("Monday", 20), ("Tuesday", 30)):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["Excitation (V)", "Pressure (Torr)", "FWHM (Hz)"])
            sheet.merge_range(1, 0, 6, 0, volts)
            sheet.write_column(1, 1, map(float, TORR))
            sheet.write_column(1, 2, WIDTHS)
            sheet.write_row(2, 4, ["slope", 3.42e8])
    (row,) = crafti.rows("ccs t.xlsx")
    assert (row["ccs_a2"], row["input"]) == (RIGHT, "t.xlsx [Monday]")
    assert "and not 'Tuesday'" in crafti.err
    for choice in ("tuesday", "2"):
        assert crafti.rows(f"ccs t.xlsx --sheet {choice}")[0]["ccs_a2"] == pytest.approx(
            156.94, abs=0.006
        )
    assert "did you mean 'Tuesday'?" in crafti.refusal("ccs t.xlsx --sheet Teusday")


@pytest.mark.parametrize("name", ["series.xls", "series.ods"])
def test_older_and_open_workbooks_are_read(crafti, name):
    assert crafti.rows(f"ccs {name}")[0]["ccs_a2"] == RIGHT


def test_a_damaged_workbook_is_refused(crafti):
    with zipfile.ZipFile("t.xlsx", "w") as archive:
        archive.writestr("notes.txt", "no sheets")
    assert "is not a whole workbook" in crafti.refusal("ccs t.xlsx")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("レセルピン", "cp932"), ("利血平", "gbk"), ("레세르핀", "cp949"), ("réserpine", "cp1252")],
)
def test_a_name_in_a_code_page_is_read(crafti, name, encoding):
    Path("t.csv").write_bytes(
        Path("cyrillic.csv").read_text("cp1251").replace("резерпин", name).encode(encoding)
    )
    assert crafti.rows("scale t.csv --config elit.toml")[5]["ion"] == name


@pytest.mark.parametrize("encoding", ["cp1251", "cp932"])
def test_no_console_loses_a_result(crafti, encoding):
    line = [*CRAFTI, "ccs", "series.csv", "--config", "icr.toml", "--csv", "out.csv"]
    done = subprocess.run(
        line, capture_output=True, env=os.environ | {"PYTHONIOENCODING": encoding}
    )
    assert done.returncode == 0, done.stderr
    assert "2)" in done.stdout.decode(encoding)
    assert "235.4" in Path("out.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("header", "row"), [("pressure_torr,FWHM (kHz)", "{p},{w}"), ("P (mbar),FWHM (mHz)", "{p},{w}")]
)
def test_a_value_that_no_ion_could_have_is_flagged(crafti, header, row):
    table(header, row)
    assert crafti.rows("ccs t.csv")[0]["flags"] == ["implausible"]
    assert "No ion or gauge could give this value" in crafti.err


def test_a_drift_tube_in_the_wrong_unit_is_flagged(crafti):
    options = "--temperature 301.8K --mz 530.79 --charge 2 --gas He"
    assert (
        "implausible"
        in crafti.rows(f"drift drift-mean-row.csv --length 5.1mm {options}")[0]["flags"]
    )
