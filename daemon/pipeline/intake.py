"""From the digitizer into the DSP's queue. An instrument does not wait, but a file can."""

import asyncio
import logging
import time
from collections.abc import Callable, Hashable
from typing import Any

from ...firmware_interfaces.devices import Digitizer
from ...firmware_interfaces.transients import Chunk, Rejected, TransientHeader
from .counts import Counts
from .fitter import Fitter, Shot

log = logging.getLogger(__name__)

# Enough to keep the DSP busy, and few enough that a backlog of files takes no memory.
_FILES_AHEAD = 8
_WARN_EVERY_S = 60.0


class Intake:
    def __init__(
        self,
        fitter: Fitter,
        counts: Counts,
        epoch_of: Callable[[TransientHeader], Hashable],
        report: Callable[[Rejected], None],
        *,
        keep_samples: bool = False,
    ) -> None:
        self._keep_samples = keep_samples
        self._fitter, self._counts = fitter, counts
        self._epoch_of, self._report = epoch_of, report
        self._shot: Shot | None = None
        self._skipping = False
        self._warned_s = -_WARN_EVERY_S
        self.overflowed = 0

    async def run(self, digitizer: Digitizer) -> None:
        items: Any = digitizer.stream()
        try:
            async for item in items:
                await self.take(item)
                del item
        finally:
            self._abandon()
            if hasattr(items, "aclose"):
                await items.aclose()

    async def take(self, item: Chunk | Rejected) -> None:
        if isinstance(item, Rejected):
            if not self._abandon():
                self._counts.received += 1
                self._counts.rejected += 1
            self._report(item)
            return
        if item.offset == 0:
            self._abandon()
            await self._begin(item)
        if self._shot:
            self._fitter.feed(self._shot, item)
        if item.last:
            self._shot, self._skipping = None, False

    async def _begin(self, chunk: Chunk) -> None:
        header = chunk.header
        shot = Shot(header, header.length * chunk.samples.itemsize, self._epoch_of(header))
        shot.chunks = [] if self._keep_samples else None
        if header.receipt:
            await self._fitter.wait_for_room(shot, _FILES_AHEAD)
        self._counts.received += 1
        if self._fitter.has_room(shot):
            self._fitter.admit(shot)
            self._shot = shot
        else:
            self._skipping = True
            self._note_overflow()
            await asyncio.sleep(0)  # a driver that never waits must not starve the other tasks

    def _abandon(self) -> bool:
        """Give up the transient that broke off, if there is one."""
        shot, skipping = self._shot, self._skipping
        self._shot, self._skipping = None, False
        if shot:
            self._counts.dropped += 1
            self._fitter.abandon(shot)
        return bool(shot) or skipping

    def _note_overflow(self) -> None:
        self._counts.dropped += 1
        self.overflowed += 1
        if time.monotonic() - self._warned_s >= _WARN_EVERY_S:
            self._warned_s = time.monotonic()
            log.warning(
                "transients arrive faster than they can be fitted: %d dropped so far",
                self.overflowed,
            )
