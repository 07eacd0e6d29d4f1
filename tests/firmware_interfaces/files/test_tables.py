import re

import pytest

from crafti.dsp import InputError
from crafti.firmware_interfaces.files import TableOptions, read_table, read_text

KNOWN = ["ion", "fwhm_hz", "pressure_torr", "pressure_pa", "density_cm3", "duration_us"]
HEADER = "ion,pressure_torr,fwhm_hz,duration_us\n"
BODY = "Å+,1e-7,31.25,450\nNC8+,2.5e-7,1234.5,\n"
CLEAN = HEADER + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "code page": ("Ion,Pressure (Torr),FWHM (Hz),Duration (µs)\n" + BODY).encode("cp1252"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "german thousands": GERMAN.replace("1234", "1.234"),
    "french thousands": GERMAN.replace("1234", "1\u202f234"),
    "spaces": "ion  Pressure (Torr) FWHM [Hz] duration_us\n" + BODY.replace(",", " "),
    "aligned": "Ion   Cell pressure Torr   Line width Hz   Duration us\n"
    + BODY.replace(",", "   "),
    "title and preamble": 'Series "A", 12 May\nPressure (Torr),1e-9\n\n' + CLEAN,
    "sep line": "sep=;\n" + GERMAN,
    "commented header": "# made by hand\n# " + CLEAN + "# Å+,9e-7,1,1\n",
    "units row": "Ion,Pressure,FWHM,Duration\n,(Torr),Hz,µs\n" + BODY,
    "units among other words": "Ion,Pressure,FWHM,Duration,Day,Signal\nname,Torr,Hz,µs,d/m/y,a.u.\n"
    + BODY,
    "units twice": HEADER + "-,Torr,Hz,us\n" + BODY,
    "a units row of dashes": HEADER + ",-,-,-\n" + BODY,
    "case and spacing": " ION , Pressure / TORR,FwhmHz,Duration in us\n" + BODY,
    "scaled": "ion,P (mTorr),FWHM (kHz),duration_ms\nÅ+,1e-4,.03125,0.45\nNC8+,25e-5,1.2345,\n",
    "units in the cells": CLEAN.replace("450", "0.45 ms").replace("1e-7", "1e-7 Torr"),
    "typeset numbers": CLEAN.replace("1e-7", "1×10⁻⁷").replace("2.5e-7", "2.5 x 10^−7"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "repeated header": CLEAN.replace("NC8+", HEADER + "NC8+"),
    "a note over two lines": CLEAN.replace("_us", "_us,note").replace("450", '450,"a,\nb"'),
    "a multiplier": "ion,P (10⁻⁷ Torr),fwhm_hz,duration_us\n" + BODY.replace("e-7", ""),
    "a multiplier in the units row": "Ion,Pressure,FWHM,Duration\n,1e-7 Torr,Hz,µs\n"
    + BODY.replace("e-7", ""),
    "millihertz": CLEAN.replace("31.25", "31250 mHz"),
    "numbered shots": "shot,"
    + HEADER
    + "".join(f"#{n},{row}\n" for n, row in enumerate(BODY.split())),
    "markdown": "|ion|pressure_torr|fwhm_hz|duration_us|\n|-|-|-|-|\n"
    + "".join(f"|{line.replace(',', '|')}|\n" for line in BODY.splitlines()),
}
REFUSED = {
    "line 2, column 'fwhm_hz': 'abc' is not a number": CLEAN.replace("31.25", "abc"),
    "line 2, column 'fwhm_hz': 'NaN' is not a number": CLEAN.replace("31.25", "NaN"),
    "'31 V' is not a number": CLEAN.replace("31.25", "31 V"),
    "'1e999' is too large": CLEAN.replace("31.25", "1e999"),
    "line 2, column 'fwhm_hz': the cell is empty": CLEAN.replace("31.25", ""),
    "the comma in '1,234' may mark decimals or thousands": CLEAN.replace("1234.5", '"1,234"'),
    "the point in '1.234' may mark": GERMAN.replace("1234,5", "1.234"),
    "line 2: 5 cells under 4 headers.*decimal commas": CLEAN.replace(".", ","),
    "'Duration' has no unit": CLEAN.replace("duration_us", "Duration"),
    r"'Pressure \(psi\)' has no unit": CLEAN.replace("pressure_torr", "Pressure (psi)"),
    "'durtion_us' is not one that crafti knows.*duration_us": CLEAN.replace("durat", "durt"),
    "'pressure_torr' and its unit 'mbar' disagree": HEADER + ",mbar,Hz,us\n" + BODY,
    "are both fwhm_hz": CLEAN.replace("duration_us", "FWHM (Hz)"),
    "pressure_torr and pressure_pa: keep only one": CLEAN.replace("duration_us", "pressure_pa"),
    "no column fwhm_hz, only 'ion'": CLEAN.replace("fwhm_hz", "height"),
    "line 3 stops early": CLEAN[:-5],
    "line 3: a quotation mark is never closed": CLEAN.replace("NC8+", '"NC8+'),
    "no rows": HEADER,
    "no header": "1,2\n3,4\n",
    "workbook": b"PK\x03\x04rest",
    "NUL": CLEAN + "\0",
}


def contents(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    table = read_table(tmp_path / "a.csv", KNOWN)
    pressures = table.numbers(table.one_of("pressure_torr", "pressure_pa"))
    numbers = [*pressures, *table.numbers("fwhm_hz"), *table.optional_numbers("duration_us")]
    return table.texts("ion"), numbers


@pytest.mark.parametrize("name", SAME)
def test_a_variant_gives_the_clean_tables_values(tmp_path, name):
    expected = [*(pytest.approx(x, 1e-14, 0) for x in (1e-7, 2.5e-7, 31.25, 1234.5, 450)), None]
    assert contents(tmp_path, SAME[name]) == (["Å+", "NC8+"], expected)


@pytest.mark.parametrize("cause", REFUSED)
def test_damage_and_ambiguity_are_refused_with_their_cause(tmp_path, cause):
    with pytest.raises(InputError, match=f"a.csv: .*{cause}"):
        contents(tmp_path, REFUSED[cause])


def test_other_columns_are_kept_and_listed(tmp_path):
    (tmp_path / "a.csv").write_text("N (1/m³),FWHM sd (Hz),Operator\n\n3e15,0.1,Kim\n", "utf-8")
    table = read_table(tmp_path / "a.csv", KNOWN)
    assert table.numbers("density_cm3") == pytest.approx([3e9])
    assert table.ignored == ("fwhm_sd_hz", "operator")
    assert table.where(0).endswith("a.csv: line 3")


def test_a_first_name_that_is_also_a_unit_is_no_row_of_units(tmp_path):
    (tmp_path / "a.csv").write_text("ion,fwhm_hz\nK,\nR,3\n", "utf-8")
    said = []
    table = read_table(tmp_path / "a.csv", KNOWN, TableOptions(say=said.append))
    assert table.texts("ion") == ["R"]
    assert "line 2 is only words ('K'), and was left out" in said[0]


def test_a_file_that_is_missing_or_too_large_is_named(tmp_path):
    with pytest.raises(InputError, match=r"a\.csv: no such file"):
        read_text(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_text(CLEAN, "utf-8")
    with pytest.raises(InputError, match="over the limit of 10"):
        read_text(tmp_path / "a.csv", limit=10)
