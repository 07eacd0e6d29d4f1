"""Bytes that a device has sent and nobody has read yet."""

import asyncio
from contextlib import suppress

# Well above the longest reply, an oscilloscope's block of 250,000 samples.
_CAPACITY = 1 << 20


class Inbox:
    """Filled by a port, on the event loop. `failure` says why no more will come."""

    def __init__(self) -> None:
        self.data = bytearray()
        self.failure: str | None = None
        self._changed = asyncio.Event()

    def add(self, data: bytes) -> None:
        if len(self.data) > _CAPACITY:
            self.fail("the device sends without end: is this the right port?")
            return
        self.data += data
        self._changed.set()

    def fail(self, reason: str) -> None:
        self.failure = self.failure or reason
        self._changed.set()

    def take(self, count: int) -> bytes:
        taken = bytes(self.data[:count])
        del self.data[:count]
        return taken

    async def changes(self, within_s: float) -> bool:
        """Wait for more bytes or a failure. False if neither came in time."""
        if within_s <= 0:
            return False
        self._changed.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                await self._changed.wait()
        return self._changed.is_set()
