import asyncio
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from crafti.daemon.pipeline import fitter as fitter_module
from crafti.daemon.pipeline.counts import Counts
from crafti.daemon.pipeline.fitter import MOST_BYTES, MOST_SHOTS, Fitter
from crafti.daemon.pipeline.intake import Intake
from crafti.dsp import InputError
from crafti.firmware_interfaces.transients import Chunk, Rejected, TransientHeader
from tests.support.waiting import eventually


class Gated:
    """A measurer that waits for its gate, and notes what it was asked."""

    def __init__(self):
        self.gate, self.calls, self.threads = threading.Event(), [], set()
        self.epochs = []

    def feed(self, chunk):
        self.threads.add(threading.current_thread())
        self.gate.wait(60)
        if error := {"bad": InputError("bad: too short"), "bug": KeyError(7)}.get(
            chunk.header.source
        ):
            raise error
        self.calls.append(chunk.header.record)
        return [chunk.header.record] if chunk.last else None

    def enter(self, epoch):
        self.epochs.append(epoch)


@pytest.fixture
async def parts(monkeypatch):
    monkeypatch.setattr(fitter_module, "_load_kernels", lambda: None)
    measurer, counts, reported = Gated(), Counts(), []
    with Fitter(measurer) as fitter:
        intake = Intake(fitter, counts, lambda header: header.time_ns, reported.append)
        yield SimpleNamespace(**locals())
        measurer.gate.set()


def chunk(record, *, offset=0, size=100, length=100, source="stream", **keys):
    header = TransientHeader(source, 1e6, length, record, **keys)
    return Chunk(header, offset, np.broadcast_to(np.int16(0), size))


async def fitted(parts, count):
    shots = []
    for _ in range(count):
        shots.append(await parts.fitter.next_shot())
        parts.fitter.release(shots[-1])
    return shots


async def test_a_stalled_fit_drops_whole_transients_and_counts_each(parts):
    for record in range(MOST_SHOTS + 5):
        await parts.intake.take(chunk(record, size=50))
        await parts.intake.take(chunk(record, offset=50, size=50))
    assert parts.counts == Counts(received=MOST_SHOTS + 5, dropped=5)
    parts.measurer.gate.set()
    shots = await fitted(parts, MOST_SHOTS)
    assert [shot.measurements for shot in shots] == [[record] for record in range(MOST_SHOTS)]
    assert threading.current_thread() not in parts.measurer.threads


async def test_the_queue_is_bounded_in_bytes_but_takes_one_record_of_any_size(parts):
    for record in range(2):
        await parts.intake.take(chunk(record, size=MOST_BYTES, length=MOST_BYTES))
    assert parts.counts == Counts(received=2, dropped=1)


async def test_files_wait_for_room_and_none_is_dropped(parts):
    async def offer():
        for record in range(MOST_SHOTS + 5):
            await parts.intake.take(chunk(record, receipt=f"file {record}"))

    offering = asyncio.create_task(offer())
    await eventually(lambda: parts.fitter.size)
    assert parts.counts.received < 10
    parts.measurer.gate.set()
    await fitted(parts, MOST_SHOTS + 5)
    await offering
    assert parts.counts == Counts(received=MOST_SHOTS + 5)


async def test_a_transient_that_breaks_off_is_counted_once_and_frees_its_room(parts):
    parts.measurer.gate.set()
    cut_short = Rejected("stream", "record 1 was cut short")
    for item in (chunk(0, size=50), chunk(1, size=50), cut_short, chunk(2)):
        await parts.intake.take(item)
    (shot,) = await fitted(parts, 1)
    assert shot.measurements == [2]
    assert (parts.counts, parts.reported) == (Counts(received=3, dropped=2), [cut_short])
    assert parts.fitter.size == 0


async def test_a_fit_that_fails_costs_only_its_own_transient(parts):
    parts.measurer.gate.set()
    for source in ("bad", "bug", "good"):
        await parts.intake.take(chunk(0, source=source))
    problems = [shot.problem for shot in await fitted(parts, 3)]
    assert problems == ["bad: too short", "bug: the fit failed: KeyError(7)", None]


async def test_the_measurer_is_told_the_conditions_of_each_shot(parts):
    parts.measurer.gate.set()
    for record, epoch in enumerate([1, 1, 2]):
        await parts.intake.take(chunk(record, time_ns=epoch))
    await fitted(parts, 3)
    assert (parts.measurer.calls, parts.measurer.epochs) == ([0, 1, 2], [1, 1, 2])


async def test_only_unfinished_work_counts_as_a_stall(parts):
    await eventually(lambda: parts.fitter.ready.is_set() and parts.fitter.stalled_s == 0)
    await parts.intake.take(chunk(0))
    await eventually(lambda: parts.fitter.stalled_s > 0.05)
