"""The experiment changes under a running daemon, by a reload, an edit or a scan."""

from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from crafti.daemon.checkup import check_everything
from crafti.daemon.commands import read_access
from crafti.daemon.commands.client import connected
from crafti.firmware_interfaces.simulator import (
    TORR,
    Chamber,
    Detector,
    SocketServer,
    tetraalkylammonium,
    virtual_icr,
)
from crafti.firmware_interfaces.simulator.generator import VirtualGenerator
from crafti.firmware_interfaces.simulator.nature import GASES
from tests.support.rig import Rig
from tests.support.waiting import eventually

QUICK = '[alarms.signal_lost]\nhold = "0.1 s"\n[averaging]\nmax_shots = 1\n'
QUICK += '[sweep]\npressures = ["1e-7 Torr", "2e-7 Torr", "4e-7 Torr"]\ntransients_per_step = 3\n'


def icr_rig(folder, extra=""):
    instrument = virtual_icr(
        chamber=Chamber("Ar", time_constant_s=0.05), detector=Detector(1e6, 1 << 15, noise=50)
    )
    keys = 'min_position = "15 %"'
    return Rig(folder, instrument, valve="vat590", valve_keys=keys, extra=QUICK + extra)


@asynccontextmanager
async def commanded(rig):
    async with rig.daemon() as daemon:
        await daemon.safety.listening.wait()
        async with connected(read_access(rig.data_dir)) as client:
            yield daemon, client


def rewrite(rig, old, new):
    rig.config_path.write_text(rig.config_path.read_text().replace(old, new))


async def test_changes_lose_no_shot_and_each_run_keeps_to_its_own_ions(tmp_path):
    with icr_rig(tmp_path) as rig:
        rig.instrument.ions = [
            *rig.instrument.ions,
            replace(tetraalkylammonium(4, 140.0), isolated=True),
        ]
        rig.stream.period_s = 0.01
        async with commanded(rig) as (daemon, client):
            first = daemon.recorder.run.id
            rig.settle_at(2e-7)
            await daemon.first("ccs")
            added = await client.send("reload", add_ions=[{"name": "NC4+", "mz": "242.284"}])
            assert added.details == {"changed": ["ion.NC4+"], "new_run": True}
            assert (await daemon.first("ccs", lambda it: it["ion"] == "NC4+"))[
                "ccs_a2"
            ] == pytest.approx(140, rel=0.1)

            second = daemon.recorder.run.id
            rewrite(
                rig, "[averaging]", '[uncertainty]\npressure = "1 %"\nspeed = "0 %"\n[averaging]'
            )
            (told,) = (it for it in await check_everything(rig.config) if it.part == "daemon")
            assert "in uncertainty: run `crafti reload`" in told.message
            assert not (await client.send("reload")).details["new_run"]
            (result,) = await daemon.more("ccs", 1)
            assert result["systematic_density_a2"] == pytest.approx(0.01 * result["ccs_a2"])
            assert daemon.recorder.run.id == second

            assert (await client.send("reload", set={"sample": "isomer A"})).details["new_run"]
            assert daemon.recorder.run.sample == rig.config.sample == "isomer A"
            await daemon.more("linewidth", 4)
    rows = rig.records("linewidth")
    assert [row["record"] for row in rows if row["ion"] == "NC8+"] == list(
        range(daemon.counts.fitted)
    )
    assert daemon.counts.dropped == 0
    assert {row["ion"] for row in rows if row["run"] == first} == {"NC8+"}
    assert len({row["record"] for row in rows if row["run"] == second}) * 2 == len(
        rig.records("linewidth", run=second)
    )
    assert (rig.journal.run(first).outcome, len(rig.records("fit", run=first))) == (
        "reconfigured",
        1,
    )


async def test_a_bad_edit_changes_nothing_and_another_gas_reaches_the_interlock(tmp_path):
    with icr_rig(tmp_path) as rig:
        async with commanded(rig) as (daemon, client):
            text, run = rig.config_path.read_text(), daemon.recorder.run.id
            for keys, told in [
                ({"gas.temperature": "22 K"}, "22 °C"),
                ({"ion.NC8+.excitation": "90 V"}, "leaves the cell"),
            ]:
                assert told in (await client.send("reload", set=keys)).message
            assert "whose text differs" in (await client.send("reload", digest="other")).message
            assert rig.config_path.read_text() == text
            rewrite(rig, '"2e-6 Torr"', '"2e-4 Torr"')
            assert "valve.max_pressure cannot change" in (await client.send("reload")).message
            assert daemon.recorder.run.id == run

            rig.config_path.write_text(text)
            rig.config_path.chmod(0o640)
            rig.valve.move(0.3)
            assert (await client.send("reload", set={"gas.species": "He"})).ok
            assert (rig.valve.closed, rig.config_path.stat().st_mode & 0o777) == (True, 0o640)
            rewrite(rig, '"He"', '"He"\ngauge_sensitivity = 100')
            assert (await client.send("reload")).ok
            rig.chamber.gas = GASES["He"]
            rig.chamber.settle_at(2.5e-6 * TORR)  # which reads as 3.5e-7 Torr of argon
            await eventually(lambda: daemon.safety.status()["interlock"]["tripped"])


async def test_an_ion_that_is_off_is_told_what_is_nearby_and_its_alarm_goes_with_it(tmp_path):
    with icr_rig(tmp_path) as rig:
        rewrite(rig, 'formula = "C32H68N"', "mz = 475")
        rewrite(rig, "frequency =", "# frequency =")
        async with commanded(rig) as (daemon, client):
            alarms = daemon.recorder.alarms.active
            message = await eventually(lambda: alarms.get("signal_lost:NC8+"))
            assert "a line nearby, at m/z 466.5" in message
            await client.send("reload", set={"ion.NC8+.name": "other", "ion.NC8+.mz": "900"})
            assert "signal_lost:NC8+" not in alarms
            assert "No other line" in await eventually(lambda: alarms.get("signal_lost:other"))


async def test_a_scan_waits_for_the_operator_and_a_closed_valve_ends_it(tmp_path):
    with icr_rig(tmp_path) as rig:
        async with commanded(rig) as (daemon, client):

            def scan():
                return daemon.safety.status()["scan"]

            assert (
                "leaves the cell"
                in (await client.send("start_sweep", excitations=["10, 90 V"])).message
            )
            rig.valve.move(0.2)
            await client.send("start_sweep", excitations=["10, 15 V"], name="Scan", sample="A")
            assert rig.valve.closed
            assert (
                await eventually(lambda: scan()["prompt"]) == "Set the excitation of NC8+ to 10 V."
            )
            assert "stop it first" in (await client.send("reload")).message
            assert "excitation_changing" in (await daemon.more("linewidth", 3))[-1]["flags"]
            rig.instrument.ions = [replace(rig.instrument.ions[0], amplitude_v=10)]
            await client.send("confirm")
            await eventually(lambda: scan()["step"] == 2 and scan()["prompt"], within=120)
            await client.send("close_valve")
            assert await eventually(lambda: scan()["outcome"]) == "stopped"
            (point,) = scan()["points"]
            assert "settling" not in (await daemon.more("linewidth", 3))[-1]["flags"]
    assert point["ccs_a2"] == pytest.approx(235, rel=0.03)
    run = rig.journal.run(point["run"])
    assert (run.name, run.sample, run.scan) == ("Scan, 10 V", "A", scan()["scan"])
    assert (rig.config.excitation_of("NC8+").amplitude_v, rig.valve.closed) == (10, True)


async def test_a_generator_that_does_not_obey_ends_a_scan_before_the_valve_opens(tmp_path):
    with SocketServer(VirtualGenerator(virtual_icr(), most_v=2.5)) as generator:
        table = f'[generator]\nport = "{generator.url}"\ngain = 10\nmax_amplitude = "40 V"'
        with icr_rig(tmp_path, table) as rig:
            async with commanded(rig) as (daemon, client):
                await client.send("start_sweep", excitations=["30 V"])
                ended = await daemon.first("scan", lambda it: it["outcome"])
    assert "asked for 30 V at the plates, and gives 25 V" in ended["message"]
    assert rig.valve.widest == 0
