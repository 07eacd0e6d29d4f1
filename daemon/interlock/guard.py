"""The interlock of a config, with its thread and its latch, from start-up to the last close."""

import asyncio
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import TypeVar

from ...config import Config
from ...config.gauge import cell_pressure
from ...config.valve import ValveConfig
from ...firmware_interfaces.devices import Gauge, Valve
from .hazards import Limits
from .interlock import Interlock
from .latch import LatchKeeper
from .state import Trip
from .thread import DeviceThread, SharedGauge, disconnect_all

_STOPPING = "the daemon is stopping"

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


def _wait_through_interrupts(future: Future[T]) -> T:
    """Block. Unlike an `await`, neither a cancellation nor a Ctrl-C can cut this short."""
    while True:
        with suppress(KeyboardInterrupt):
            return future.result()


class Guard:
    """Starts at once, and its first act is to close the valve.

    `gauges` stand in for the guarding gauge and for those on its port, which share its link. No
    other comes near the interlock's thread, where a driver that blocks would stall it.
    """

    def __init__(self, config: Config, valve: Valve, gauges: Mapping[str, Gauge]) -> None:
        assert config.valve is not None
        self.table = config.valve
        self.gauge_name = config.valve.guard(gauges)
        own = next(gauge for gauge in config.gauge if gauge.name == self.gauge_name)
        near = [g.name for g in config.gauge if g is own or (own.port and g.port == own.port)]
        self._disconnects = [valve.disconnect, *(gauges[name].disconnect for name in near)]
        self._thread = DeviceThread()
        loop = self._thread.loop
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
            partial(cell_pressure, gauge=own, gas=config.gas.build()),
            on_trip=self.latch.wake.set,
        )
        self.gauges = {name: SharedGauge(loop, gauges[name].read) for name in near}
        self.gauges[self.gauge_name] = SharedGauge(loop, self.interlock.read_gauge)
        self._running = asyncio.run_coroutine_threadsafe(self.interlock.run(), loop)
        self._thread.start()
        self.latch.start()

    def close_for_good(self) -> Future[str | None]:
        """From any thread, any number of times. The result is None, or why it is not closed."""
        if self._last_close is None:
            self._last_close = self._close()
        return self._last_close

    def stop(self) -> str | None:
        """Returns None if the valve is confirmed closed, or else what is wrong."""
        problem = _wait_through_interrupts(self.close_for_good())
        # An earlier attempt's result may be out of date, either way.
        if self.interlock.state.closing != bool(problem):
            problem = _wait_through_interrupts(self._close())
        self.latch.stop()
        _wait_through_interrupts(self._thread.wind_down(disconnect_all(self._disconnects)))
        self._thread.stop()
        return problem

    def _close(self) -> Future[str | None]:
        closing = self.interlock.close(_STOPPING, for_good=True)
        return asyncio.run_coroutine_threadsafe(closing, self._thread.loop)

    def _restore(self, latched: Trip | None) -> None:
        if not self._running.done():
            asyncio.run_coroutine_threadsafe(
                self.interlock.arm(latched), self._thread.loop
            ).result()
