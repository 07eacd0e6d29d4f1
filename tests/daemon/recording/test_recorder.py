import asyncio
import json
import threading
import time
from contextlib import closing

import pytest

from crafti.config.journal import JournalConfig
from crafti.daemon.journal import JournalReader, writer
from crafti.daemon.journal.store import Store
from crafti.daemon.process.lock import daemon_is_running
from crafti.daemon.recording.recorder import Recorder
from crafti.daemon.records.messages import Entry
from crafti.dsp import CraftiError, InputError
from tests.support.delivery import recording
from tests.support.listening import listening
from tests.support.servers import Mosquitto
from tests.support.waiting import eventually

T0 = 1_700_000_000 * 10**9
CCS = {"ion": "NC8+", "method": "slope", "ccs_a2": 265.0, "flags": []}


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


async def test_a_result_is_in_the_journal_by_the_time_it_is_heard(tmp_path, broker):
    journal, found = JournalReader(tmp_path), []
    async with listening(broker.url) as heard, recording(tmp_path, broker) as recorder:
        heard.link.subscribe("crafti/#", lambda _: found.append(journal.latest("ccs")))
        await asyncio.to_thread(recorder.record, "ccs", T0, CCS)
        payload = await heard.first("ccs")
    index = [message.topic for message in heard.messages].index("crafti/apex/ccs")
    assert [record.fields for record in found[index]] == [payload]
    assert payload.keys() == {"schema", "journal", "seq", "time", "run", *CCS}


async def test_a_second_daemon_is_refused_until_the_first_has_gone(tmp_path, broker):
    async with recording(tmp_path, broker):
        assert daemon_is_running(tmp_path)
        with pytest.raises(CraftiError, match="another crafti daemon is using"):
            await Recorder("other", tmp_path).__aenter__()
    assert not daemon_is_running(tmp_path)


async def test_the_run_its_results_and_its_alarms_carry_on_after_a_restart(tmp_path, broker):
    async with recording(tmp_path, broker) as first:
        first.annotate_run(name="Monday", note="new filament")
        first.record("ccs", T0, CCS)
        first.record("ccs", T0, CCS | {"ccs_a2": 250.0, "amplitude_v": 20})
        first.alarm("leak", True, "It leaks.")
    async with recording(tmp_path, broker) as second:
        assert second.run == first.run
        assert second.status["alarms"] == [{"name": "leak", "message": "It leaks."}]
        second.alarm("leak", True, "It leaks.")
        second.start_run("Tuesday")
    tuesday, monday = second.journal.runs()
    assert (tuesday.name, monday.name, monday.note) == ("Tuesday", "Monday", "new filament")
    assert [result["ccs_a2"] for result in monday.results] == [265.0, 250.0]
    assert len(list(second.journal.records("alarm"))) == 1


async def test_a_sweep_that_a_restart_cut_short_ends_as_interrupted(tmp_path, broker):
    async with recording(tmp_path, broker) as recorder:
        sweep = recorder.start_run("sweep 1", "sweep")
    async with recording(tmp_path, broker) as recorder:
        assert recorder.run.purpose == "monitor"
    assert recorder.journal.run(sweep.id).outcome == "interrupted"


async def test_a_note_on_a_past_run_does_not_make_it_the_current_one(tmp_path, broker):
    async with recording(tmp_path, broker) as recorder:
        past = recorder.run
        recorder.on_run_end(lambda run: recorder.record("fit", T0, {}))
        current = recorder.start_run()
        await recorder.flush()
        recorder.annotate_run(note="bad gas", run_id=past.id)
        with pytest.raises(InputError, match="no run"):
            recorder.annotate_run(note="x", run_id="nowhere")
    async with recording(tmp_path, broker) as recorder:
        assert recorder.run.id == current.id
    assert recorder.journal.run(past.id).note == "bad gas"
    assert "fit" in recorder.journal.kinds(past.id)


async def test_with_the_disk_full_results_go_out_flagged_and_numbering_resumes(tmp_path, broker):
    async with listening(broker.url) as heard, recording(tmp_path, broker) as recorder:
        await recorder.flush()
        database = recorder.writer._store.db
        database.execute("PRAGMA max_page_count = 1")
        recorder.record("ccs", T0, {**CCS, "padding": "x" * 20_000}, receipt="a.dat")
        lost = await heard.first("ccs")
        assert ("seq" in lost, lost["flags"]) == (False, ["unjournaled"])
        assert "full" in recorder.writer.problem
        assert not recorder.journal.has_receipt("a.dat")

        database.execute("PRAGMA max_page_count = 100000")
        recorder.record("linewidth", T0, {})
        assert (await heard.first("linewidth"))["seq"] == 2
        assert recorder.writer.problem is None


async def test_a_run_and_an_alarm_from_a_full_disk_s_time_are_journaled_afterwards(
    tmp_path, broker
):
    async with recording(tmp_path, broker) as recorder:
        await recorder.flush()
        recorder.writer._store.db.execute("PRAGMA query_only = ON")
        recorder.start_run("in the dark")
        recorder.alarm("leak", True, "It leaks.")
        for _ in range(3):
            recorder.record("linewidth", T0, {})
            await recorder.flush()
        assert recorder.unjournaled == 6
        recorder.writer._store.db.execute("PRAGMA query_only = OFF")
        recorder.record("linewidth", T0, {})
    async with recording(tmp_path, broker) as recorder:
        assert (recorder.run.name, [*recorder.alarms.active]) == ("in the dark", ["leak"])


@pytest.mark.parametrize("limits", [{}, {"max_age": "30 days"}])
async def test_a_start_with_the_clock_400_days_ahead_removes_nothing(
    tmp_path, broker, monkeypatch, limits
):
    now_s = int(time.time())
    with closing(Store(tmp_path)) as store:
        store.append([Entry("linewidth", T0, {}, "earlier")], now_s)
    monkeypatch.setattr(time, "time", lambda: now_s + 400 * 86_400)
    async with recording(tmp_path, broker, journal=JournalConfig(**limits)) as recorder:
        await eventually(lambda: recorder.writer.retention.used_bytes)
    assert len(list(recorder.journal.records(run="earlier"))) == 1


async def test_max_age_counts_the_time_that_daemons_have_run(tmp_path, broker):
    with closing(Store(tmp_path)) as store:
        for store.running_s in (0, 100 * 86_400, 100 * 86_400):
            store.append([Entry("linewidth", T0, {}, "earlier")], 0)
    async with recording(tmp_path, broker, journal=JournalConfig(max_age="30 days")) as recorder:
        await eventually(lambda: recorder.status["results_removed"])
    assert [record.seq for record in recorder.journal.records("linewidth")] == [2, 3]


async def test_a_stalled_disk_blocks_nothing_and_fills_only_a_bounded_queue(
    tmp_path, broker, monkeypatch
):
    disk_answers, append = threading.Event(), Store.append
    monkeypatch.setattr(writer, "QUEUE_LIMIT", 5)
    monkeypatch.setattr(Store, "append", lambda *given: disk_answers.wait(60) and append(*given))
    async with listening(broker.url) as heard, recording(tmp_path, broker) as recorder:
        for number in range(10):
            recorder.record("linewidth", time.time_ns(), {"number": number})
            await asyncio.sleep(0)
        status = await heard.first("status", lambda status: status["unjournaled"] == 6)
        assert status["queues"]["journal"]["size"] == 5
        disk_answers.set()
        await eventually(lambda: len(heard.of("linewidth")) == 10)
    assert [line["number"] for line in heard.of("linewidth") if "seq" in line] == [0, 1, 2, 3]


async def test_the_retained_status_says_offline_after_a_stop(tmp_path, broker):
    async with recording(tmp_path, broker) as recorder:
        await recorder.link.wait_connected(60)
        recorder.show_status({"counts": {"received": 3}})
    async with listening(broker.url) as heard:
        status = await heard.first("status")
    assert (status["online"], status["counts"]) == (False, {"received": 3})


async def test_confirmations_for_another_journal_or_start_or_the_future_are_ignored(
    tmp_path, broker
):
    async with listening(broker.url) as heard, recording(tmp_path, broker) as recorder:
        recorder.record("linewidth", T0, {})
        status = await heard.first("status", lambda status: status["last_seq"] == 2)
        good = {"journal": status["journal"], "session": status["session"], "seq": 2}
        wrong = [{"journal": "x"}, {"session": "x"}, {"seq": 3}, {"seq": "2"}, {"schema": 2}]
        for change in [*wrong, {"seq": 1}]:
            heard.link.publish("crafti/apex/confirmed", json.dumps(good | change).encode())
        await eventually(lambda: recorder.writer.position.confirmed_seq)
        assert recorder.writer.position.confirmed_seq == 1
