"""The running fit of a line that dephases: live, offline, and after a restart."""

import asyncio
import threading

import pytest

from crafti.analysis.series import Analysis
from crafti.firmware_interfaces.simulator import TORR, unkind
from tests.support.commands import json_rows
from tests.support.rig import Rig, small_elit
from tests.support.waiting import eventually


async def measure(rig, daemon):
    for torr in (5e-8, 4e-7, 1e-7, 2e-7):
        rig.settle_at(torr)
        near = pytest.approx(torr * TORR, rel=0.03)
        await daemon.more("linewidth", 6, lambda row, near=near: row["pressure_pa"] == near)
    rig.stream.paused = True


def unkind_rig(folder):
    extra = "[archive]\n[averaging]\nmax_shots = 1"
    return Rig(folder, unkind(small_elit()), period_s=0.04, extra=extra)


async def test_the_daemon_the_journal_and_the_command_give_one_true_value(tmp_path):
    with unkind_rig(tmp_path) as rig:
        rig.settle_at(5e-8)
        async with rig.daemon() as daemon:
            await measure(rig, daemon)
    live = rig.records("ccs")[-1]
    assert live["estimator"] == "shared_envelope"
    assert live["ccs_a2"] == pytest.approx(265, abs=3.5 * live["ccs_sd_a2"])

    replayed = Analysis(rig.config)
    replayed.replay(rig.records("linewidth"))
    assert replayed.results()[0][1]["ccs_a2"] == pytest.approx(live["ccs_a2"], rel=1e-9)

    table = rig.data_dir / "transients" / live["run"] / "series.csv"
    report = tmp_path / "report.html"
    (offline,) = json_rows("ccs", table, "--config", rig.config_path, "--report", report)
    # The table lacks the shots without a pressure, which live set the next one's band.
    assert offline["ccs_a2"] == pytest.approx(live["ccs_a2"], abs=live["ccs_sd_a2"] / 2)
    assert "with the envelope divided out" in report.read_text("utf-8")
    (plain,) = json_rows("ccs", table, "--config", rig.config_path, "--estimator", "exponential")
    assert (plain["estimator"], plain["ccs_a2"] < 0.93 * 265) == ("exponential", True)


async def test_a_run_that_is_slow_to_read_back_holds_up_no_transient(tmp_path, monkeypatch):
    with unkind_rig(tmp_path) as rig:
        rig.settle_at(5e-8)
        async with rig.daemon() as daemon:
            await measure(rig, daemon)
        replay, freed = Analysis.replay, threading.Event()
        monkeypatch.setattr(Analysis, "replay", lambda *given: freed.wait(60) and replay(*given))
        monkeypatch.setattr("crafti.daemon.pipeline.estimates._WORTH_WAITING_S", 0.01)
        rig.stream.paused = False
        async with rig.daemon() as daemon:
            await daemon.more("linewidth", 5, lambda row: row["density_m3"])
            assert not daemon.of("ccs")
            freed.set()
            await eventually(lambda: daemon.of("ccs"))
            await asyncio.sleep(0.2)
    last = rig.records("ccs")[-1]
    paired = [row for row in rig.records("linewidth") if row["density_m3"] and "outline" in row]
    assert last["shots"] + last["rejected"] == len(paired)
