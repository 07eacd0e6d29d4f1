"""A real guard process with a lab's own drivers, and this process as its daemon."""

import asyncio
import os
import signal

import pytest

from crafti.daemon.interlock.guard.handle import claimed
from crafti.dsp import CraftiError, InputError
from tests.support.rig import Rig
from tests.support.waiting import eventually, wait_until

DRIVERS = """
from crafti.daemon.interlock.guard import duty
from crafti.firmware_interfaces.gauges import Gp358
from crafti.firmware_interfaces.valves import Vat590 as Valve

duty.DAEMON_SILENCE_S = 1.5

class OwnError(Exception):
    def __init__(self, code, text):
        super().__init__(text)

class Gauge:
    def __init__(self, link, fails=False):
        self.real, self.fails, self.disconnect = Gp358(link, "Torr"), fails, link.close

    async def read(self):
        print("chatter " * 10_000, flush=True)
        if self.fails:
            raise OwnError(7, "filament")
        return await self.real.read()
"""


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path, digitizer="folder", valve="vat590") as rig:
        rig.chamber.time_constant_s = 0.1
        yield rig


@pytest.fixture
def with_own_drivers(rig, monkeypatch):
    (rig.folder / "labs_own.py").write_text(DRIVERS)
    (info := rig.folder / "labs_own-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: labs-own\nVersion: 1")
    (info / "entry_points.txt").write_text(
        "[crafti.gauges]\nown = labs_own:Gauge\n[crafti.valves]\nown = labs_own:Valve"
    )
    monkeypatch.syspath_prepend(rig.folder)

    def config(options="", valve="own"):
        text = rig.config_path.read_text().replace("gp358", "own").replace("vat590", valve)
        rig.config_path.write_text(text.replace('unit = "Torr"', f"options = {{ {options} }}"))
        return rig.config

    return config


async def test_own_drivers_work_and_a_daemon_that_stands_still_loses_the_valve(
    rig, with_own_drivers
):
    with claimed(with_own_drivers()) as claim:
        guard = claim.guard
        await eventually(lambda: guard.state.refusal is None)
        assert (await guard.gauges["cell"].read()).state == "ok"
        await guard.admit(await guard.take_permit(), 0.3)
        assert wait_until(lambda: guard.state.trip).cause == "daemon_silent"
        assert rig.valve.widest == 0.3
        wait_until(lambda: rig.valve.closed)


async def test_an_own_drivers_error_reaches_the_daemon(with_own_drivers):
    config = with_own_drivers("fails = true")
    with claimed(config) as claim, pytest.raises(CraftiError, match=r"OwnError\('filament'\)"):
        await claim.guard.gauges["cell"].read()


async def test_a_gauge_that_cannot_be_loaded_is_told_once_the_valve_is_closed(
    rig, with_own_drivers
):
    rig.valve.stroke_s = 1
    rig.valve.move(0.3)
    config = with_own_drivers("misspelt = 1", valve="vat590")
    with pytest.raises(InputError, match="refused its options"), claimed(config):
        pass
    assert rig.valve.position <= 0.001


async def test_a_data_folder_that_cannot_be_used_is_told_once_the_valve_is_closed(rig):
    rig.valve.move(0.3)
    rig.data_dir.touch()
    with pytest.raises(InputError, match="cannot use data_dir"), claimed(rig.config):
        pass
    assert rig.valve.closed


@pytest.mark.skipif(os.name != "posix", reason="POSIX signals")
async def test_a_frozen_guard_is_killed_and_an_order_to_close_does_not_go_with_it(rig):
    with claimed(rig.config) as claim:
        guard = claim.guard
        await eventually(lambda: guard.state.refusal is None)
        os.kill(frozen := guard.pid, signal.SIGSTOP)
        rig.valve.move(0.3)
        assert await asyncio.wait_for(guard.close("asked"), 60) is None
        assert (rig.valve.closed, guard.state.trip.cause) == (True, "guard_lost")
        with pytest.raises(ProcessLookupError):
            os.kill(frozen, 0)


async def test_a_log_can_guard_the_valve(rig):
    def write(torr):
        with log.open("a") as file:
            print(torr, file=file)

    (log := rig.folder / "vacuum.log").touch()
    wired = f'kind = "gp358"\nport = "{rig.gauge_server.url}"'
    text = rig.config_path.read_text().replace(wired, 'kind = "logfile"\npath = "vacuum.log"')
    rig.config_path.write_text(text)
    with claimed(rig.config) as claim:
        await eventually(lambda: write(1e-9) or claim.guard.state.refusal is None)
        trip = await eventually(lambda: write(3e-6) or claim.guard.state.trip)
    assert trip.cause == "over_pressure"
