"""Work whose cost must not grow with the rate of transients."""

import asyncio
import logging
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

# However slow the action, it gets no more than this share of the event loop.
_MOST_SHARE = 0.1


class Throttle:
    """Runs `action` after each `request`, but at most once in `interval_s`.

    A request waits `delay_s` even when the action is due, to let more urgent work go first.
    """

    def __init__(self, action: Callable[[], None], interval_s: float, delay_s: float) -> None:
        self._action, self._interval_s, self._delay_s = action, interval_s, delay_s
        self._wanted = asyncio.Event()
        self._due_s, self._failed_before = 0.0, False

    def request(self) -> None:
        self._wanted.set()

    def flush(self) -> None:
        """Carry out a waiting request now."""
        if self._wanted.is_set():
            self._wanted.clear()
            started_s, used_s = time.monotonic(), time.thread_time()
            try:
                self._action()
            except Exception:  # the shots are journaled, and a restart would only meet them again
                if not self._failed_before:
                    log.exception("a result could not be worked out; the shots are kept")
                self._failed_before = True
            else:
                self._failed_before = False
            cost_s = time.thread_time() - used_s
            self._due_s = started_s + max(self._interval_s, cost_s / _MOST_SHARE)

    def flush_if_due(self) -> None:
        if time.monotonic() >= self._due_s:
            self.flush()

    async def run(self) -> None:
        while True:
            await self._wanted.wait()
            due_s = self._due_s
            await asyncio.sleep(max(due_s - time.monotonic(), 0) + self._delay_s)
            if due_s == self._due_s:
                self.flush()
