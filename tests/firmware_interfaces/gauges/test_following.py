"""Gauges that another program reads: its log, or its topic."""

import asyncio
import os
import subprocess
import time
from contextlib import asynccontextmanager

import aiomqtt
import pytest

from crafti.config.gauge import GaugeConfig, build_gauges
from crafti.daemon.mqtt.embedded import EmbeddedBroker
from crafti.firmware_interfaces.devices import LinkError
from crafti.firmware_interfaces.gauges.text import LogFile, logfile
from tests.support.devices import first_success
from tests.support.needs import program
from tests.support.servers import Mosquitto


@pytest.fixture(autouse=True)
def _no_patience(monkeypatch):
    monkeypatch.setattr("crafti.firmware_interfaces.gauges.text.following._SHORTEST_WAIT_S", 0)
    monkeypatch.setattr(logfile, "_SEARCH_EVERY_S", 0)


@asynccontextmanager
async def following(data_dir=None, **keys):
    table = GaugeConfig(**{"unit": "Pa", "stale_after": "60 s", **keys})
    if data_dir:
        table.default_to_broker(None, data_dir)
    (gauge,) = build_gauges([table]).values()
    try:
        yield gauge
    finally:
        await gauge.disconnect()


@pytest.fixture
def log(tmp_path):
    return tmp_path / "vacuum.log"


def append(path, text, encoding="utf-8"):
    with path.open("ab") as file:
        file.write(text.encode(encoding))


def age(path, seconds):
    os.utime(path, (time.time() - seconds,) * 2)


async def test_each_line_is_read_once_and_only_when_it_is_whole(log):
    append(log, "time;pressure\n" + "0;1e-9\n" * 50_000 + "1;2e-7\nvalve opened\n2;3")
    async with following(kind="logfile", path=log, pattern=r";(\S+)") as gauge:
        assert (await gauge.read()).indicated_pa == 2e-7
        reading = asyncio.create_task(gauge.read())
        assert not (await asyncio.wait([reading], timeout=0.15))[0]
        append(log, ",5e-7\r\n")
        assert (await reading).indicated_pa == 3.5e-7
        assert gauge.heard == "'2;3,5e-7'"


@pytest.mark.parametrize(
    ("encoding", "mark"),
    [("utf-8", "\ufeff"), ("cp1252", ""), ("utf-16-le", "\ufeff"), ("utf-16-be", "")],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
async def test_a_log_is_read_however_it_is_encoded_and_wherever_a_write_ends(
    log, encoding, mark, end
):
    source, lines = LogFile(log, 60), []
    for byte in f"{mark}1;21 °C{end}2;22 °C{end}".encode(encoding):
        append(log, chr(byte), "latin-1")
        lines += await source.news()
    await source.close()
    assert lines == ["1;21 °C", "2;22 °C"]


@pytest.mark.parametrize(
    ("rotate", "new"),
    [
        (lambda log: log.rename(log.with_suffix(".1")), "vacuum.log"),
        (lambda log: log.write_text(""), "vacuum.log"),
        (lambda log: age(log, 5), "vacuum-tuesday.log"),
    ],
    ids=["renamed", "truncated", "dated"],
)
@pytest.mark.parametrize("lines", [["c;3"], ["c;3", "d;4"], ["c;3", "d;4", "e;5"]])
async def test_a_rotated_log_is_followed_whatever_size_it_has_reached(log, rotate, new, lines):
    append(log, "a;1\nb;2\n")
    source = LogFile(log.with_name("vacuum*.log"), 60)
    assert await source.news() == ["a;1", "b;2"]
    rotate(log)
    append(log.with_name(new), "".join(f"{line}\n" for line in lines))
    assert await source.news() == lines
    await source.close()


async def test_a_fresh_copy_of_the_same_log_is_no_news(log):
    append(log, "a;1\n")
    source = LogFile(log, 60)
    await source.news()
    append(log.with_suffix(".new"), "a;1\n")
    log.with_suffix(".new").replace(log)
    assert await source.news() == []
    await source.close()


async def test_a_log_that_has_stopped_gives_no_pressure_until_it_goes_on(log):
    append(log, "1e-7\n")
    age(log, 3600)
    async with following(kind="logfile", path=log, stale_after="0.1 s") as gauge:
        for pressure in (2e-7, 3e-7):
            with pytest.raises(LinkError, match=r"no reading for 0\.1 s from .*vacuum\.log"):
                await gauge.read()
            append(log, f"{pressure}\n")
            assert (await gauge.read()).indicated_pa == pressure
        append(log, "p = 4e-7\n")
        with pytest.raises(LinkError, match="finds nothing in 'p = 4e-7'"):
            await gauge.read()


async def test_a_missing_log_is_an_error_at_the_start_but_not_while_it_is_rotated(log):
    async with following(kind="logfile", path=log) as gauge:
        with pytest.raises(LinkError, match="check the path"):
            await gauge.read()
        append(log, "1e-7\n")
        await gauge.read()
        log.unlink()
        asyncio.get_running_loop().call_later(0.1, append, log, "2e-7\n")
        assert (await gauge.read()).indicated_pa == 2e-7


async def published_and_read(gauge, port, payload, **login):
    """Publish until the gauge, which may still be connecting, has a reading."""
    reading = asyncio.create_task(first_success(gauge.read))
    async with aiomqtt.Client("127.0.0.1", port, **login) as client:
        while not (await asyncio.wait([reading], timeout=0.05))[0]:
            await client.publish("lab/other", "9e-3")
            await client.publish("lab/cell", payload)
    return reading.result().indicated_pa


async def test_a_topic_is_followed_through_a_restart_of_its_broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        keys = {"topic": "lab/cell", "broker": broker.url, "pattern": r'"p": ([^,}]+)'}
        async with following(kind="mqtt", **keys) as gauge:
            assert await published_and_read(gauge, broker.port, '{\n"p": 1e-7}') == 1e-7
            broker.kill()
            broker.start()
            while await published_and_read(gauge, broker.port, '{"p": 2e-7}') != 2e-7:
                pass


async def test_a_retained_message_is_no_reading(tmp_path):
    async with EmbeddedBroker(tmp_path) as broker:
        async with aiomqtt.Client("127.0.0.1", broker.config.port, timeout=60) as client:
            await client.publish("lab/cell", "5e-7", qos=1, retain=True)
        async with following(tmp_path, kind="mqtt", topic="lab/cell", stale_after="0.1 s") as gauge:
            problem = ""
            while "retained message is of unknown age" not in problem:
                with pytest.raises(LinkError) as raised:
                    await gauge.read()
                problem = str(raised.value)
                await asyncio.sleep(0.02)
            assert await published_and_read(gauge, broker.config.port, "1e-7") == 1e-7


async def test_a_brokers_login_is_used_and_its_refusal_is_told(tmp_path):
    passwords, secret = tmp_path / "passwords", tmp_path / "secret"
    subprocess.run(  # noqa: ASYNC221
        [program("mosquitto_passwd", "mosquitto"), "-c", "-b", passwords, "lab", "right"],
        check=True,
    )
    secret.write_text("wrong\n")
    with Mosquitto(tmp_path, f"password_file {passwords}") as broker:
        login = {"url": broker.url, "username": "lab", "password_file": secret}
        async with following(kind="mqtt", topic="lab/cell", broker=login) as gauge:
            with pytest.raises(LinkError, match=r"Not authorized.*the login"):
                await gauge.read()
            secret.write_text("right\r\n", encoding="utf-16")
            as_lab = {"username": "lab", "password": "right"}
            assert await published_and_read(gauge, broker.port, "1e-7", **as_lab) == 1e-7
