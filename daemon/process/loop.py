"""Run a coroutine the way every crafti process does."""

import asyncio
import signal
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    """`asyncio.run` on the selector loop, which the MQTT client needs on Windows."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(main)


def run_until_stopped(service: Coroutine[Any, Any, None]) -> None:
    """Run a service that guards no valve. Ctrl-C or SIGTERM cancels it."""

    async def main() -> None:
        task = asyncio.ensure_future(service)
        stop = task.get_loop().call_soon_threadsafe
        signal.signal(signal.SIGTERM, lambda *_: stop(task.cancel))
        await task

    with suppress(KeyboardInterrupt, asyncio.CancelledError):
        run_loop(main())
