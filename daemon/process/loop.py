"""Run coroutines the way every crafti process does."""

import asyncio
import signal
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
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


@asynccontextmanager
async def side_by_side(*work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """Run `work` beside the block. The first failure of either ends them all."""
    with _first_error():
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(coroutine) for coroutine in work]
            await asyncio.sleep(0)
            yield
            for task in tasks:
                task.cancel()


@contextmanager
def _first_error() -> Iterator[None]:
    try:
        yield
    except BaseExceptionGroup as group:
        error: BaseException = group
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        raise error from error.__cause__
