"""A gauge that another program reads, and that crafti hears of line by line."""

import asyncio
import time
from collections.abc import Sequence
from typing import Protocol

from ...devices import GaugeReading, LinkError
from .parser import TextParser, quoted

_LOOK_EVERY_S = 0.05
# A source that has gone stale says so again this often.
_SHORTEST_WAIT_S = 0.5


class Source(Protocol):
    @property
    def silence(self) -> str:
        """Its name, and what to check when nothing comes."""

    async def news(self) -> Sequence[str]:
        """The lines that have come since the last call. Raises `LinkError`."""

    async def close(self) -> None: ...


class FollowingGauge:
    """`read` waits for the next line, so that no value is ever passed off as a newer one."""

    def __init__(self, source: Source, parser: TextParser, stale_after_s: float) -> None:
        self._source, self._parser, self._stale_after_s = source, parser, stale_after_s
        self._stale_at: float | None = None
        self._has_worked = False
        self._passed_over: str | None = None

    @property
    def heard(self) -> str:
        return self._parser.heard

    async def read(self) -> GaugeReading:
        self._stale_at = self._stale_at or time.monotonic() + self._stale_after_s
        deadline = max(self._stale_at, time.monotonic() + _SHORTEST_WAIT_S)
        while True:
            is_last_look = time.monotonic() >= deadline
            try:
                line = self._newest(await self._source.news())
            except LinkError:
                # A log is missing for a moment as it is rotated, and a broker may restart.
                if is_last_look or not self._has_worked:
                    raise
                line = None
            if line is not None:
                self._stale_at, self._has_worked = time.monotonic() + self._stale_after_s, True
                return self._parser.reading(line)
            if is_last_look:
                raise LinkError(self._why_stale())
            await asyncio.sleep(_LOOK_EVERY_S)

    async def disconnect(self) -> None:
        await self._source.close()

    def _newest(self, lines: Sequence[str]) -> str | None:
        for line in reversed(lines):
            if self._parser.concerns(line):
                self._passed_over = None
                return line
        self._passed_over = lines[-1] if lines else self._passed_over
        return None

    def _why_stale(self) -> str:
        stale = f"no reading for {self._stale_after_s:g} s"
        if self._passed_over is None:
            return f"{stale} from {self._source.silence}"
        return f"{stale}, as the pattern finds nothing in {quoted(self._passed_over)}: correct it"
