"""The guard at work: the interlock, its latch, and the daemon's calls."""

import asyncio
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from inspect import isawaitable
from typing import Any

from ....config.gauge import cell_pressure
from ....dsp import CraftiError, InputError
from ....dsp.physics import Gas
from ....firmware_interfaces.devices import DeviceError, Gauge, GaugeReading, LinkError, Valve
from ...process.background import in_background
from ..hazards import Cause, Hazard, limits_of
from ..interlock import Interlock
from ..keeper import ValveRefusedError, disconnect_all
from ..latch import LatchKeeper
from ..state import Trip
from .channel import Call, Channel, Reply, Report, Setup

STOPPING = "the daemon is stopping"
# Far longer than a slow card holds the daemon's interpreter.
DAEMON_SILENCE_S = 15.0

_TICK_S = 0.05
_SIGN_OF_LIFE_S = 0.25
# A service manager signals both processes. The daemon has this long to say that it heard too.
_LINGER_S = 2.0


def portable(error: Exception) -> CraftiError:
    """A lab's own driver may raise what the daemon could not unpickle."""
    for kind in (ValveRefusedError, DeviceError, LinkError, InputError, CraftiError):
        if isinstance(error, kind):
            return kind(str(error))
    return CraftiError(repr(error))


class Duty:
    def __init__(
        self, setup: Setup, valve: Valve, gauges: Mapping[str, Gauge], channel: Channel
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._valve, self._gauges, self._channel = valve, gauges, channel
        own = setup.gauges[0]
        self._guarding, self._gas = own.name, setup.gas
        self._latch = LatchKeeper(
            setup.data_dir, self._restore, lambda: self._interlock.state.trip, self._close_for_file
        )
        self._interlock: Interlock = Interlock(
            self._loop,
            valve,
            gauges[own.name],
            limits_of(setup.valve, valve.control),
            lambda reading: cell_pressure(reading, own, self._gas),
            on_trip=self._latch.wake.set,
        )
        if trip := setup.trip:
            self._interlock.trip(Hazard(trip.cause, trip.message), trip.time_ns)
        self._actions: dict[str, Callable[..., Any]] = {
            "read": self._read,
            "take_permit": self._interlock.take_permit,
            "renew_permit": self._interlock.renew_permit,
            "admit": self._admit,
            "request_close": self._interlock.request_close,
            "close": self._interlock.close,
            "reset": self._reset,
            "use_gas": self._use_gas,
            "close_for_good": self._daemon_stops,
            "cancel": self._cancel,
            "beat": lambda: None,
        }
        self._calls: dict[asyncio.Task[None], int | None] = {}
        self._last_close: asyncio.Task[str | None] | None = None
        self._leave = asyncio.Event()
        self._daemon_is_stopping = False
        self._daemon_heard_at: float | None = None
        self._reported: Report | None = None
        self._reported_at = 0.0

    async def run(self, inbox: asyncio.Queue[Any], told_to_stop: asyncio.Event) -> str | None:
        """Until the daemon has gone. Returns None if the valve is closed, or else what is wrong."""
        async with asyncio.TaskGroup() as group:
            guarding = group.create_task(self._interlock.run())
            others = [
                group.create_task(work)
                for work in (self._listen(inbox), self._watch(), self._obey(told_to_stop))
            ]
            self._latch.start()
            await self._leave.wait()
            problem = await self._close_for_good()
            # An earlier attempt's result may be out of date, either way.
            if not (problem and self._interlock.state.closing):
                problem = await self._interlock.close(STOPPING, for_good=True)
            await asyncio.wrap_future(in_background(self._latch.stop))
            for task in (guarding, *self._calls):
                task.cancel()
            await disconnect_all([self._valve, *self._gauges.values()])
            for task in others:
                task.cancel()
        return problem

    async def _listen(self, inbox: asyncio.Queue[Any]) -> None:
        while call := await inbox.get():
            self._daemon_heard_at = self._loop.time()
            task = asyncio.create_task(self._answer(call))
            self._calls[task] = call.number
            task.add_done_callback(self._calls.pop)
        self._leave.set()

    async def _answer(self, call: Call) -> None:
        result = error = None
        try:
            result = self._actions[call.name](*call.arguments)
            result = await result if isawaitable(result) else result
        except Exception as raised:
            result, error = None, portable(raised)
        if call.number is not None:
            self._report()
            self._channel.send(Reply(call.number, result, error))

    async def _watch(self) -> None:
        parent = os.getppid()
        while True:
            if os.getppid() != parent:  # a child that the daemon forked may hold the pipe open
                self._leave.set()
            heard_at = self._daemon_heard_at
            silent = heard_at is not None and self._loop.time() - heard_at > DAEMON_SILENCE_S
            if silent and self._interlock.may_be_open:
                message = f"the daemon stood still for {DAEMON_SILENCE_S:g} s with the valve open"
                self._interlock.trip(Hazard(Cause.DAEMON_SILENT, message))
            if not self._channel.backed_up:
                self._report()
            await asyncio.sleep(_TICK_S)

    async def _obey(self, told_to_stop: asyncio.Event) -> None:
        await told_to_stop.wait()
        self._close_for_good()
        await asyncio.sleep(_LINGER_S)
        if not self._daemon_is_stopping:
            self._leave.set()

    def _report(self) -> None:
        latch, now = self._latch, self._loop.time()
        report = Report(
            self._valve.control, self._interlock.state, latch.restored, latch.saved, latch.problem
        )
        if report != self._reported or now - self._reported_at >= _SIGN_OF_LIFE_S:
            self._channel.send(report)
            self._reported, self._reported_at = report, now

    async def _read(self, name: str) -> GaugeReading:
        read = self._interlock.read_gauge if name == self._guarding else self._gauges[name].read
        reading = await read()
        # Plain values, whatever the classes of a lab's own driver.
        indicated, step = (
            None if pa is None else float(pa)
            for pa in (reading.indicated_pa, reading.resolution_pa)
        )
        return GaugeReading(reading.state, indicated, str(reading.calibrated_gas), step)

    async def _admit(self, permit: int, setting: float, expect_rise: bool) -> None:
        await self._interlock.admit(permit, setting, expect_rise=expect_rise)

    async def _reset(self) -> None:
        await self._interlock.reset()
        self._latch.wake.set()

    def _use_gas(self, gas: Gas) -> None:
        self._interlock.request_close("the gas was changed")
        self._gas = gas

    def _cancel(self, number: int) -> None:
        for task, its_number in self._calls.items():
            if its_number == number:
                task.cancel()

    async def _daemon_stops(self) -> str | None:
        self._daemon_is_stopping = True
        return await asyncio.shield(self._close_for_good())

    def _close_for_good(self) -> asyncio.Task[str | None]:
        if self._last_close is None:
            self._last_close = asyncio.create_task(self._interlock.close(STOPPING, for_good=True))
        return self._last_close

    def _restore(self, latched: Trip | None) -> None:
        asyncio.run_coroutine_threadsafe(self._interlock.arm(latched), self._loop).result()

    def _close_for_file(self, confirm: Callable[[], None]) -> None:
        async def close() -> None:
            problem = await self._interlock.close("`crafti valve close` was run")
            if problem is None and self._valve.control != "manual":
                confirm()

        with suppress(RuntimeError):
            asyncio.run_coroutine_threadsafe(close(), self._loop)
