"""From the digitizer into the DSP's queue. An instrument does not wait, but a file can."""

import asyncio
import logging
import time
from collections.abc import Callable, Hashable
from typing import Any

from ...firmware_interfaces.devices import Digitizer
from ...firmware_interfaces.transients import Chunk, Rejected, TransientHeader
from .acknowledgements import Acknowledgements
from .counts import Counts
from .fitter import MOST_SHOTS, Fitter, Shot
from .gaps import Gaps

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
        keep_samples: Callable[[], bool] = bool,
        acknowledgements: Acknowledgements | None = None,
        gaps: Gaps | None = None,
    ) -> None:
        self._acknowledgements, self._gaps = acknowledgements, gaps
        self._missed = 0
        self._keep_samples = keep_samples
        self._fitter, self._counts = fitter, counts
        self._epoch_of, self._report = epoch_of, report
        self._shot: Shot | None = None
        self._skipping = False
        self._warned_s = -_WARN_EVERY_S
        self.overflowed = 0

    async def run(self, digitizer: Digitizer) -> None:
        if self._gaps:
            await asyncio.to_thread(self._gaps.recall)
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
                if self._gaps:
                    self._gaps.pass_one()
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
        if await self._is_repeat(header):
            self._counts.repeated += 1
            self._skipping = True
            return
        missed = self._gaps.before(header) if self._gaps else 0
        self._counts.missed += missed
        self._missed += missed
        shot = Shot(header, header.length * chunk.samples.itemsize, self._epoch_of(header))
        shot.chunks = [] if self._keep_samples() else None
        if header.receipt or header.sender:
            await self._fitter.wait_for_room(shot, _FILES_AHEAD if header.receipt else MOST_SHOTS)
        self._counts.received += 1
        if self._fitter.has_room(shot):
            self._fitter.admit(shot)
            self._shot, shot.missed, self._missed = shot, self._missed, 0
        else:
            self._skipping = True
            self._note_overflow()
            await asyncio.sleep(0)  # a driver that never waits must not starve the other tasks

    async def _is_repeat(self, header: TransientHeader) -> bool:
        if header.sender and self._acknowledgements:
            return await self._acknowledgements.is_repeat(header)
        return False

    def _abandon(self) -> bool:
        """Give up the transient that broke off, if there is one."""
        shot, skipping = self._shot, self._skipping
        self._shot, self._skipping = None, False
        if shot:
            self._counts.dropped += 1
            self._fitter.abandon(shot)
            self._missed += shot.missed
            if self._acknowledgements:
                self._acknowledgements.forget(shot.header)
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
