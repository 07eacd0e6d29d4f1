"""Blocking calls, off the event loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")
_Job = tuple[Callable[[], Any], Future[Any]]


class Worker:
    """A thread that makes one device's blocking calls, in order.

    Unlike an executor's, it cannot be held up by another part's stalled disk, and a call stuck in
    a driver cannot keep the process from ending.
    """

    def __init__(self, name: str) -> None:
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        threading.Thread(target=self._run, name=name, daemon=True).start()

    async def call(self, function: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._submit(function))

    async def finish(self, clean_up: Callable[[], None], within_s: float) -> None:
        """Make a last call and end the thread. The call is made even if the wait is cut short."""
        self._submit(clean_up)
        finished = asyncio.wrap_future(self._submit(lambda: None))
        self._jobs.put(None)
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                await finished

    def _submit(self, function: Callable[[], T]) -> Future[T]:
        outcome: Future[T] = Future()
        self._jobs.put((function, outcome))
        return outcome

    def _run(self) -> None:
        while job := self._jobs.get():
            function, outcome = job
            if outcome.set_running_or_notify_cancel():
                try:
                    outcome.set_result(function())
                except Exception as error:
                    outcome.set_exception(error)
