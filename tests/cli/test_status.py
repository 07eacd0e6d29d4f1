import asyncio
import json

import pytest
from typer.testing import CliRunner

from crafti.cli.app import build_app
from tests.support.delivery import recording
from tests.support.servers import Mosquitto

CONFIG = """
name = "apex"
analyzer = { kind = "elit", path_length = "123.68 mm" }
gas = { species = "N2" }
ion = [{ name = "NC8+", formula = "C32H68N", frequency = "185 kHz" }]
"""


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        (tmp_path / "c.toml").write_text(f'{CONFIG}mqtt = {{ url = "{broker.url}" }}')
        yield broker


async def status(folder, *options):
    arguments = ["status", str(folder / "c.toml"), *options]
    done = await asyncio.to_thread(
        CliRunner().invoke, build_app(), arguments, catch_exceptions=False
    )
    return done.exit_code, done.stdout


async def health(folder, seconds="60"):
    code, text = await status(folder, "--json", "--timeout", seconds)
    return code, json.loads(text)["health"]


async def test_the_exit_status_is_0_only_for_a_running_daemon_with_no_alarm(tmp_path, broker):
    async with recording(tmp_path / "data", broker, influxdb=True) as recorder:
        assert await health(tmp_path) == (0, "ok")
        recorder.alarm("leak", True, "It \x1b[2Jleaks.")
        code, table = await status(tmp_path, "--timeout", "60")
        assert code == 1
        assert "It \\x1b[2Jleaks." in table
        assert "records to go, no bridge is answering" in table
    assert await health(tmp_path) == (1, "offline")
    broker.kill()
    assert await health(tmp_path, "0.2") == (1, "unreachable")


async def test_the_retained_status_of_a_daemon_that_hangs_is_not_believed(tmp_path, broker):
    async with recording(tmp_path / "data", broker, status_every_s=600) as recorder:
        await recorder.link.wait_connected(60)
        assert await health(tmp_path, "1.5") == (1, "silent")


async def test_a_daemon_that_never_ran_is_offline(tmp_path):
    (tmp_path / "c.toml").write_text(CONFIG)
    assert await health(tmp_path) == (1, "offline")
