import csv
import io
import json
from contextlib import closing

import pytest
from typer.testing import CliRunner

from crafti.cli.app import build_app
from crafti.daemon.journal.store import Store
from crafti.daemon.records.messages import Entry
from crafti.daemon.records.runs import Run
from crafti.dsp import InputError
from tests.support.journals import tidy

T0 = 1_700_000_000 * 10**9
NAME = '=HYPERLINK("x"), Å\n+1'


def export(*arguments):
    return CliRunner().invoke(build_app(), ["export", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def data(tmp_path):
    entries = []
    for number, name in enumerate(["twin", "twin", "Monday", None]):
        run = Run(f"id{number}", "2023-11-14T22:13:20Z", name, note="@SUM(1)")
        line = {"ion": NAME, "fwhm_hz": -1.5 - number, "mz": None, "flags": ["weak", "clipped"]}
        for kind, fields in (("run", run.fields()), ("linewidth", line), ("trend_10s", {"low": 1})):
            entries.append(Entry(kind, T0 + number, fields, run.id))
    with closing(Store(tmp_path)) as store:
        store.append(entries, 0)
    return tmp_path


def test_a_run_becomes_a_csv_whose_text_no_spreadsheet_runs(data):
    export(data, "--run", "Monday", "-o", data / "out.csv")
    assert (data / "out.csv").read_bytes().startswith(b"\xef\xbb\xbftime,kind,ion,")
    with (data / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        run, line = csv.DictReader(file)
    assert (run["kind"], run["note"]) == ("run", "'@SUM(1)")
    assert (line["ion"], line["fwhm_hz"], line["mz"]) == (f"'{NAME}", "-3.5", "")
    assert (line["flags"], line["run"]) == ("weak clipped", "id2")


def test_the_newest_run_is_the_default_and_json_keeps_text_as_it_is(data):
    (row,) = csv.DictReader(io.StringIO(export(data, "--kind", "linewidth").stdout))
    assert row["run"] == "id3"
    assert json.loads(export(data, "--kind", "linewidth", "--json").stdout)["ion"] == NAME


def test_runs_are_listed_newest_first(data):
    listed = export(data, "--list", "--json").stdout.splitlines()
    assert [json.loads(run)["id"] for run in listed] == ["id3", "id2", "id1", "id0"]


def test_a_run_that_retention_has_cut_says_so(data):
    assert "incomplete" not in export(data).stderr
    with closing(Store(data)) as store:
        store.confirm(10)
        store.running_s += 10
        tidy(store, awaits_influx=True, max_age="5 s")
    assert "id3 is incomplete" in export(data).stderr
    assert (
        "id0 is incomplete: max_age removed its oldest 2 results"
        in export(data, "--run", "id0").stderr
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--run twin", "2 runs are named 'twin'.*id1, id0"),
        ("--run Friday", "--list shows them"),
        ("--kind ccs", "no 'ccs' records; it has linewidth"),
        ("-o kept.csv", "--force"),
        ("-o journal.sqlite --force", "the journal itself"),
        ("-o nowhere/a.csv", "a folder that exists"),
    ],
)
def test_a_mistake_is_named_and_overwrites_nothing(data, monkeypatch, options, message):
    monkeypatch.chdir(data)
    (data / "kept.csv").write_text("mine")
    with pytest.raises(InputError, match=message):
        export(data, *options.split())
    assert (data / "kept.csv").read_text() == "mine"
