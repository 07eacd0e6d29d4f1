"""The DSP's thread, and the bounded queue in front of it."""

import asyncio
import logging
import threading
import time
from collections.abc import Awaitable, Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Self

import numpy as np

from ...analysis.linewidths.measurer import Measurement, Measurer
from ...dsp import CraftiError
from ...dsp.lines import Target, fit_transient
from ...dsp.methods import DecaySeries
from ...firmware_interfaces.transients import Chunk, TransientHeader

log = logging.getLogger(__name__)

MOST_SHOTS = 256
MOST_BYTES = 256 * 2**20
THREAD_NAME = "crafti-dsp"


@dataclass(eq=False)
class Shot:
    """A transient on its way through the pipeline. It holds room in the queue until released.

    Shots are averaged only with others of the same `epoch`.
    """

    header: TransientHeader
    size_bytes: int
    epoch: Hashable = None
    # Samples outlive their fit only when there is a list to hold them.
    chunks: list[Chunk] | None = None
    arrived_s: float = 0.0
    # How many never came between the last shot and this one.
    missed: int = 0
    measurements: list[Measurement] = field(default_factory=list)
    problem: str | None = None


@dataclass(frozen=True)
class _Switch:
    measurer: Measurer
    then: Callable[[], Awaitable[None]]


class Fitter:
    """Shots come out of `next_shot` in the order that they went in."""

    def __init__(self, measurer: Measurer) -> None:
        self._measurer = measurer
        # The room that shots hold bounds both of these.
        self._chunks: SimpleQueue[tuple[Shot, Chunk | None] | _Switch | None] = SimpleQueue()
        self._finished: asyncio.Queue[Shot | _Switch] = asyncio.Queue()
        self._arriving = False
        self._switches: list[_Switch] = []
        self._thread = threading.Thread(target=self._work, name=THREAD_NAME, daemon=True)
        self._released = asyncio.Event()
        self._ending = False
        self._bytes = 0
        self._busy_since_s: float | None = time.monotonic()
        self._handed_on_s: float | None = None
        self.size = 0
        self.ready = asyncio.Event()

    def __enter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ending = True
        self._chunks.put(None)
        self._thread.join(timeout=1)

    @property
    def stalled_s(self) -> float:
        """How long the thread has been at one piece of work, or a fitted shot has been waiting."""
        now_s = time.monotonic()
        return now_s - min(self._busy_since_s or now_s, self._handed_on_s or now_s)

    def has_room(self, shot: Shot, most_shots: int = MOST_SHOTS) -> bool:
        fits = self.size < most_shots and self._bytes + shot.size_bytes <= MOST_BYTES
        return fits or self.size == 0

    async def wait_for_room(self, shot: Shot, most_shots: int) -> None:
        while not self.has_room(shot, most_shots):
            self._released.clear()
            await self._released.wait()

    async def wait_until_empty(self) -> None:
        while self.size:
            self._released.clear()
            await self._released.wait()

    def admit(self, shot: Shot) -> None:
        self.size += 1
        self._bytes += shot.size_bytes

    def feed(self, shot: Shot, chunk: Chunk) -> None:
        if shot.chunks is not None:
            shot.chunks.append(chunk)
        shot.arrived_s = time.monotonic()
        self._chunks.put((shot, chunk))
        self._note_arriving(not chunk.last)

    def abandon(self, shot: Shot) -> None:
        """Its room is free once the thread has passed the chunks that did come."""
        self._chunks.put((shot, None))
        self._note_arriving(False)

    def switch(self, measurer: Measurer, then: Callable[[], Awaitable[None]]) -> None:
        """Shots that have not begun get `measurer`. `next_shot` awaits `then` before the first."""
        self._switches.append(_Switch(measurer, then))
        self._note_arriving(self._arriving)

    async def next_shot(self) -> Shot:
        while True:
            self._handed_on_s = None
            item = await self._finished.get()
            self._handed_on_s = time.monotonic()
            if isinstance(item, Shot):
                return item
            await item.then()

    def release(self, shot: Shot) -> None:
        self.size -= 1
        self._bytes -= shot.size_bytes
        shot.chunks = None
        self._released.set()

    def _note_arriving(self, arriving: bool) -> None:
        self._arriving = arriving
        while self._switches and not arriving:
            self._chunks.put(self._switches.pop(0))

    def _work(self) -> None:
        try:
            _load_kernels()
        except Exception:  # each transient will meet the same fault, and report it
            log.exception("the estimator did not load")
        with suppress(RuntimeError):  # the loop has ended
            self._loop.call_soon_threadsafe(self.ready.set)
            while self._work_once():
                pass

    def _work_once(self) -> bool:
        self._busy_since_s = None
        if (item := self._chunks.get()) is None or self._ending:
            return False
        self._busy_since_s = time.monotonic()
        if isinstance(item, _Switch):
            self._measurer = item.measurer
            self._loop.call_soon_threadsafe(self._finished.put_nowait, item)
            return True
        shot, chunk = item
        if chunk is None:
            self._loop.call_soon_threadsafe(self.release, shot)
        else:
            self._fit(shot, chunk)
            if chunk.last:
                self._loop.call_soon_threadsafe(self._finished.put_nowait, shot)
        return True

    def _fit(self, shot: Shot, chunk: Chunk) -> None:
        if shot.problem:
            return
        try:
            self._measurer.enter(shot.epoch)
            shot.measurements = self._measurer.feed(chunk) or []
        except CraftiError as error:
            shot.problem = str(error)
        except Exception as error:  # one strange transient must not end months of measuring
            log.exception("%s: the fit failed", shot.header.source)
            shot.problem = f"{shot.header.source}: the fit failed: {error!r}"


def _load_kernels() -> None:
    """Compile, or read from the cache, before a live transient has to wait for it."""
    times_s = np.arange(1 << 15) / 1e6
    noise = np.random.default_rng(0).normal(0, 30, len(times_s))
    samples = 1000 * np.exp(-200 * times_s) * np.cos(2e5 * np.pi * times_s) + noise
    series = DecaySeries()
    for gas in (1, 100):
        faded = (samples * np.exp(-gas * times_s)).astype(np.int16)
        (line,) = fit_transient(faded, 1e6, [Target(1e5)])
        series.add(gas, 200 + gas, snr=line.snr, outline=line.outline)
    series.fit()
