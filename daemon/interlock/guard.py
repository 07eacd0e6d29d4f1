"""The interlock of a config, with its thread and its latch, from start-up to the last close."""

import asyncio
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import TypeVar

from ...firmware_interfaces.devices import Gauge, Valve
from ..config import Config
from ..config.valve import ValveConfig
from ..readings import cell_pressure
from .hazards import Limits
from .interlock import Interlock
from .latch import LatchKeeper
from .state import Trip

STOPPING = "the daemon is stopping"

T = TypeVar("T")


def limits_of(valve: ValveConfig, control: str) -> Limits:
    pulsed = control == "pulse"
    return Limits(
        valve.max_pressure,
        valve.min_pulse if pulsed else valve.min_position,
        valve.max_pulse if pulsed else valve.max_position,
        valve.response_time,
        valve.close_timeout,
    )


def wait_through_interrupts(future: Future[T]) -> T:
    """Block. Unlike an `await`, neither a cancellation nor a Ctrl-C can cut this short."""
    while True:
        with suppress(KeyboardInterrupt):
            return future.result()


class Guard:
    """Starts at once, on `loop`, and its first act is to close the valve."""

    def __init__(
        self,
        config: Config,
        valve: Valve,
        gauges: Mapping[str, Gauge],
        loop: asyncio.AbstractEventLoop,
    ) -> None:
        assert config.valve is not None
        self.table = config.valve
        self.gauge_name = config.valve.guard(gauges)
        gauge_table = next(gauge for gauge in config.gauge if gauge.name == self.gauge_name)
        self._loop = loop
        self._last_close: Future[str | None] | None = None
        self.latch = LatchKeeper(
            config.data_dir,
            self._restore,
            lambda: self.interlock.state.trip,
            lambda: self.interlock.request_close("`crafti valve close` was run"),
        )
        self.interlock: Interlock = Interlock(
            loop,
            valve,
            gauges[self.gauge_name],
            limits_of(config.valve, valve.control),
            partial(cell_pressure, gauge=gauge_table, gas=config.gas.build()),
            on_trip=self.latch.wake.set,
        )
        self._running = asyncio.run_coroutine_threadsafe(self.interlock.run(), loop)
        self.latch.start()

    def close_for_good(self) -> Future[str | None]:
        """From any thread, any number of times. The result is None, or why it is not closed."""
        if self._last_close is None:
            closing = self.interlock.close(STOPPING, for_good=True)
            self._last_close = asyncio.run_coroutine_threadsafe(closing, self._loop)
        return self._last_close

    def stop(self) -> str | None:
        """Returns None if the valve is confirmed closed, or else what is wrong."""
        problem = wait_through_interrupts(self.close_for_good())
        # An earlier attempt's result may be out of date, either way.
        if self.interlock.state.closing != bool(problem):
            self._last_close = None
            problem = wait_through_interrupts(self.close_for_good())
        self.latch.stop()
        self._running.cancel()
        return problem

    def _restore(self, latched: Trip | None) -> None:
        if not self._running.done():
            asyncio.run_coroutine_threadsafe(self.interlock.arm(latched), self._loop).result()
