"""An event loop in instrument time: a wait takes none, and every deadline is exact."""

import asyncio
import functools
import selectors


class _SkippingSelector(selectors.SelectSelector):
    now_s = 0.0

    def select(self, timeout=None):
        assert timeout is not None, "every task waits for something that cannot come"
        self.now_s += timeout
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._clock = _SkippingSelector()
        super().__init__(self._clock)

    def time(self):
        return self._clock.now_s

    def _write_to_self(self):
        """There is no other thread to wake."""


def in_virtual_time(function):
    """Turns a coroutine function into a plain one that runs it on a `VirtualLoop`."""

    @functools.wraps(function)
    def run(*arguments, **options):
        with asyncio.Runner(loop_factory=VirtualLoop) as runner:
            return runner.run(function(*arguments, **options))

    return run


async def time_until(condition, within=600):
    """The seconds of the loop's time that pass before `condition()` holds."""
    clock = asyncio.get_running_loop().time
    began = clock()
    while not condition():
        assert clock() - began < within, "it never happened"
        await asyncio.sleep(0.01)
    return clock() - began
