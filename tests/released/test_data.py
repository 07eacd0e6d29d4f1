"""A data folder that a release wrote opens whole. Never edit one to pass.

Each `folder.tar.xz` is what `day.py` left at that commit, with the calibrations that `crafti lips`
and `crafti scale` made from it and what `crafti fit` and `crafti ccs` printed for its transients.
"""

import asyncio
import json
import re
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from crafti.config import load_config
from crafti.daemon.journal import JournalReader
from crafti.daemon.main import running
from crafti.dashboard.history import History
from tests.support.commands import json_rows
from tests.support.waiting import eventually

FOLDERS = sorted(Path(__file__).parent.glob("*/folder.tar.xz"))


@pytest.fixture(params=FOLDERS, ids=lambda path: path.parent.name)
def lab(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


@pytest.fixture
def stored(lab):
    """Each record's kind and payload, read with no code of crafti's."""
    with closing(sqlite3.connect(lab / "data" / "journal.sqlite")) as journal:
        rows = journal.execute("SELECT kind, payload FROM records ORDER BY seq").fetchall()
    assert len(rows) > 1000
    return [(kind, json.loads(payload)) for kind, payload in rows]


def printed(path):
    return [json.loads(line) for line in path.read_text("utf-8").splitlines()]


def the_sweep(stored):
    return [run for kind, run in stored if kind == "run" and run["purpose"] == "sweep"][-1]


def test_the_journal_gives_every_record_and_the_sweep_its_results(lab, stored):
    records = JournalReader(lab / "data").records()
    assert [(record.kind, record.fields) for record in records] == stored
    sweep = the_sweep(stored)
    with closing(History("rig", lab / "data", None)) as history:
        detail = history.detail("rig", sweep["id"])
    assert sorted(r["ccs_a2"] for r in detail.results) == sorted(
        r["ccs_a2"] for r in sweep["results"]
    )
    assert {fit["ion"] for fit in detail.fits} == {"NC8+", "NC6+"}
    exported = json_rows("export", lab / "data", "--run", "a sweep", "--kind", "linewidth")
    shots = [row for kind, row in stored if kind == "linewidth" and row["run"] == sweep["id"]]
    assert [row["decay_per_s"] for row in exported] == [row["decay_per_s"] for row in shots]


def test_saved_transients_and_calibrations_give_what_they_gave(lab):
    (table,) = lab.glob("data/transients/*/series.csv")
    lines = json_rows(
        "fit", *sorted(table.parent.glob("*.transient")), "--config", lab / "crafti.toml"
    )
    rates = [line["decay_per_s"] for line in printed(lab / "fit.jsonl")]
    assert [line["decay_per_s"] for line in lines] == pytest.approx(rates, rel=1e-3)
    calibrations = ("--calibration", "gauge.toml", "--scale", "scale.toml")
    rows = json_rows("ccs", table, "--config", "crafti.toml", *calibrations, cwd=lab)
    for row, before in zip(rows, printed(lab / "ccs.jsonl"), strict=True):
        assert set(before) <= set(row)
        assert (row["ion"], row["drift_tube_scale"]) == (before["ion"], before["drift_tube_scale"])
        for key in ("ccs_a2", "ccs_drift_tube_a2"):
            assert row[key] == pytest.approx(before[key], abs=before["ccs_sd_a2"])


async def test_a_daemon_carries_on_the_run_and_changes_no_record(lab, stored):
    # The devices and servers of that day are gone.
    text = (lab / "crafti.toml").read_text("utf-8")
    text = re.sub(
        r"(?s)\[digitizer\].*?(?=\[\[gauge)",
        '[digitizer]\nkind = "folder"\npath = "incoming"\n',
        text,
    )
    text = re.sub(r"(?s)\[valve\].*?(?=\[lips)|\[influxdb\].*", "", text)
    text = re.sub(r"socket://[\d.:]+", "loop://", text)
    (lab / "incoming").mkdir()
    (lab / "crafti.toml").write_text(text, "utf-8")
    last_run = stored[-1][1]["run"]
    async with running(load_config(lab / "crafti.toml")) as daemon:
        await asyncio.wait_for(daemon.pipeline.resumed.wait(), 120)
        assert daemon.recorder.run.id == last_run
        daemon.recorder.start_run("the next day")
        journal = JournalReader(lab / "data")
        fits = await eventually(lambda: journal.latest("fit", run=last_run))
    assert {fit.fields["amplitude_v"] for fit in fits} == {16.0, 20.0, 24.0, 28.0}
    assert [(record.kind, record.fields) for record in journal.records()][: len(stored)] == stored
