"""Slow reads happen beside the page's updates, so a dead database cannot freeze the page."""

import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from ..dsp import CraftiError

T = TypeVar("T")

_MOST_KEPT = 64
_WAIT_S = 1.0


class StillLoadingError(CraftiError):
    """Ask again in a moment."""


@dataclass
class _Entry:
    reading: Future[Any]
    asked_s: float
    previous: Future[Any] | None = None


class Background:
    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(3, "history")
        self._entries: dict[Hashable, _Entry] = {}
        self._lock = threading.Lock()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def get(self, key: Hashable, read: Callable[[], T], fresh_s: float) -> T:
        """The last result or error of `read`. One older than `fresh_s` is renewed meanwhile."""
        with self._lock:
            entry = self._entries.pop(key, None)
            started = entry is None
            if entry is None:
                entry = _Entry(self._pool.submit(read), time.monotonic())
            elif entry.reading.done() and time.monotonic() - entry.asked_s > fresh_s:
                entry = _Entry(self._pool.submit(read), time.monotonic(), entry.reading)
                started = True
            self._entries[key] = entry
            if len(self._entries) > _MOST_KEPT:
                self._entries.pop(next(iter(self._entries))).reading.cancel()
        if started:
            wait([entry.reading], _WAIT_S)
        answer = entry.reading if entry.reading.done() else entry.previous
        if answer is None or answer.cancelled():
            raise StillLoadingError
        if isinstance(error := answer.exception(), CraftiError):
            # Raising the kept one again would lengthen its traceback at every update.
            raise CraftiError(str(error))
        return cast(T, answer.result())
