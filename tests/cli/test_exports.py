import pytest

from crafti.analysis.reports import Report
from crafti.cli.exports import Exports
from crafti.dsp import InputError


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "series.csv"
    path.write_text("kept")
    return path


def test_an_input_is_never_overwritten_under_any_name(table):
    roundabout = table.parent / ".." / table.parent.name / table.name
    with pytest.raises(InputError, match="overwrite an input"):
        Exports(csv=roundabout, inputs=[None, table])
    with pytest.raises(InputError, match="overwrite an input"):
        Exports(csv=table).spare([table])


def test_a_data_file_swallowed_by_report_is_spared(table):
    with pytest.raises(InputError, match=r"name a \.html file"):
        Exports(report=table)


@pytest.mark.parametrize(("name", "problem"), [("", "is a folder"), ("no/x.csv", "no folder")])
def test_a_place_that_cannot_be_written_is_refused_before_the_work(tmp_path, name, problem):
    with pytest.raises(InputError, match=problem):
        Exports(csv=tmp_path / name)


def test_both_exports_are_written(tmp_path):
    exports = Exports(tmp_path / "r.html", tmp_path / "r.csv")
    exports.write([{"ion": "=1+1", "ccs_a2": 235.5}], lambda: Report("Å²", []))
    assert exports.csv.read_text().splitlines() == ["ion,ccs_a2", "'=1+1,235.5"]
    assert "<h1>Å²</h1>" in exports.report.read_text(encoding="utf-8")
