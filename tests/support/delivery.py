"""The path from a journal to InfluxDB, and the check that nothing went missing on it."""

import asyncio
from collections import Counter
from contextlib import asynccontextmanager

from crafti.config.influxdb import InfluxConfig
from crafti.config.mqtt import MqttConfig
from crafti.daemon.bridge.service import Bridge
from crafti.daemon.recording.recorder import Recorder

from .waiting import eventually


@asynccontextmanager
async def in_background(coroutine):
    task = asyncio.create_task(coroutine)
    try:
        yield task
    finally:
        task.cancel()
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()


def _mqtt(broker):
    return broker if isinstance(broker, MqttConfig | None) else MqttConfig(url=broker.url)


@asynccontextmanager
async def recording(data_dir, broker, name="apex", status_every_s=0.1, **options):
    """A recorder that sends its status as a daemon would."""

    async def send_status():
        while True:
            await asyncio.sleep(status_every_s)
            recorder.show_status()

    recorder = Recorder(name, data_dir, mqtt=_mqtt(broker), **options)
    async with recorder, in_background(send_status()):
        yield recorder


@asynccontextmanager
async def bridging(data_dir, broker, server, resend=False, **influxdb):
    options = influxdb or {"database": "crafti"}
    bridge = Bridge(InfluxConfig(url=server.url, **options), _mqtt(broker), data_dir, resend=resend)
    async with in_background(bridge.run()):
        yield bridge


async def all_confirmed(recorder, within=60):
    await recorder.flush()
    last_seq = recorder.writer.position.last_seq
    await eventually(lambda: recorder.writer.position.confirmed_seq >= last_seq, "InfluxDB", within)


def stored_seqs(influx, instrument):
    """How many points InfluxDB holds for each kind and seq."""
    rows = influx.query(f"SELECT seq FROM /.*/ WHERE instrument = '{instrument}'")
    return Counter((row["measurement"], row["seq"]) for row in rows)


def journaled_seqs(journal):
    return Counter((record.kind, record.seq) for record in journal.records())
