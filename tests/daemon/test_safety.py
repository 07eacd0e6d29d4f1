"""The guard, the latch and the commands, with real links and a real broker."""

import asyncio
import json
import os
import signal
import time
from contextlib import asynccontextmanager

import pytest

from crafti.daemon.commands import close_valve, read_access, reset_interlock, send_command
from crafti.daemon.commands.changes import LiveConfig
from crafti.daemon.commands.client import connected
from crafti.daemon.commands.signing import Command, Signer
from crafti.daemon.interlock import latch
from crafti.daemon.interlock.guard.handle import claimed
from crafti.daemon.recording.recorder import Recorder
from crafti.daemon.safety import Safety
from crafti.dsp import CraftiError
from crafti.firmware_interfaces.simulator import TORR
from tests.support.listening import listening
from tests.support.rig import Rig
from tests.support.servers import Mosquitto
from tests.support.waiting import eventually, free_port

TOO_HIGH = 3e-6 * TORR


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as server:
        yield server.url


def valve_rig(folder, broker, valve="vat590", **options):
    """The instrument is named after the folder, so that tests can share a broker."""
    rig = Rig(folder, name=folder.name, digitizer="folder", valve=valve, mqtt_url=broker, **options)
    rig.chamber.time_constant_s = 0.1
    return rig


def orders_to_close(rig):
    return list(rig.valve_server.requests).count(b"C:\r\n")


@pytest.fixture
def rig(tmp_path, broker):
    with valve_rig(tmp_path, broker) as rig:
        yield rig


@asynccontextmanager
async def guarding(rig):
    """The interlock alone, once it would let the valve open."""
    config = rig.config
    with claimed(config) as claim:
        async with Safety(config, claim.guard) as safety:
            await eventually(lambda: is_ready(safety), "the interlock")
            yield safety


def is_ready(safety):
    interlock = safety.status()["interlock"]
    return interlock["tripped"] or not interlock["refusal"]


@asynccontextmanager
async def serving(rig):
    """The interlock with its recorder and its commands."""
    config = rig.config
    async with (
        guarding(rig) as safety,
        Recorder(config.name, config.data_dir, mqtt=config.mqtt, locked=True) as recorder,
    ):
        task = asyncio.create_task(safety.serve(recorder, LiveConfig(config, None, None, None)))
        await safety.listening.wait()
        try:
            async with connected(read_access(config.data_dir)) as client:
                yield safety, recorder, client
        finally:
            task.cancel()
            await asyncio.wait([task])


def journaled(recorder, kind):
    return [record.fields for record in recorder.journal.records(kind)]


async def test_the_valve_closes_while_the_disk_is_stalled_and_the_trip_is_saved_later(rig):
    async with guarding(rig) as safety:
        os.mkfifo(stalled := rig.data_dir / latch.LATCH_FILE)  # a write waits for a reader
        rig.chamber.settle_at(TOO_HIGH)
        await eventually(lambda: safety.status()["interlock"]["tripped"])
        for _ in range(2):
            rig.valve.move(0.3)
            await eventually(lambda: rig.valve.closed)
        assert json.loads(stalled.read_text())["cause"] == "over_pressure"


async def test_a_disk_that_stalls_at_start_up_keeps_the_valve_closed(rig):
    rig.data_dir.mkdir()
    os.mkfifo(stalled := rig.data_dir / latch.LATCH_FILE)
    with claimed(rig.config) as claim:
        rig.valve.move(0.3)
        await eventually(lambda: rig.valve.closed)
        assert claim.guard.state.refusal == "the interlock is starting"
        stalled.write_text("")


async def test_with_no_broker_it_trips_journals_the_alarm_and_takes_a_close(tmp_path):
    with valve_rig(tmp_path, f"mqtt://127.0.0.1:{free_port()}") as rig:
        async with serving(rig) as (safety, recorder, _):
            await safety.start_sweep()
            await eventually(lambda: rig.valve.position > 0)
            config = rig.config
            assert (await asyncio.to_thread(close_valve, config.valve, config.data_dir)).ok
            await safety.sweep_ended()
            assert safety.status()["sweep"]["outcome"] == "stopped"
            rig.valve.move(0.3)
            rig.chamber.settle_at(TOO_HIGH)
            await eventually(lambda: rig.valve.closed)
            await eventually(lambda: journaled(recorder, "alarm"))


@pytest.mark.parametrize("way_out", [RuntimeError, SystemExit, asyncio.CancelledError])
async def test_every_way_out_closes_the_valve(rig, way_out):
    async def fail():
        async with guarding(rig):
            rig.valve.move(0.3)
            raise way_out

    with pytest.raises(way_out):
        await fail()
    assert rig.valve.closed


async def test_a_valve_that_refuses_raises_an_alarm_and_fails_the_exit(rig):
    text = rig.config_path.read_text()
    rig.config_path.write_text(text.replace("[valve]", '[valve]\nclose_timeout = "0.3 s"'))

    async def refuse():
        async with serving(rig) as (_, recorder, client):
            rig.valve.move(0.3)
            rig.valve.refusing = True
            answer = await client.send("close_valve")
            assert (answer.ok, "may be open" in answer.message) == (False, True)
            await eventually(lambda: "valve_stuck" in recorder.alarms.active)

    with pytest.raises(CraftiError, match="the valve may be open"):
        await refuse()
    assert orders_to_close(rig) > 2


async def test_a_trip_outlasts_a_restart_and_no_command_but_reset_clears_it(rig):
    async with serving(rig) as (safety, recorder, _):
        rig.chamber.settle_at(TOO_HIGH)
        await eventually(lambda: "interlock" in recorder.alarms.active)
        assert "not reset" in (await asyncio.to_thread(reset_interlock, rig.config)).message
    rig.chamber.settle_at(rig.chamber.base_pa)
    async with serving(rig) as (safety, recorder, client):
        assert "has tripped" in (await client.send("start_sweep")).message
        assert not (await client.send("start_sweep", max_pressure="1 Torr")).ok
        assert "unknown command" in (await client.send("open_valve")).message
        assert (await client.send("close_valve")).ok
        assert safety.status()["interlock"]["tripped"]
        assert rig.valve.widest == 0
        assert (await asyncio.to_thread(reset_interlock, rig.config)).ok
        await eventually(lambda: "interlock" not in recorder.alarms.active)
    assert latch.read_latch(rig.config.data_dir) is None


async def test_a_sweep_is_a_named_run_with_its_outcome_and_its_valve_positions(rig):
    async with serving(rig) as (_, recorder, client):
        too_high = await client.send("start_sweep", pressures_pa=[1e-5, 2e-5, TOO_HIGH])
        assert "80% of max_pressure" in too_high.message
        started = await client.send("start_sweep", name="Crown ether", note="first try")
        assert "already running" in (await client.send("start_sweep")).message
        assert not (await client.send("new_run")).ok
        await eventually(lambda: any(row["position"] for row in journaled(recorder, "valve")))
        assert (await client.send("stop_sweep")).ok
        assert rig.valve.closed
        assert (await client.send("add_note", note="bad spray", run=started.details["run"])).ok
        await recorder.flush()
        run = recorder.journal.run(started.details["run"])
        assert (run.name, run.note, run.outcome) == ("Crown ether", "bad spray", "stopped")
        assert journaled(recorder, "sweep")[-1]["outcome"] == "stopped"
        orders = [(order["action"], order["ok"]) for order in journaled(recorder, "order")]
        assert [action for action, ok in orders if ok] == ["start_sweep", "stop_sweep", "add_note"]


async def test_each_pulse_is_journaled_with_its_length(tmp_path, broker):
    with valve_rig(tmp_path, broker, "dg645") as rig:
        async with serving(rig) as (safety, recorder, _):
            await safety.start_sweep(pulse_times_s=[0.04, 0.08, 0.16])
            await eventually(
                lambda: any(row["pulse_ms"] == 40 for row in journaled(recorder, "valve"))
            )
            assert not safety.conditions_at(time.time_ns()).settled


async def test_retained_repeated_expired_and_unsigned_commands_change_nothing(rig, broker):
    async with serving(rig):
        pass
    access = read_access(rig.config.data_dir)
    signer, topic = Signer(access.instrument, access.secret), f"crafti/{access.instrument}/command"

    def naming(name, life_s=50, by=signer):
        now_ns = time.time_ns()
        command = Command(name, "name_run", {"name": name}, now_ns, now_ns + life_s * 10**9)
        return by.encode_command(command)

    async with listening(broker, f"crafti/{access.instrument}/#") as heard:
        heard.link.publish(topic, naming("retained"), retain=True)
        await heard.first("command")
        async with serving(rig) as (_, recorder, _):
            await heard.first("order")
            heard.link.publish(topic, good := naming("good"))
            await heard.first("order", lambda order: order["ok"])
            stranger = Signer(access.instrument, "1" * 64)
            for message in (good, naming("late", 0), naming("forged", by=stranger), b"\xff"):
                heard.link.publish(topic, message)
            await eventually(lambda: len(heard.of("order")) == 6)
            assert recorder.run.name == "good"
        reasons = ["retained", "Saved", "received before", "expired", "not signed", "not JSON"]
        assert all(
            why in order["message"] for why, order in zip(reasons, heard.of("order"), strict=True)
        )
        answered = [json.loads(answer["body"])["id"] for answer in heard.of("answer")]
        assert answered == ["retained", "good", "good", "late", "forged"]
        assert not any(access.secret.encode() in message.payload for message in heard.messages)


async def test_a_command_with_no_daemon_says_so(rig):
    assert (
        "no daemon has run"
        in (await asyncio.to_thread(send_command, rig.config, "confirm")).message
    )
    async with serving(rig):
        pass
    assert "not running" in (await asyncio.to_thread(send_command, rig.config, "confirm")).message


async def test_only_the_gauges_on_the_guarding_gauges_port_are_the_guards(rig):
    text = rig.config_path.read_text().replace("[valve]", '[valve]\ngauge = "cell"')
    far = '[[gauge]]\nname = "source"\nkind = "tpg26x"\nport = "unused"'
    near = '[[gauge]]\nname = "foreline"\nkind = "gp358"\nunit = "Torr"\nchannel = "CG1"'
    rig.config_path.write_text(f'{text}\n{far}\n{near}\nport = "{rig.gauge_server.url}"')
    with claimed(rig.config) as claim:
        assert list(claim.guard.gauges) == ["cell", "foreline"]
        states = [(await gauge.read()).state for gauge in claim.guard.gauges.values()]
    assert (states, rig.gauge_server.connections) == (["ok", "off"], 1)


async def test_a_killed_guard_ends_the_sweep_raises_alarms_and_is_replaced(rig):
    async with serving(rig) as (safety, recorder, client):
        await safety.start_sweep()
        await eventually(lambda: rig.valve.position > 0)
        os.kill(killed := safety.status()["interlock"]["guard_pid"], signal.SIGKILL)
        await safety.sweep_ended()
        sweep = safety.status()["sweep"]
        assert (rig.valve.closed, sweep["outcome"], sweep["valve_problem"]) == (
            True,
            "tripped",
            None,
        )
        await eventually(lambda: latch.read_latch(rig.data_dir))
        assert latch.read_latch(rig.data_dir).cause == "guard_lost"
        await eventually(lambda: safety.status()["interlock"]["guard_pid"] not in (None, killed))
        assert (await safety.gauges["cell"].read()).state == "ok"
        await eventually(lambda: list(recorder.alarms.active) == ["interlock"])
        await eventually(lambda: safety.status()["valve"]["closed"])
        assert (await client.send("reset_interlock")).ok
        assert (await client.send("start_sweep")).ok
        await recorder.flush()
        assert "guard_lost" in [alarm["name"] for alarm in journaled(recorder, "alarm")]
