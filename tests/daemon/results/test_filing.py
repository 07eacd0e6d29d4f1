"""Revisions and edits through a daemon, and on into a real InfluxDB."""

import asyncio
from contextlib import closing

import pytest

from crafti.config.influxdb import InfluxConfig
from crafti.daemon.commands import read_access
from crafti.daemon.commands.client import connected
from crafti.daemon.commands.runs import RunActions, RunEdit, save_revision
from crafti.daemon.results.filing import revise_live
from crafti.daemon.results.reanalysis import Request
from crafti.daemon.results.revisions import read_results
from crafti.dashboard.history import History
from crafti.dsp import CraftiError, InputError
from tests.support.delivery import all_confirmed, bridging, recording
from tests.support.rig import Rig
from tests.support.runs import Notebook
from tests.support.servers import InfluxDB, Mosquitto
from tests.support.waiting import eventually

WARMER = Request({"gas.temperature": "310 K"}, reason="the thermometer")


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


async def test_influxdb_gets_the_original_and_each_revision(tmp_path, broker):
    lab = Notebook(tmp_path)
    run = lab.measure(reads=310 / 295, fit=False)
    assert save_revision(lab.data, run.id, WARMER) == 1
    with InfluxDB(tmp_path) as server:
        async with (
            recording(lab.data, broker, influxdb=True) as recorder,
            bridging(tmp_path, broker, server),
        ):
            await revise_live(recorder, run.id, Request({"gauge.cell_factor": "2"}))
            await all_confirmed(recorder)
        original = server.query("SELECT last(ccs_a2) FROM ccs")[0]["last"]
        revised = server.query("SELECT revision, ccs_a2 FROM revised_ccs")
        config = InfluxConfig(url=server.url, database="crafti")
        with closing(History("another", tmp_path / "none", config)) as history:
            detail = history.detail("apex", run.id)
    assert original == pytest.approx(235 * 295 / 310, rel=2e-4)
    assert [(row["revision"], round(row["ccs_a2"], 1)) for row in revised] == [(1, 235), (2, 117.5)]
    assert [one.reason for one in detail.revisions] == [None, "the thermometer", None]
    assert (detail.results[0]["ccs_a2"], len(detail.fits)) == (revised[1]["ccs_a2"], 1)
    assert detail.original[0]["ccs_a2"] == original


async def test_a_revision_that_the_disk_refuses_does_not_count(tmp_path, broker, monkeypatch):
    lab = Notebook(tmp_path)
    run = lab.measure()
    async with recording(lab.data, broker) as recorder:
        await recorder.flush()
        with monkeypatch.context() as full:
            full.setattr("crafti.daemon.journal.store.Store.append", lambda *_: 1 / 0)
            with pytest.raises(CraftiError, match="not saved"):
                await revise_live(recorder, run.id, WARMER)
        sweep = recorder.start_run(purpose="sweep")
        with pytest.raises(InputError, match="still running"):
            await revise_live(recorder, sweep.id, WARMER)
    assert lab.journal.run(run.id) == run


async def test_two_editors_of_one_run_erase_nothing(tmp_path, broker):
    async with recording(tmp_path, broker) as recorder:
        _, annotate = RunActions(recorder).table["name_run"]
        seen = {"name": "", "note": "1 µM"}
        recorder.annotate_run(note="1 µM")
        await annotate(RunEdit(name="Monday", note="1 µM", seen=seen))
        await annotate(RunEdit(name="", note="1 µM\nin MeOH", seen=seen))
        await annotate(RunEdit(name="", note="1 µM\nbad spray", seen=seen))
        with pytest.raises(InputError, match=r"changed the name to 'Monday'\. Yours was 'Friday'"):
            await annotate(RunEdit(name="Friday", seen=seen))
        assert (recorder.run.name, recorder.run.note) == ("Monday", "1 µM\nin MeOH\nbad spray")


async def test_a_signed_command_revises_the_current_run_and_so_ends_it(tmp_path):
    with Rig(tmp_path, period_s=0.04, extra='[uncertainty]\npressure = "4 %"') as rig:
        rig.settle_at(2e-7)
        async with rig.daemon() as daemon:
            await daemon.more("ccs", 5, lambda row: row["ccs_a2"])
            await eventually(lambda: daemon.safety.status()["commands"]["ready"])
            run = daemon.recorder.run.id
            async with connected(read_access(rig.data_dir)) as client:
                refused = await client.send("reanalyse", run=run, set={"gas.species": "air"})
            assert (refused.ok, daemon.recorder.run.id) == (False, run)
            assert await asyncio.to_thread(save_revision, rig.config, run, WARMER) == 1
            assert daemon.recorder.run.id != run
    old, new = (read_results(rig.journal, rig.journal.run(run), n).results[0] for n in (0, 1))
    assert new["shots"] == old["shots"]
    assert new["ccs_a2"] == pytest.approx(old["ccs_a2"] * 310 / old["temperature_k"], rel=1e-6)
    assert new["systematic_density_a2"] == pytest.approx(0.04 * new["ccs_a2"])
