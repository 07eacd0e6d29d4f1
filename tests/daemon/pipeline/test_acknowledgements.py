"""Streams through the whole daemon: nothing lost in silence, and nothing twice."""

import asyncio
import sqlite3
from dataclasses import replace

import pytest

from crafti.daemon.journal.store import Store
from crafti.daemon.pipeline.gaps import Gaps
from crafti.firmware_interfaces.digitizers.acknowledging import Acknowledger
from crafti.firmware_interfaces.simulator import StreamServer
from crafti.firmware_interfaces.transients import TransientHeader
from tests.support.rig import Rig
from tests.support.waiting import eventually, wait_until


def rig_with_acknowledgements(folder, limit):
    rig = Rig(folder)
    rig.stream = StreamServer(rig.instrument, 0.01, limit=limit, acknowledged=True)
    rig.settle_at(2e-7)
    return rig


def journaled(rig):
    return sorted(row["record"] for row in rig.records("linewidth"))


def all_acknowledged(rig):
    return rig.stream.sent == rig.stream.limit and not rig.stream.keeps


def test_a_killed_daemon_gets_again_what_it_had_not_journaled(tmp_path):
    with rig_with_acknowledgements(tmp_path, limit=None) as rig, rig.process() as daemon:
        wait_until(lambda: journaled(rig), "a first result", 200)
        rig.stream.period_s = 0
        wait_until(lambda: len(rig.stream.keeps) > 20)
        daemon.kill()
        rig.stream.limit = rig.stream.sent + 5
        assert len(journaled(rig)) < rig.stream.sent
        daemon.start()
        wait_until(lambda: all_acknowledged(rig))
    assert journaled(rig) == [*range(rig.stream.sent)]
    assert rig.records("gap") == []


async def test_what_comes_again_is_taken_once_whether_under_way_or_journaled(tmp_path, monkeypatch):
    with rig_with_acknowledgements(tmp_path, limit=6) as rig:
        with monkeypatch.context() as patch:
            patch.setattr(Acknowledger, "acknowledge", lambda *_: None)
            async with rig.daemon():
                await eventually(lambda: len(journaled(rig)) == 6)
        async with rig.daemon() as daemon:
            await eventually(lambda: all_acknowledged(rig))
            assert (daemon.counts.repeated, daemon.counts.received) == (6, 0)

            flush, disk_answers = daemon.recorder.flush, asyncio.Event()

            async def slow_flush():
                await disk_answers.wait()
                await flush()

            daemon.recorder.flush = slow_flush
            rig.stream.limit = 9
            await eventually(lambda: daemon.counts.fitted == 3)
            await asyncio.to_thread(rig.stream.unplug)
            rig.stream.plug()
            await eventually(lambda: daemon.counts.repeated == 9)
            assert len(rig.stream.keeps) == 3
            disk_answers.set()
            await eventually(lambda: all_acknowledged(rig))
    assert journaled(rig) == [*range(9)]


async def test_what_a_full_disk_refused_is_asked_for_again_and_counts_once(tmp_path, monkeypatch):
    def refuse(*_):
        raise sqlite3.OperationalError("database or disk is full")

    with rig_with_acknowledgements(tmp_path, limit=0) as rig:
        async with rig.daemon() as daemon:
            await daemon.more("pressure", 2)
            with monkeypatch.context() as patch:
                patch.setattr(Store, "append", refuse)
                rig.stream.limit = 8
                await eventually(lambda: daemon.counts.fitted == 8)
                await daemon.recorder.flush()
                assert len(rig.stream.keeps) == 8
            await eventually(lambda: all_acknowledged(rig))
    assert journaled(rig) == [*range(8)]
    paired = sum(row["density_m3"] is not None for row in rig.records("linewidth"))
    ccs = rig.records("ccs")[-1]
    assert ccs["shots"] + ccs["rejected"] == paired > 0


async def test_a_transient_that_cannot_be_fitted_is_acknowledged_with_its_rejection(tmp_path):
    rig = rig_with_acknowledgements(tmp_path, limit=1)
    rig.instrument.detector = replace(rig.instrument.detector, length=8)
    with rig:
        async with rig.daemon():
            await eventually(lambda: all_acknowledged(rig))
            assert len(rig.records("rejected")) == 1


async def test_the_gaps_of_a_version_1_sender_are_counted_across_a_restart(tmp_path):
    with Rig(tmp_path, period_s=0.01, limit=2) as rig:
        async with rig.daemon() as daemon:
            await eventually(lambda: daemon.counts.fitted == 2)
            rig.instrument.shot()
            rig.stream.limit = 3
            await eventually(lambda: daemon.counts.fitted == 3)
        assert daemon.counts.missed == 1
        await asyncio.to_thread(rig.stream.unplug)
        for _ in range(3):
            rig.instrument.shot()
        rig.stream.limit = 4
        rig.stream.plug()
        async with rig.daemon() as daemon:
            await eventually(lambda: daemon.counts.fitted == 1)
    assert [(gap["missed"], gap["next_record"]) for gap in rig.records("gap")] == [(1, 3), (3, 7)]


@pytest.mark.parametrize(
    ("sender", "numbers_and_times", "missed"),
    [
        (None, [(500, 1), (0, 2), (2, 3)], [0, 0, 1]),
        ("keeps them", [(500, 1), (0, 2), (2, 3)], [0, 0, 1]),
        ("keeps them", [(1, 1), (2, 2), (3, 3), (1, 1), (4, 4)], [0] * 5),
    ],
)
def test_a_new_count_or_a_transient_sent_again_is_no_gap(sender, numbers_and_times, missed):
    gaps = Gaps("stream", None)
    headers = (TransientHeader("stream", 1, 1, *each, sender=sender) for each in numbers_and_times)
    assert list(map(gaps.before, headers)) == missed
