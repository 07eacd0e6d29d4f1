"""Each kind of trouble, in other spellings than the samples have."""

import csv
import os
import subprocess
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xlsxwriter

from tests.support.commands import CRAFTI
from tests.support.series import DENSITIES, NC8
from tests.support.transient_files import RATE, decay, lvm_text

TORR = ("1.0e-7", "2.0e-7", "3.5e-7", "5.0e-7", "6.5e-7", "8.0e-7")
WIDTHS = (37.9, 72.1, 122.8, 174.4, 226.1, 276.8)
RIGHT = pytest.approx(235.41, abs=0.006)
RELEASED = Path(__file__).parents[2] / "released/89afb77/folder.tar.xz"


def table(header="pressure_torr,fwhm_hz", row="{p},{w}", below="", encoding="utf-8"):
    rows = (row.format(p=p, w=w, n=n) for n, (p, w) in enumerate(zip(TORR, WIDTHS, strict=True), 1))
    Path("t.csv").write_text("\n".join([header, *rows, below]), encoding)


@pytest.mark.parametrize(
    ("header", "cell", "kind"),
    [
        ("U_rf (V)", "30", "a voltage"),
        ("Pulse length (µs)", "900", "a time"),
        ("Oven (°C)", "80", "a temperature"),
        ("Gas inlet", "B", "a gas"),
        ("Isomer", "{n}a", "an ion"),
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


def shots(density, seed):
    return decay(8192, seed, decay_per_s=NC8.decay(density))


def listed(suffix):
    rows = "".join(f"{n}{suffix},{density / 1e6}\n" for n, density in enumerate(DENSITIES))
    Path("t.csv").write_text("file,density_cm3\n" + rows)


def test_a_series_takes_one_channel_of_its_files(crafti):
    for n, density in enumerate(DENSITIES):
        np.savez(f"{n}.npz", other=shots(2 * density, n), cell=shots(density, n), fs=RATE)
    listed(".npz")
    crafti.rows("ccs t.csv")
    assert "choose one with --channel" in crafti.err
    (row,) = crafti.rows("ccs t.csv --channel cell")
    assert (row["ccs_a2"], row["shots"]) == (pytest.approx(235, rel=0.01), 6)
    rows = crafti.rows("shape 0.npz 1.npz --config icr.toml --channel cell")
    assert [(row["input"], row["files"]) for row in rows] == [
        ("0.npz", ["0.npz"]),
        ("1.npz", ["1.npz"]),
    ]


def test_a_doubt_about_the_files_reaches_the_result(crafti):
    for n, density in enumerate(DENSITIES):
        Path(f"{n}.lvm").write_text(lvm_text([shots(density, n)], step="0.000001"), newline="")
    listed(".lvm")
    assert "rate_rounded" in crafti.rows("ccs t.csv")[0]["flags"]


@pytest.mark.parametrize("options", ["", "--config icr.toml"])
def test_the_lines_of_fit_with_a_pressure_added_are_a_series(crafti, options):
    for n, density in enumerate(DENSITIES):
        np.save(f"{n}.npy", shots(density, n) + decay(8192, frequency_hz=98_000) // 2)
    assert (
        crafti.run(f"fit 0.npy 1.npy 2.npy 3.npy 4.npy 5.npy --rate 1e6 --csv f.csv {options}") == 0
    )
    header, *rows = csv.reader(Path("f.csv").read_text().splitlines())
    with Path("t.csv").open("w", newline="") as file:
        with_gas = ([*row, DENSITIES[int(row[0][0])] / 1e6] for row in rows)
        csv.writer(file).writerows([[*header, "N (cm-3)"], *with_gas])
    (row,) = crafti.rows("ccs t.csv")
    assert (row["ccs_a2"], row["shots"], row["flags"]) == (pytest.approx(235, rel=0.01), 6, [])


@pytest.fixture
def lab(crafti):
    with tarfile.open(RELEASED) as archive:
        archive.extractall(filter="data")
    Path("warm.toml").write_text(
        Path("crafti.toml").read_text("utf-8").replace("295.0 K", "310 K"), "utf-8"
    )


def by_ion(crafti, line):
    return {(row["ion"], row["amplitude_v"]): row["ccs_a2"] for row in crafti.rows(line)}


@pytest.mark.usefixtures("lab")
def test_an_export_gives_what_its_run_gave(crafti):
    live = crafti.rows("export data --run 'a sweep' --kind ccs")
    live = {
        (row["ion"], row["amplitude_v"]): row["ccs_a2"] for row in live if row["method"] == "slope"
    }
    assert crafti.run("export data --run 'a sweep' --kind linewidth -o e.csv") == 0
    assert by_ion(crafti, "ccs e.csv --config crafti.toml") == pytest.approx(live, rel=1e-4)
    assert "have no settled pressure" in crafti.err


@pytest.mark.usefixtures("lab")
def test_a_corrected_temperature_changes_an_archived_run(crafti):
    (series,) = Path().glob("data/transients/*/series.csv")
    # With the LIPS ion the density would not rest on the gauge.
    for name in ("crafti.toml", "warm.toml"):
        Path(name).write_text(
            Path(name).read_text("utf-8").replace('[lips]\nion = "NC4+"', ""), "utf-8"
        )
    assert crafti.run("export data --run 'a sweep' --kind linewidth -o e.csv") == 0
    for path in (series, "e.csv"):
        cool, warm = (
            by_ion(crafti, f"ccs {path} --config {name}.toml") for name in ("crafti", "warm")
        )
        assert warm == pytest.approx(
            {key: value * 310 / 295 for key, value in cool.items()}, rel=1e-4
        )
