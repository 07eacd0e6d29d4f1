"""Keep a source of transients going through its failures."""

import asyncio
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from typing import Protocol

from ..backoff import Backoff
from ..devices import DeviceError, LinkError
from ..transients import Chunk, Rejected


class LostTransientError(LinkError):
    """The failure cost a transient, which has to be counted."""


class Source(Protocol):
    @property
    def name(self) -> str: ...

    async def check(self) -> str: ...

    def acquire(self, on_ready: Callable[[], None]) -> AsyncGenerator[Chunk | Rejected, None]:
        """Connect, call `on_ready`, and give transients until something fails. Then let go."""


class Reconnecting:
    """The `Digitizer` for a source. Only what no retry can cure, an `InputError`, gets out."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.state = "connecting"

    async def check(self) -> str:
        return await self._source.check()

    async def stream(self) -> AsyncGenerator[Chunk | Rejected, None]:
        backoff = Backoff()
        while True:
            try:
                async with aclosing(self._source.acquire(self._note_ready)) as items:
                    async for item in items:
                        if isinstance(item, Chunk) and item.last:
                            backoff.reset()
                        yield item
            except (LinkError, DeviceError) as error:
                self.state = str(error)
                if isinstance(error, LostTransientError):
                    yield Rejected(self._source.name, self.state)
            await asyncio.sleep(backoff.next_delay())

    def _note_ready(self) -> None:
        self.state = "ok"
