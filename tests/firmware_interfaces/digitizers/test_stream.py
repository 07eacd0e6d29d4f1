import asyncio
import json
import re
import time
from contextlib import aclosing, asynccontextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crafti.config.digitizer import DigitizerConfig, build_digitizer
from crafti.firmware_interfaces.devices import LinkError
from crafti.firmware_interfaces.digitizers.stream_format import decode_header
from crafti.firmware_interfaces.simulator import Detector, StreamServer, virtual_elit
from tests.support.devices import take
from tests.support.waiting import eventually, free_port

KEYS = {"crafti": 1, "sample_rate_hz": 1e6, "length": 4, "type": "int16le"}
GOOD = json.dumps(KEYS).encode() + b"\n" + np.array([1, 10, -3, 4], "<i2").tobytes()


def header(**changes):
    return json.dumps(KEYS | changes).encode() + b"\n"


def listening_to(address, timeout="20 s"):
    return build_digitizer(DigitizerConfig(kind="stream", address=address, timeout=timeout))


@asynccontextmanager
async def sender(*connections, hang_up=False, **options):
    """Sends each connection its bytes, or its list of pieces, and gives the digitizer."""
    waiting, writers = list(connections), []

    async def serve(_, writer):
        writers.append(writer)
        data = waiting.pop(0) if waiting else b""
        for piece in data if isinstance(data, list) else [data]:
            writer.write(piece)
            await asyncio.sleep(0)
        if hang_up:
            writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        try:
            yield listening_to(f"127.0.0.1:{server.sockets[0].getsockname()[1]}", **options)
        finally:
            for writer in writers:
                writer.close()
            await asyncio.sleep(0)


async def test_the_virtual_instruments_shots_arrive_sample_for_sample():
    twin = virtual_elit(seed=3)
    with StreamServer(virtual_elit(seed=3), period_s=0, limit=2) as server:
        for transient in await take(listening_to(server.address), 2):
            shot = twin.shot()
            assert np.array_equal(transient.samples, shot.samples)
            assert (transient.header.record, transient.header.sample_rate_hz) == (
                shot.header.record,
                1e7,
            )


async def test_the_version_1_sample_is_still_read():
    sample = await asyncio.to_thread(Path(__file__).with_name("stream-v1.bin").read_bytes)
    async with sender(sample) as digitizer:
        (transient,) = await take(digitizer, 1)
    told = transient.header
    assert told.sender is None
    assert transient.samples.tolist() == [1, 10, -3, 2047]
    assert (told.sample_rate_hz, told.record, told.time_ns) == (1e7, 7, 1_700_000_000_123_456_789)
    assert (told.clip_limits, told.amplitude_v, told.duration_s) == ((-2048, 2047), 20, 450e-6)


async def test_the_version_2_sample_is_read_and_answered_as_it_was():
    sample, answer = [
        await asyncio.to_thread(Path(__file__).with_name(name).read_bytes)
        for name in ("stream-v2.bin", "stream-v2-answer.bin")
    ]
    heard = asyncio.Future()

    async def serve(reader, writer):
        writer.write(sample)
        heard.set_result(await reader.readline())
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        digitizer = listening_to(f"127.0.0.1:{server.sockets[0].getsockname()[1]}")
        async with aclosing(digitizer.stream()) as stream:
            chunk = await anext(stream)
            chunk.header.sender.acknowledge(chunk.header.record)
            assert await heard == answer
    assert chunk.samples.tolist() == [1, 10, -3, 2047]
    assert (chunk.header.record, chunk.header.time_ns) == (7, 1_700_000_000_123_456_789)


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("int8", "i1"),
        ("uint8", "u1"),
        ("int16be", ">i2"),
        ("uint16le", "<u2"),
        ("int32be", ">i4"),
        ("float32le", "<f4"),
        ("float64be", ">f8"),
    ],
)
async def test_each_sample_type_arrives_in_this_machines_byte_order(name, code):
    samples = (np.arange(200_001) % 101).astype(code)
    async with sender(header(type=name, length=len(samples)) + samples.tobytes()) as digitizer:
        (transient,) = await take(digitizer, 1)
    assert transient.samples.dtype.isnative
    assert np.array_equal(transient.samples, samples)


async def test_a_long_transient_is_not_held_in_one_array():
    samples = (np.arange(5_000_000) % 251).astype("u1")
    data = header(type="uint8", length=len(samples)) + samples.tobytes()
    async with sender(data) as digitizer, aclosing(digitizer.stream()) as stream:
        chunks = [await anext(stream)]
        while not chunks[-1].last:
            chunks.append(await anext(stream))
    assert np.array_equal(np.concatenate([chunk.samples for chunk in chunks]), samples)
    assert max(chunk.samples.base.size for chunk in chunks) <= 2**21


async def test_any_splitting_of_the_bytes_and_blank_lines_between_transients_change_nothing():
    data = b"\r\n" + GOOD.replace(b"}\n", b"}\r\n") + b"\n\n" + GOOD
    async with sender([data[i : i + 1] for i in range(len(data))]) as digitizer:
        taken = await take(digitizer, 2)
    assert [(t.header.record, t.samples.tolist()) for t in taken] == [
        (n, [1, 10, -3, 4]) for n in (0, 1)
    ]


async def test_a_transient_with_no_time_is_dated_by_its_arrival_and_clips_at_its_types_limits():
    before = time.time_ns()
    async with sender(GOOD) as digitizer:
        (transient,) = await take(digitizer, 1)
    assert before <= transient.header.time_ns <= time.time_ns()
    assert transient.header.clip_limits == (-32768, 32767)


async def test_samples_are_passed_on_before_the_transient_is_complete():
    async with sender(header(length=10**6) + bytes(400_000)) as digitizer:
        async with aclosing(digitizer.stream()) as stream:
            chunk = await anext(stream)
        assert (chunk.offset, chunk.last, digitizer.state) == (0, False, "ok")


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (b"GET / HTTP/1.1\r\n", "is not a header"),
        (b"x" * 5000, "no end of line"),
        (header(crafti=3, novelty=1), "version 3, newer than this crafti"),
        (header(crafti=2, record=1), "version 2 needs record and time_ns"),
        (header(length=2**40), "'length'.*less than or equal"),
        (header(sample_rate_hz=0), "'sample_rate_hz'"),
        (header(amplitude=20), "'amplitude'"),
        (header(type="int16"), "choose from .*int16le, int16be"),
        (header(time_ns=1_700_000_000), "'time_ns'"),
        (header(clip_limits=[5, -5]), "lowest sample value, then the highest"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_bad_header_is_rejected_with_its_cause_and_the_stream_goes_on(bad, cause):
    async with sender(bad, GOOD) as digitizer:
        rejected, transient = await take(digitizer, 2)
    assert re.search(cause, rejected.message)
    assert transient.samples.tolist() == [1, 10, -3, 4]


async def test_a_transient_cut_short_is_counted_and_the_next_is_whole():
    async with sender(GOOD[:-3], GOOD, hang_up=True) as digitizer:
        rejected, transient = await take(digitizer, 2)
    assert "cut short: the sender closed the connection" in rejected.message
    assert transient.samples.tolist() == [1, 10, -3, 4]


async def test_a_sender_that_stalls_within_a_transient_is_given_up():
    async with sender(GOOD[:-3], timeout="0.2 s") as digitizer:
        (rejected,) = await take(digitizer, 1)
    assert "stalled" in rejected.message


async def test_a_nan_rejects_its_transient_and_no_other():
    spoiled = header(type="float32le") + np.array([1, np.nan, 3, 4], "<f4").tobytes()
    async with sender(spoiled + GOOD) as digitizer:
        rejected, transient = await take(digitizer, 2)
    assert "NaN" in rejected.message
    assert transient.samples.tolist() == [1, 10, -3, 4]


async def test_a_sender_that_starts_late_is_waited_for_and_the_state_says_why():
    server = StreamServer(virtual_elit(detector=Detector(length=1000)), port=free_port())
    digitizer = listening_to(server.address)
    taking = asyncio.create_task(take(digitizer, 1))
    await eventually(lambda: "connection refused" in digitizer.state)
    with server:
        assert len((await taking)[0].samples) == 1000
    assert digitizer.state == "ok"


async def test_check_says_what_the_sender_sends():
    async with sender(GOOD) as digitizer:
        assert "sends 4 int16 samples at 1 MS/s" in await digitizer.check()


JSON_VALUES = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.lists(st.floats())
)
OTHER_KEYS = ["record", "time_ns", "clip_limits", "amplitude_v", "duration_us", "radius_mm"]


@given(
    st.binary()
    | st.dictionaries(st.sampled_from([*KEYS, *OTHER_KEYS]), JSON_VALUES, max_size=2).map(
        lambda changes: header(**changes)
    )
)
def test_any_line_gives_a_usable_header_or_a_clear_error(line):
    with suppress(LinkError):
        told, dtype = decode_header(line, "test", 0, 1)
        assert 0 < told.length * dtype.itemsize <= 2**31
        assert 0 < told.sample_rate_hz < np.inf
