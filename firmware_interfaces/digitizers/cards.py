"""Digitizer cards, whose vendors' libraries block."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal, Protocol, TypeVar

from ...dsp import CraftiError
from ..devices import DeviceError, Digitizer
from ..transients import Chunk, Rejected, Transient
from ..worker import Worker
from .reconnecting import LostTransientError, Reconnecting

T = TypeVar("T")

_POLL_S = 0.002


@dataclass(frozen=True)
class Acquisition:
    """What is asked of a card. The trigger is an input's name, or None for the external one."""

    sample_rate_hz: float
    length: int
    channel: int
    range_v: float = 2.0
    coupling: Literal["DC", "AC"] = "DC"
    impedance_ohm: float = 1e6
    trigger: str | None = None
    trigger_level_v: float = 1.0
    trigger_slope: Literal["rising", "falling"] = "rising"


class Card(Protocol):
    """All calls come from one thread, and may block. After any error the card is opened anew."""

    def open(self) -> str:
        """Claim and set up the card, and say what it is."""

    def arm(self) -> None: ...

    def is_done(self) -> bool:
        """Whether a trigger has come and the record is complete. It must not wait for one."""

    def fetch(self) -> Transient: ...

    def close(self) -> None:
        """Let go of the card, even if `open` failed half-way."""


def card_digitizer(name: str, card: Card, timeout_s: float = 60.0) -> Digitizer:
    """`timeout_s` limits each call: a card that calibrates itself on opening takes a while."""
    return Reconnecting(_CardSource(name, card, timeout_s))


class _CardSource:
    def __init__(self, name: str, card: Card, timeout_s: float) -> None:
        self.name = name
        self._card = card
        self._timeout_s = timeout_s
        self._records = count()
        self._released = True

    async def check(self) -> str:
        async with self._worker() as worker:
            return await self._call(worker, self._card.open)

    async def acquire(self, on_ready: Callable[[], None]) -> AsyncGenerator[Chunk | Rejected, None]:
        async with self._worker() as worker:
            await self._call(worker, self._card.open)
            await self._call(worker, self._card.arm)
            on_ready()
            while True:
                while not await self._call(worker, self._card.is_done):  # noqa: ASYNC110
                    await asyncio.sleep(_POLL_S)
                yield await self._fetch(worker)
                await self._call(worker, self._card.arm)

    async def _fetch(self, worker: Worker) -> Chunk:
        ended_ns = time.time_ns()
        try:
            transient = await self._call(worker, self._card.fetch)
        except DeviceError as error:
            raise LostTransientError(str(error)) from error
        header = transient.header
        began_ns = header.time_ns or ended_ns - round(1e9 * header.length / header.sample_rate_hz)
        header = replace(header, record=next(self._records), time_ns=began_ns)
        return Chunk(header, 0, transient.samples)

    @asynccontextmanager
    async def _worker(self) -> AsyncIterator[Worker]:
        if not self._released:
            raise DeviceError(f"{self.name}: its driver is stuck in a call: restart crafti")
        self._released = False
        worker = Worker(self.name)
        try:
            yield worker
        finally:
            await worker.finish(self._close, within_s=min(self._timeout_s, 2))

    def _close(self) -> None:
        with suppress(Exception):
            self._card.close()
        self._released = True

    async def _call(self, worker: Worker, function: Callable[[], T]) -> T:
        try:
            async with asyncio.timeout(self._timeout_s):
                return await worker.call(function)
        except CraftiError:
            raise
        except Exception as error:  # each vendor has its own
            reason = " ".join(str(error).split()) or f"no answer within {self._timeout_s:g} s"
            raise DeviceError(f"{self.name}: {reason}") from error
