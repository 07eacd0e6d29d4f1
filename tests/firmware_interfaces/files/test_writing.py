import csv
import io

import pytest

from crafti.firmware_interfaces.atomic import replacing
from crafti.firmware_interfaces.files import atomic_write, csv_text, read_table, write_csv


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "\r=1"])
def test_text_that_a_spreadsheet_would_run_is_marked_as_text(text):
    assert list(csv.reader(io.StringIO(csv_text([{text: text}])))) == [[f"'{text}"]] * 2


def test_numbers_stay_numbers_and_unknowns_are_empty():
    rows = [{"a": -1.5, "b": None, "flags": ["x", "y"]}, {"a": float("nan"), "c": True}]
    assert csv_text(rows).splitlines() == ["a,b,flags,c", "-1.5,,x y,", ",,,true"]


def test_a_written_table_reads_back(tmp_path):
    names = ["+ion", 'a "b", c\nd', "Å"]
    write_csv(tmp_path / "a.csv", [{"ion": name, "fwhm_hz": 0.1} for name in names])
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert read_table(tmp_path / "a.csv", ["ion", "fwhm_hz"]).texts("ion") == names


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    atomic_write(tmp_path / "a", "old")
    with pytest.raises(TypeError), replacing(tmp_path / "a") as file:
        file.writelines([b"half", None])
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_a_private_file_is_its_owners_alone(tmp_path):
    atomic_write(tmp_path / "a", b"secret", private=True)
    assert (tmp_path / "a").stat().st_mode & 0o077 == 0


def test_an_error_names_the_file_and_not_its_draft(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"missing/a\.csv'$"):
        atomic_write(tmp_path / "missing" / "a.csv", "x")
