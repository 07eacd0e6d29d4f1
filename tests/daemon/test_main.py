"""The whole daemon, in this process, on the virtual instrument."""

import asyncio
import json
import os
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from crafti.analysis.linewidths.measurer import Measurer
from crafti.cli.app import build_app
from crafti.daemon.main import running
from crafti.daemon.pipeline import Pipeline
from crafti.dsp import CraftiError
from crafti.firmware_interfaces.simulator import (
    TORR,
    Detector,
    two_populations,
    virtual_icr,
)
from tests.support.listening import listening
from tests.support.rig import Rig, small_elit
from tests.support.waiting import eventually


async def measure_at(rig, daemon, *pressures_torr, shots=15):
    for torr in pressures_torr:
        rig.settle_at(torr)
        await daemon.more("linewidth", shots, lambda row, torr=torr: is_at(row, torr))
    return (await daemon.more("ccs", 1))[0]


def is_at(row, torr):
    return row["pressure_pa"] == pytest.approx(torr * TORR, rel=0.03)


def save_shot(rig, name, time_ns=None):
    draft = rig.folder / "draft.npy"
    np.save(draft, rig.instrument.shot().samples)
    if time_ns:
        os.utime(draft, ns=(time_ns, time_ns))
    draft.rename(rig.incoming / name)


async def test_an_icr_series_gives_the_true_cross_section_and_intercept_over_mqtt(tmp_path):
    instrument = virtual_icr(detector=Detector(1e6, 1 << 16, noise=100))
    with Rig(tmp_path, instrument, period_s=0.03) as rig:
        rig.settle_at(1e-7)
        async with rig.daemon() as daemon, listening(daemon.broker_url) as heard:
            shots = (await measure_at(rig, daemon, 1e-7, 7e-7, 3e-7, 5e-7))["shots"]
            ccs = await heard.first("ccs", lambda ccs: ccs["shots"] >= shots)
            series = await heard.first(
                "series", lambda s: s["series"] and len(s["series"][0]["shots"]) >= 4
            )
            trace = await heard.first("trace")
            status = await heard.first(
                "status", lambda s: s.get("counts", {}).get("fitted", 0) > 50
            )

    # The gauge reads 29% high in argon, so an uncorrected density would miss by as much.
    assert ccs["ccs_a2"] == pytest.approx(235, rel=0.02)
    assert ccs["intercept_per_s"] == pytest.approx(12, abs=3)
    assert ccs in rig.records("ccs")
    assert series["run"] == ccs["run"]
    assert trace["lines"][0]["frequency_hz"] == pytest.approx(154_700, abs=50)
    assert (status["online"], status["simulated"], status["counts"]["dropped"]) == (True, True, 0)
    assert status["devices"]["digitizer"]["state"] == "ok"
    counts = daemon.counts
    assert counts.fitted == len(rig.records("linewidth")) == counts.received - counts.dropped


async def test_the_fit_survives_a_restart_and_its_intercept_a_new_run_but_not_a_new_gas(tmp_path):
    with Rig(tmp_path, period_s=0.03) as rig:
        rig.settle_at(5e-8)
        async with rig.daemon() as daemon:
            before = await measure_at(rig, daemon, 5e-8, 4e-7, 1e-7, 2e-7)
            first_run = daemon.recorder.run.id
        async with rig.daemon() as daemon:
            # The first shot can come before the first gauge reading, and then adds nothing.
            first = await daemon.first("ccs")
            assert first["shots"] + first["rejected"] >= before["shots"] + before["rejected"]
            after = await daemon.first("ccs", lambda ccs: ccs["shots"] > before["shots"])
            assert daemon.recorder.run.id == first_run
            assert after["ccs_a2"] == pytest.approx(before["ccs_a2"], rel=0.005)
            daemon.recorder.start_run("one pressure")
        assert rig.records("fit", run=first_run)[0]["ion"] == "NC8+"

        async with rig.daemon() as daemon:
            single = await measure_at(rig, daemon, 2e-7)
        # With no intercept it would be 3% high.
        assert single["ccs_a2"] == pytest.approx(265, rel=0.015)
        assert {"single_pressure", "assumed_intercept"} <= set(single["flags"])

        rig.config_path.write_text(rig.config_path.read_text().replace('"N2"', '"Ar"'))
        async with rig.daemon() as daemon:
            assert "zero_intercept" in (await daemon.first("ccs"))["flags"]
        assert rig.journal.runs()[1].outcome == "reconfigured"


async def test_without_a_trustworthy_pressure_the_linewidths_go_on(tmp_path):
    with Rig(tmp_path) as rig:
        rig.settle_at(2e-7)
        rig.gauge.forced = "off"
        async with rig.daemon() as daemon:
            rows = await daemon.more("linewidth", 3)
            assert daemon.pipeline.devices()["cell"]["state"] != "ok"
            assert daemon.counts.unpaired >= 3
            assert not daemon.of("ccs")
            rig.gauge.forced = None
            await daemon.first("ccs")
            rig.gauge_server.unplug()
            await daemon.first("pressure", lambda reading: reading["state"] == "silent")
            rows += await daemon.more("linewidth", 2, lambda row: row["density_m3"] is None)
    true_decay = rig.instrument.truth().loss_per_s
    for row in rows:
        assert row["decay_per_s"] == pytest.approx(true_decay, rel=0.1)
        assert "no_pressure" in row["flags"]


async def test_weak_shots_are_averaged_until_they_give_a_cross_section(tmp_path):
    weak = small_elit(detector=Detector(1e6, 75_000, noise=3000))
    with Rig(tmp_path, weak, period_s=0.02) as rig:
        rig.settle_at(1e-7)
        async with rig.daemon() as daemon:
            ccs = await daemon.first("ccs")
    rows = rig.records("linewidth")
    assert any("weak" in row["flags"] for row in rows)
    assert next(row for row in rows if not {"weak", "no_signal"} & set(row["flags"]))["shots"] > 1
    assert ccs["ccs_a2"] == pytest.approx(265, rel=0.25)


async def test_two_conformers_are_noticed_while_measuring(tmp_path):
    conformers = two_populations(replace(small_elit().ions[0], isolated=True), 150, 380)
    with Rig(tmp_path, small_elit(ions=conformers), period_s=0.02) as rig:
        rig.settle_at(1e-7)
        async with rig.daemon() as daemon:
            found = await daemon.first("populations", lambda fields: fields["slow_ccs_a2"])
    assert found["fast_ccs_a2"] / found["slow_ccs_a2"] == pytest.approx(380 / 150, rel=0.2)


async def test_files_are_paired_at_their_own_time_and_taken_once_across_restarts(tmp_path):
    with Rig(tmp_path, digitizer="folder") as rig:
        rig.settle_at(1e-7)
        async with rig.daemon() as daemon:
            await daemon.more("pressure", 2)
            at_low_pressure = time.time_ns()
            await daemon.more("pressure", 3)
            rig.settle_at(5e-7)
            await daemon.first("pressure", lambda reading: is_at(reading, 5e-7))
            save_shot(rig, "late.npy", at_low_pressure)
            np.save(rig.incoming / "many.npy", [rig.instrument.shot().samples for _ in range(2)])
            (rig.incoming / "broken.npy").write_bytes(b"\x93NUMPY")
            await eventually(lambda: (daemon.counts.fitted, daemon.counts.rejected) == (3, 1))
        save_shot(rig, "while down.npy", at_low_pressure)
        async with rig.daemon() as daemon:
            await daemon.first("linewidth")

    rows = {
        (row["source"].rpartition("/")[2], row["record"]): row for row in rig.records("linewidth")
    }
    assert len(rows) == len(rig.records("linewidth")) == 4
    assert is_at(rows["late.npy", 0], 1e-7)
    assert is_at(rows["while down.npy", 0], 1e-7)
    assert rows["many.npy", 1]["pressure_pa"] is None
    assert "no_pressure" in rows["many.npy", 1]["flags"]
    (rejected,) = rig.records("rejected")
    assert "broken.npy" in rejected["message"]


async def test_kept_transients_give_offline_the_cross_section_that_they_gave_live(tmp_path):
    with Rig(tmp_path, extra="[archive]") as rig:
        rig.settle_at(1e-7)
        async with rig.daemon() as daemon:
            await measure_at(rig, daemon, 1e-7, 3e-7, 2e-7, shots=4)
    table = rig.data_dir / "transients" / daemon.recorder.run.id / "series.csv"
    words = ["ccs", str(table), "--config", str(rig.config_path), "--json"]
    offline = json.loads(CliRunner().invoke(build_app(), words, catch_exceptions=False).stdout)
    live = rig.records("ccs")[-1]
    assert offline["shots"] == live["shots"]
    # The table skips shots without a pressure, which live set the next shot's bandwidth.
    assert offline["ccs_a2"] == pytest.approx(live["ccs_a2"], rel=0.003)
    assert "gauge_density_sd_cm3" in table.read_text()


async def test_a_second_daemon_is_refused_before_it_touches_the_valve(tmp_path):
    with Rig(tmp_path, valve="vat590") as rig:
        async with rig.daemon() as daemon:
            await eventually(lambda: daemon.safety.status()["interlock"]["refusal"] is None)
            connections = rig.valve_server.connections
            with pytest.raises(CraftiError, match="another crafti daemon"):
                async with running(rig.config):
                    pass
            assert rig.valve_server.connections == connections


async def test_a_fault_in_the_pipeline_ends_the_daemon_with_the_valve_closed(tmp_path, monkeypatch):
    def fail(*_):
        raise ZeroDivisionError("a bug")

    async def open_the_valve_and_fail(rig):
        async with rig.daemon() as daemon:
            await eventually(lambda: daemon.safety.status()["interlock"]["refusal"] is None)
            rig.valve.move(0.2)
            monkeypatch.setattr(Pipeline, "_keep", fail)
            await asyncio.Event().wait()

    with Rig(tmp_path, valve="vat590") as rig:
        with pytest.raises(ZeroDivisionError, match="a bug"):
            await open_the_valve_and_fail(rig)
        assert rig.valve.widest > 0
        assert rig.valve.closed


async def test_the_watchdog_is_fed_only_while_the_fit_moves(tmp_path, monkeypatch):
    told, stuck, freed = [], threading.Event(), threading.Event()

    def hang(*_):
        stuck.set()
        freed.wait(60)

    monkeypatch.setattr("crafti.daemon.process.systemd.notify", told.append)
    monkeypatch.setattr("crafti.daemon.process.systemd.watchdog_interval_s", lambda: 0.01)
    with Rig(tmp_path) as rig:
        async with rig.daemon() as daemon:
            await eventually(lambda: "WATCHDOG=1" in told)
            monkeypatch.setattr("crafti.daemon.pipeline.pipeline._STALLED_AFTER_S", 0.05)
            monkeypatch.setattr(Measurer, "feed", hang)
            await eventually(lambda: stuck.is_set() and not daemon.pipeline.making_progress())
            fed = len(told)
            await daemon.more("pressure", 5)
            assert len(told) == fed
            freed.set()
            await eventually(lambda: len(told) > fed)
    assert (told[0], told[-1]) == ("READY=1", "STOPPING=1")
