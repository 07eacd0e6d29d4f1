"""Rigol DS1000Z oscilloscopes, over their raw TCP port."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator, Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ..devices import DeviceError, LinkError
from ..link import Dialogue, Link, unreadable
from ..transients import Chunk, Rejected, TransientHeader
from .reconnecting import LostTransientError

PORT = 5555

_END = b"\n"
_POINTS_PER_BLOCK = 250_000
_SCREEN_POINTS = 1200
_DEEPEST_MEMORY = 24_000_000
_POLL_S = 0.02
_ARMING_S = 1.0
_ONLY_THE_SCREEN = "the scope offers its screen, not its memory: set a fixed memory depth"


@dataclass(frozen=True)
class Preamble:
    points: int
    step_s: float
    # When the first point was taken, counted from the trigger.
    first_s: float
    volts_per_count: float

    @property
    def before_trigger(self) -> int:
        return max(math.ceil(-self.first_s / self.step_s - 1e-3), 0)


def decode_preamble(reply: bytes) -> Preamble:
    try:
        form, mode, points, _, step, origin, reference, gain, _, _ = map(float, reply.split(b","))
    except ValueError:
        raise unreadable(reply) from None
    first_s = origin - reference * step
    if not (0 <= points <= _DEEPEST_MEMORY and 1e-12 < step < 1e3 and abs(first_s) < 1e6):
        raise unreadable(reply)
    if (form, mode) != (0, 2):
        raise DeviceError(_ONLY_THE_SCREEN)
    return Preamble(int(points), step, first_s, gain)


def with_true_depth(preamble: Preamble, depth_reply: bytes, rate_reply: bytes) -> Preamble:
    """Some firmware's preamble gives the screen's 1,200 points at any memory depth."""
    if depth_reply == b"AUTO":
        raise DeviceError(_ONLY_THE_SCREEN)
    try:
        depth, rate_hz = float(depth_reply), float(rate_reply)
    except ValueError:
        raise unreadable(depth_reply + b" " + rate_reply) from None
    if not (0 <= depth <= _DEEPEST_MEMORY and 1e-3 < rate_hz < 1e12):
        raise unreadable(depth_reply + b" " + rate_reply)
    if depth <= _SCREEN_POINTS:
        raise DeviceError(_ONLY_THE_SCREEN)
    if math.isclose(preamble.step_s * rate_hz, 1, rel_tol=0.01):
        return replace(preamble, points=int(depth))
    # Its times are the screen's too, and the memory lies evenly about the screen's middle.
    middle_s = preamble.first_s + preamble.step_s * _SCREEN_POINTS / 2
    first_s = middle_s - depth / rate_hz / 2
    return replace(preamble, points=int(depth), step_s=1 / rate_hz, first_s=first_s)


def decode_is_stopped(reply: bytes) -> bool:
    if reply not in (b"WAIT", b"TD", b"RUN", b"AUTO", b"STOP"):
        raise unreadable(reply)
    return reply == b"STOP"


@dataclass(frozen=True)
class Trigger:
    # A channel's number, or "external".
    source: str
    level_v: float
    slope: str

    async def set(self, talk: Dialogue) -> None:
        """A scope ignores a source that it lacks, and would go on triggering on the old one."""
        name = "EXT" if self.source == "external" else f"CHAN{self.source}"
        edge = "POS" if self.slope == "rising" else "NEG"
        settings = f"SOUR {name}", f"SLOP {edge}", f"LEV {self.level_v:g}"
        orders = [":TRIG:MODE EDGE\n", *(f":TRIG:EDGE:{each}\n" for each in settings)]
        await talk.send("".join(orders).encode())
        taken = (await talk.ask(b":TRIG:EDGE:SOUR?\n", _END)).decode("ascii", "replace")
        if taken != name:
            raise DeviceError(
                f"the scope has no trigger source {name}, and kept {taken[:20]!r}: wire the "
                "trigger to one of its channels, and name that, such as trigger = 2"
            )


class RigolScope:
    """The front panel sets the time base, the memory depth and the volts per division."""

    def __init__(self, link: Link, channel: int = 1, trigger: Trigger | None = None) -> None:
        self.name = link.url.removeprefix("socket://")
        self._link = link
        self._channel = channel
        self._trigger = trigger
        self._records = count()

    async def check(self) -> str:
        try:
            return await self._identify()
        finally:
            await self._link.close()

    async def acquire(self, on_ready: Callable[[], None]) -> AsyncGenerator[Chunk | Rejected, None]:
        try:
            await self._identify()
            on_ready()
            previous = None
            while True:
                seen_armed, ended_ns = await self._capture()
                chunk = await self._fetch(ended_ns)
                # A scope that was never seen armed may still hold the record from before.
                differs = previous is not None and not np.array_equal(previous, chunk.samples)
                previous = chunk.samples
                if seen_armed or differs:
                    yield chunk
        finally:
            await self._link.close()

    async def _identify(self) -> str:
        async with self._link.dialogue(urgent=True) as talk:
            identity = await talk.ask(b"*IDN?\n", _END)
            if not identity.upper().startswith(b"RIGOL") or identity.count(b",") < 3:
                raise DeviceError(f"{identity[:60]!r} is not a Rigol: check the address")
            if await talk.ask(f":CHAN{self._channel}:DISP?\n".encode(), _END) != b"1":
                raise DeviceError(f"channel {self._channel} is off: switch it on")
            if self._trigger:
                await self._trigger.set(talk)
        return f"Rigol {identity.split(b',')[1].decode('ascii', 'replace')} at {self.name}"

    async def _capture(self) -> tuple[bool, int]:
        """Take one record. Tell whether the scope was seen waiting for it, and when it ended."""
        async with self._link.dialogue() as talk:
            if self._trigger:
                await self._trigger.set(talk)
            await talk.send(b":SING\n")
            armed_ns, armed_by = time.time_ns(), time.monotonic() + _ARMING_S
            # For a moment the status is still the last record's STOP.
            while await _is_stopped(talk):
                if time.monotonic() > armed_by:
                    return False, armed_ns
                await asyncio.sleep(_POLL_S)
            while not await _is_stopped(talk):  # noqa: ASYNC110
                await asyncio.sleep(_POLL_S)
            return True, time.time_ns()

    async def _fetch(self, ended_ns: int) -> Chunk:
        try:
            async with self._link.dialogue() as talk:
                preamble, data = await _read_memory(talk, self._channel)
        except (LinkError, DeviceError) as error:
            raise LostTransientError(str(error)) from error
        header = TransientHeader(
            self.name,
            1 / preamble.step_s,
            len(data),
            record=next(self._records),
            time_ns=ended_ns - round(1e9 * len(data) * preamble.step_s),
            clip_limits=(0, 255),
        )
        return Chunk(header, 0, np.frombuffer(data, np.uint8))


async def _is_stopped(talk: Dialogue) -> bool:
    return decode_is_stopped(await talk.ask(b":TRIG:STAT?\n", _END))


async def _read_preamble(talk: Dialogue) -> Preamble:
    preamble = decode_preamble(await talk.ask(b":WAV:PRE?\n", _END))
    if preamble.points <= _SCREEN_POINTS:
        depth = await talk.ask(b":ACQ:MDEP?\n", _END)
        preamble = with_true_depth(preamble, depth, await talk.ask(b":ACQ:SRAT?\n", _END))
    if preamble.before_trigger >= preamble.points:
        raise DeviceError("the record ends before the trigger: move the trigger to the left edge")
    return preamble


async def _read_memory(talk: Dialogue, channel: int) -> tuple[Preamble, bytearray]:
    """The points from the trigger on."""
    await talk.send(f":WAV:SOUR CHAN{channel}\n:WAV:MODE RAW\n:WAV:FORM BYTE\n".encode())
    preamble = await _read_preamble(talk)
    data = bytearray()
    for start in range(preamble.before_trigger, preamble.points, _POINTS_PER_BLOCK):
        stop = min(start + _POINTS_PER_BLOCK, preamble.points)
        await talk.send(f":WAV:STAR {start + 1}\n:WAV:STOP {stop}\n:WAV:DATA?\n".encode())
        data += await _read_block(talk, stop - start)
    after = await _read_preamble(talk)
    if (after.step_s, after.volts_per_count) != (preamble.step_s, preamble.volts_per_count):
        raise DeviceError("a knob was turned while the record was being read")
    return preamble, data


async def _read_block(talk: Dialogue, expected: int) -> bytes:
    """An IEEE 488.2 block. It is read by count, because samples can look like a newline."""
    mark = await talk.receive_exactly(2)
    if mark[:1] != b"#" or not mark[1:].isdigit():
        raise unreadable(mark)
    digits = await talk.receive_exactly(int(mark[1:]))
    if digits and not (digits.isdigit() and int(digits) == expected):
        raise LinkError(f"a block of {expected:,} points came with the header {mark + digits!r}")
    block = await talk.receive_exactly(expected + 1)
    if not block.endswith(_END):
        raise LinkError(f"a block of {expected:,} points ran on past its end")
    return block[:-1]
