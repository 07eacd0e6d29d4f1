"""A recorder and a bridge, on a real Mosquitto and InfluxDB."""

import json
import shutil
import time
from contextlib import closing

import pytest

from crafti.config.journal import JournalConfig
from crafti.daemon.bridge import service
from crafti.daemon.journal.store import Store
from crafti.daemon.records.messages import Entry
from tests.support.delivery import all_confirmed, bridging, journaled_seqs, recording, stored_seqs
from tests.support.listening import listening
from tests.support.servers import InfluxDB, Mosquitto
from tests.support.waiting import eventually
from tests.support.web import ScriptedServer

T0 = 1_700_000_000 * 10**9


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous true") as broker:
        yield broker


@pytest.fixture
def influx(tmp_path):
    with InfluxDB(tmp_path) as influx:
        yield influx


def record_lines(recorder, count, start_ns=T0):
    for number in range(count):
        recorder.record("linewidth", start_ns + number * 10**6, {"ion": "NC8+", "fwhm_hz": number})


def fill_journal(data_dir, count):
    data_dir.mkdir(exist_ok=True)
    with closing(Store(data_dir)) as store:
        entries = [Entry("linewidth", T0 + n, {"ion": "NC8+"}, "old") for n in range(count)]
        store.append(entries, int(time.time()))


async def test_several_instruments_arrive_whole_and_apart(tmp_path, broker, influx):
    async with (
        recording(tmp_path / "a", broker, "apex") as apex,
        recording(tmp_path / "b", broker, "elit 2") as elit,
    ):
        record_lines(apex, 700)
        async with bridging(tmp_path, broker, influx):
            record_lines(elit, 300)
            for recorder in (apex, elit):
                await all_confirmed(recorder)
                assert stored_seqs(influx, recorder.name) == journaled_seqs(recorder.journal)


async def test_resending_fills_a_new_database_with_the_chosen_instruments(tmp_path, broker, influx):
    fill_journal(tmp_path / "a", 50)
    with closing(Store(tmp_path / "a")) as store:
        store.confirm(50)
    chosen = {"database": "crafti", "instruments": ["apex"]}
    async with (
        recording(tmp_path / "a", broker, "apex") as apex,
        recording(tmp_path / "b", broker, "elit"),
        bridging(tmp_path, broker, influx, resend=True, **chosen),
    ):
        await all_confirmed(apex)
    assert stored_seqs(influx, "apex") == journaled_seqs(apex.journal)
    assert not stored_seqs(influx, "elit")


async def test_it_works_through_the_embedded_broker(tmp_path, influx):
    fill_journal(tmp_path, 600)
    async with bridging(tmp_path, None, influx), recording(tmp_path, None) as recorder:
        record_lines(recorder, 20)
        await all_confirmed(recorder)
        assert stored_seqs(influx, "apex") == journaled_seqs(recorder.journal)


async def test_a_live_value_overtakes_the_backlog_and_replay_stays_off_live_topics(
    tmp_path, broker
):
    fill_journal(tmp_path, 8000)

    def slowly(request):
        time.sleep(0.2)
        return 204

    with ScriptedServer(slowly) as server:
        async with (
            recording(tmp_path, broker) as recorder,
            listening(broker.url) as heard,
            bridging(tmp_path, broker, server) as bridge,
        ):
            await eventually(lambda: bridge.written > 100)
            recorder.record("linewidth", time.time_ns(), {"ion": "live"})
            await all_confirmed(recorder)
    lines = b"\n".join(request.body for request in server.requests).splitlines()
    assert len(lines) == len(set(lines)) == 8002
    assert [b"ion=live" in line for line in lines].index(True) < 6000
    assert [line["ion"] for line in heard.of("linewidth")] == ["live"]


async def test_a_replaced_journal_and_a_clock_that_steps_back_overwrite_nothing(
    tmp_path, broker, influx
):
    async with bridging(tmp_path, broker, influx):
        for _ in range(2):
            async with recording(tmp_path / "data", broker) as recorder:
                record_lines(recorder, 50)
                record_lines(recorder, 50)
                await all_confirmed(recorder)
            shutil.rmtree(tmp_path / "data")
    assert influx.query("SELECT count(seq) FROM linewidth")[0]["count"] == 200


async def test_a_journal_restored_from_a_backup_delivers_its_reused_numbers(
    tmp_path, broker, influx
):
    data = tmp_path / "data"
    async with recording(data, broker):
        pass
    shutil.copytree(data, tmp_path / "backup")
    async with bridging(tmp_path, broker, influx):
        async with recording(data, broker) as recorder:
            record_lines(recorder, 50)
            await all_confirmed(recorder)
        shutil.rmtree(data)
        shutil.copytree(tmp_path / "backup", data)
        with closing(Store(data)) as store:  # never published, so only replay can bring them
            store.append([Entry("linewidth", T0 - n, {}, "r") for n in range(1, 61)], 2**40)
        async with recording(data, broker) as recorder:
            await all_confirmed(recorder)
    assert influx.query("SELECT count(seq) FROM linewidth")[0]["count"] == 110


async def test_bad_messages_and_a_refused_point_are_set_aside_and_the_rest_go_on(
    tmp_path, broker, influx
):
    async with (
        recording(tmp_path, broker) as recorder,
        bridging(tmp_path, broker, influx) as bridge,
        listening(broker.url) as heard,
    ):
        record_lines(recorder, 5)
        await all_confirmed(recorder)
        next_seq = {"schema": 1, "journal": recorder.status["journal"], "seq": 7, "time": "noon"}
        bad = [b"\xff", b"[]", b'{"fwhm_hz": 1}', b'{"schema": 2}', json.dumps(next_seq).encode()]
        for message in bad:
            heard.link.publish("crafti/apex/linewidth", message)
        heard.link.publish("crafti/apex/replay", b'{"records": [1]}')
        await eventually(lambda: bridge.set_aside.count == 6)
        recorder.record("linewidth", T0 + 1, {"ion": "NC8+", "fwhm_hz": 1.5})
        recorder.record("linewidth", T0 + 2, {"ion": "NC8+", "fwhm_hz": "wide"})
        record_lines(recorder, 5, T0 + 3)
        await all_confirmed(recorder)
        assert (await heard.first("status", lambda status: status["set_aside"] == 7))["lost"] == 0
    assert journaled_seqs(recorder.journal) - stored_seqs(influx, "apex") == {("linewidth", 8): 1}
    last = json.loads(bridge.set_aside.path.read_text().splitlines()[-1])
    assert "field type conflict" in last["reason"]
    assert 'fwhm_hz="wide"' in last["message"]


async def test_a_missing_database_is_reported_and_nothing_is_lost_though_the_queue_overflows(
    tmp_path, broker, monkeypatch
):
    monkeypatch.setattr(service, "QUEUE_LIMIT", 100)
    with InfluxDB(tmp_path, create=False) as influx:
        async with (
            recording(tmp_path, broker) as recorder,
            bridging(tmp_path, broker, influx) as bridge,
        ):
            await eventually(lambda: recorder.replayer.bridge_refused)
            assert "create 'crafti'" in recorder.replayer.bridge_problem
            record_lines(recorder, 300)
            await eventually(lambda: bridge.deferred)
            assert recorder.writer.position.confirmed_seq == 0
            monkeypatch.undo()
            influx.query("CREATE DATABASE crafti")
            await all_confirmed(recorder)
            assert stored_seqs(influx, "apex") == journaled_seqs(recorder.journal)
            assert not recorder.replayer.bridge_refused


async def test_records_that_retention_took_do_not_block_the_rest(tmp_path, broker, influx):
    fill_journal(tmp_path, 8000)
    small = JournalConfig(max_size="1 MB")
    async with recording(tmp_path, broker, journal=small, influxdb=True) as recorder:
        await eventually(lambda: recorder.status["lost"] > 1000)
        async with bridging(tmp_path, broker, influx):
            await all_confirmed(recorder)
        assert not journaled_seqs(recorder.journal) - stored_seqs(influx, "apex")


async def test_retry_after_is_honoured(tmp_path, broker):
    times = []

    def busy_once(request):
        times.append(time.monotonic())
        return (429, "", {"Retry-After": "1"}) if len(times) == 1 else 204

    with ScriptedServer(busy_once) as server:
        async with (
            recording(tmp_path, broker) as recorder,
            bridging(tmp_path, broker, server, bucket="b"),
        ):
            await all_confirmed(recorder)
    assert times[1] - times[0] >= 1
    assert server.requests[0].body == server.requests[1].body
