"""The alarms of the journal and of delivery, from their real causes."""

import asyncio
from contextlib import asynccontextmanager, closing

import pytest
from typer.testing import CliRunner

from crafti.cli.app import build_app
from crafti.config.journal import JournalConfig
from crafti.config.load import parse_config
from crafti.daemon.alarms.monitor import Monitor
from crafti.daemon.bridge import service, set_aside
from crafti.daemon.journal.store import Store
from tests.support.delivery import (
    all_confirmed,
    bridging,
    in_background,
    journaled_seqs,
    recording,
    stored_seqs,
)
from tests.support.journals import T0, Lab, tidy, zero_the_page_with
from tests.support.listening import listening
from tests.support.servers import InfluxDB, Mosquitto
from tests.support.waiting import eventually

CONFIG = """
name = "apex"
analyzer = { kind = "elit", path_length = "123.68 mm" }
gas = { species = "N2" }
alarms.journal_full.hold = "1 ms"
"""


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def influx(tmp_path):
    with InfluxDB(tmp_path) as influx:
        yield influx


@asynccontextmanager
async def watched(data_dir, broker, **options):
    async with recording(data_dir, broker, **options) as recorder:
        clock = asyncio.get_running_loop().time
        monitor = Monitor(parse_config(CONFIG, "c.toml", data_dir), recorder, lambda: 20 * clock())
        async with in_background(monitor.run()):
            yield recorder


async def alarm(recorder, name):
    return await eventually(lambda: recorder.alarms.active.get(name), name)


def measured(data_dir, shots):
    with closing(Store(data_dir)) as store:
        Lab(store).measure(shots)
    return store.path


async def test_a_filling_journal_warns_before_it_removes_a_result(tmp_path, broker):
    limit = JournalConfig(max_size=f"{measured(tmp_path, 800).stat().st_size / 0.93} B")
    async with watched(tmp_path, broker, journal=limit) as recorder:
        assert "raise max_size" in await alarm(recorder, "journal_full")
        assert "results_removed" not in recorder.alarms.active
    small = JournalConfig(max_size="1 MB")
    async with watched(tmp_path, broker, journal=small, influxdb=True) as recorder:
        assert "of its oldest results" in await alarm(recorder, "results_removed")
        assert "never reached InfluxDB" in await alarm(recorder, "records_lost")


async def test_a_daemon_finds_a_zeroed_page_by_itself_and_records_on(tmp_path, broker):
    zero_the_page_with(measured(tmp_path, 100), b'"decay_per_s":130.25')
    async with watched(tmp_path, broker) as recorder:
        assert "crafti journal repair" in await alarm(recorder, "journal_damaged")
        await eventually(lambda: recorder.status["journal_bytes"])
        recorder.record("linewidth", T0, {"ion": "later"})
    assert recorder.journal.latest("linewidth")[-1].fields["ion"] == "later"
    CliRunner().invoke(build_app(), ["journal", "repair", str(tmp_path)], catch_exceptions=False)
    async with watched(tmp_path, broker) as recorder:
        await eventually(lambda: "journal_damaged" not in recorder.alarms.active)


@pytest.mark.parametrize("room", [20_000_000, 2000], ids=["set aside", "overflowing"])
async def test_refused_points_alarm_until_they_are_sent_again(
    tmp_path, broker, influx, monkeypatch, room
):
    monkeypatch.setattr(set_aside, "FILE_BYTES", room)
    (config := tmp_path / "bridge.toml").write_text(
        f'data_dir = "."\n[influxdb]\nurl = "{influx.url}"\ndatabase = "crafti"'
    )

    def retry():
        return asyncio.to_thread(
            CliRunner().invoke, build_app(), ["bridge", str(config), "--retry"]
        )

    conflict = f'pressure pressure_pa="high" {T0}'
    influx.client.post(f"{influx.url}/write", params={"db": "crafti"}, content=conflict)
    async with watched(tmp_path / "data", broker, influxdb=True) as recorder:
        async with bridging(tmp_path, broker, influx):
            for number in range(20):
                recorder.record("pressure", T0 + number, {"source": "cell", "pressure_pa": 1e-6})
            assert "field type conflict" in await alarm(recorder, "points_set_aside")
            await eventually(lambda: recorder.replayer.refused_points >= 20)
        async with bridging(tmp_path, broker, influx) as bridge:
            await eventually(lambda: bridge.set_aside.waiting["apex"])
            assert "still refused" in str((await retry()).exception)
            influx.query("DROP MEASUREMENT pressure")
            assert (await retry()).exit_code == 0
            await eventually(lambda: "points_set_aside" not in recorder.alarms.active)
            await all_confirmed(recorder)
        assert stored_seqs(influx, "apex") == journaled_seqs(recorder.journal)


@pytest.mark.parametrize("setting", ["max_packet_size", "message_size_limit"])
async def test_a_record_too_large_for_the_broker_blocks_nothing_and_reaches_influxdb(
    tmp_path, influx, monkeypatch, setting
):
    monkeypatch.setattr(service, "_ASK_AGAIN_S", 0.4)
    with Mosquitto(tmp_path, f"allow_anonymous true\n{setting} 10000") as broker:
        async with (
            listening(broker.url) as heard,
            watched(tmp_path, broker, influxdb=True) as recorder,
            bridging(tmp_path, broker, influx),
        ):
            recorder.record("fit", T0, {"density_m3": list(range(9000))})
            recorder.record("linewidth", T0, {})
            await heard.first("linewidth")
            if setting == "max_packet_size":  # over the other limit, Mosquitto says nothing
                assert "max_packet_size" in await alarm(recorder, "message_too_large")
            await all_confirmed(recorder)
            assert influx.query("SELECT density_m3 FROM fit")[0]["density_m3"].endswith(",8999]")


async def test_gaps_that_thinning_left_do_not_block_a_resend(tmp_path, broker, influx):
    with closing(Store(tmp_path)) as store:
        lab = Lab(store)
        lab.idle(300, 0.1)
        lab.measure(3)
        store.running_s += 2 * 86_400
        tidy(store)
    async with (
        recording(tmp_path, broker) as recorder,
        bridging(tmp_path, broker, influx, resend=True),
    ):
        await all_confirmed(recorder)
        assert recorder.writer.position.removed > 2500
        assert stored_seqs(influx, "apex") == journaled_seqs(recorder.journal)
