"""An event loop of its own for the gauges and the valve, which the daemon's loop cannot stall."""

import asyncio
import threading
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from ...firmware_interfaces.devices import GaugeReading

T = TypeVar("T")


async def call_on(loop: asyncio.AbstractEventLoop, call: Coroutine[Any, Any, T]) -> T:
    if loop is asyncio.get_running_loop():
        return await call
    return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, loop))


def in_background(work: Callable[[], T]) -> Future[T]:
    """Run blocking work on a thread that neither a pool nor the end of the process waits for."""
    result: Future[T] = Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, name="crafti-disk", daemon=True).start()
    return result


class DeviceThread:
    def __init__(self) -> None:
        self.loop = asyncio.SelectorEventLoop()
        # The default handler logs, and a log that nobody reads would block this thread.
        self.loop.set_exception_handler(lambda loop, context: None)
        self._thread = threading.Thread(target=self._run, name="crafti-interlock", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wind_down(self, last: Coroutine[Any, Any, None]) -> Future[None]:
        """Cancel what still runs, so that nothing reopens a port, and then run `last`."""

        async def finish() -> None:
            for task in (others := asyncio.all_tasks() - {asyncio.current_task()}):
                task.cancel()
            if others:
                await asyncio.wait(others, timeout=3)
            await last

        return asyncio.run_coroutine_threadsafe(finish(), self.loop)

    def stop(self) -> None:
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join(timeout=5)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self.loop):
            self.loop.run_forever()


@dataclass(frozen=True)
class SharedGauge:
    """A gauge that lives on the device thread, for use from any loop."""

    loop: asyncio.AbstractEventLoop
    source: Callable[[], Coroutine[Any, Any, GaugeReading]]

    async def read(self) -> GaugeReading:
        return await call_on(self.loop, self.source())

    async def disconnect(self) -> None:
        """The thread's owner disconnects, once the valve is closed."""


async def disconnect_all(disconnects: Iterable[Callable[[], Awaitable[None]]]) -> None:
    for disconnect in disconnects:
        with suppress(Exception):
            async with asyncio.timeout(3):
                await disconnect()
