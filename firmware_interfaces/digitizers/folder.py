"""A folder that the instrument's own software saves transients into."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from functools import partial
from pathlib import Path

from ..devices import LinkError
from ..files import ReadOptions, read_transients
from ..files.limits import display
from ..files.watching import FolderWatch
from ..files.watching.entries import entries_under
from ..transients import Chunk, Rejected
from ..worker import Worker

_POLL_S = 0.2
# However many files pile up, listing them takes no more than this share of the time.
_SCAN_SHARE = 0.1


class FolderDigitizer:
    """It polls, because a network share tells nobody of changes made from another machine."""

    def __init__(
        self,
        path: Path,
        options: ReadOptions | None = None,
        *,
        clock_offset_s: float = 0.0,
        settle_s: float = 1.0,
        taken: Callable[[str], bool] = lambda _: False,
    ) -> None:
        self._path = path
        self._options = options or ReadOptions()
        self._poll_s = min(_POLL_S, settle_s / 2)
        self._watch = FolderWatch(
            path, self._options, clock_offset_s=clock_offset_s, settle_s=settle_s, taken=taken
        )
        self.state = "ok"

    async def check(self) -> str:
        return await asyncio.to_thread(self._describe)

    def _describe(self) -> str:
        try:
            entries = list(entries_under(self._path))
            newest = max(entries, key=lambda entry: entry.lstat().st_mtime, default=None)
        except OSError as error:
            raise LinkError(self._problem(error)) from None
        if newest is None:
            return f"{display(self._path)} is empty so far"
        header = read_transients(newest, self._options)[0].header
        return (
            f"{display(self._path)} holds {len(entries):,} files; the newest, "
            f"{display(newest.name)}, has {header.length:,} samples "
            f"at {header.sample_rate_hz:.9g} Hz"
        )

    async def stream(self) -> AsyncIterator[Chunk | Rejected]:
        """A record is read only when the one before it has been accepted, so none is dropped."""
        worker = Worker("folder")
        try:
            while True:
                started = time.monotonic()
                names = await worker.call(self._scan)
                resume = time.monotonic() + (time.monotonic() - started) / _SCAN_SHARE
                items = (item for name in names for item in self._watch.take(name))
                while names and (item := await worker.call(partial(next, items, None))):
                    yield item
                await asyncio.sleep(max(self._poll_s, min(resume - time.monotonic(), 30)))
        finally:
            await worker.finish(self._watch.close, within_s=1)

    def _scan(self) -> list[str]:
        try:
            names = self._watch.scan()
        except OSError as error:
            self.state = self._problem(error)
            return []
        self.state = self._watch.overdue or "ok"
        return names

    def _problem(self, error: OSError) -> str:
        if isinstance(error, FileNotFoundError):
            return f"there is no folder {display(self._path)}: create it, or mount its share"
        return f"cannot list {display(self._path)}: {error.strerror}"
