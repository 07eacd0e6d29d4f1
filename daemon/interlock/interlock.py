"""The interlock: every order to the valve passes through here.

It waits for nothing but its gauge and its valve. It writes no log, file or message: others read
`state`. Coroutines and `request_close` may be called from any thread; the rest is private to the
loop that runs it.
"""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from ...dsp import CraftiError
from ...firmware_interfaces.devices import Gauge, GaugeReading, Valve, ValveReading
from .hazards import SILENCE_S, Cause, Hazard, Limits, ResponseWatch, Sample, gauge_hazard
from .keeper import ValveKeeper, ValveRefusedError
from .plausibility import FallWatch, FreezeWatch
from .sampler import Sampler
from .state import InterlockState, Pulse, Trip

_TICK_S = 0.05
_POSITION_SLACK = 0.005
_PULSE_SLACK_S = 0.3
PERMIT_LIFE_S = 30.0

T = TypeVar("T")


async def _call_on(loop: asyncio.AbstractEventLoop, call: Coroutine[Any, Any, T]) -> T:
    if loop is asyncio.get_running_loop():
        return await call
    return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, loop))


class Interlock:
    def __init__(
        self,
        loop: asyncio.AbstractEventLoop,
        valve: Valve,
        gauge: Gauge,
        limits: Limits,
        true_pressure: Callable[[GaugeReading], float | None],
        clock_ns: Callable[[], int] = time.time_ns,
        on_trip: Callable[[], None] = lambda: None,
    ) -> None:
        self.limits = limits
        self.control = valve.control
        self.state = InterlockState()
        self._loop, self._clock_ns, self._on_trip = loop, clock_ns, on_trip
        self._sampler = Sampler(gauge, true_pressure, self._gauge_read)
        self._keeper = ValveKeeper(valve, limits.close_timeout_s, self._valve_read)
        self._response = ResponseWatch(limits)
        self._fall, self._freeze = FallWatch(limits), FreezeWatch(limits)
        self._started_at = self._renewed_at = loop.time()
        self._pulse_ends_at = -math.inf
        self._hazard: Hazard | None = None
        self._trip: Trip | None = None
        self._barred: str | None = "the interlock is starting"
        self._permits = self._closes = 0
        self._permit: int | None = None
        self._revoked: str | None = None
        self._seen_open = False
        self._last_pulse: Pulse | None = None
        self._ending = False

    async def run(self) -> None:
        """Close the valve, then guard it until cancelled."""
        self._started_at = self._loop.time()
        self._keeper.close()
        self._fall.expect_pump_down(self._started_at)
        async with asyncio.TaskGroup() as tasks:
            for duty in (self._keeper.run, self._sampler.run, self._keep_judging):
                tasks.create_task(self._persist(duty))

    async def read_gauge(self) -> GaugeReading:
        return await _call_on(self._loop, self._sampler.read())

    async def arm(self, latched: Trip | None) -> None:
        """Take over the trip of an earlier start. Until this is called the valve stays closed."""
        await self._on_loop(lambda: self._arm(latched))

    async def take_permit(self) -> int:
        """Leave to move the valve. It lapses unless renewed, and with any order to close."""
        await self._on_loop(self._grant)
        return self._permits

    def renew_permit(self) -> None:
        self._renewed_at = self._loop.time()

    async def admit(self, permit: int, setting: float, *, expect_rise: bool = False) -> None:
        """Move the valve, or fire one pulse."""
        await _call_on(self._loop, self._admit(permit, setting, expect_rise))

    def request_close(self, reason: str) -> None:
        with suppress(RuntimeError):  # the loop has ended, and closed the valve before it did
            self._loop.call_soon_threadsafe(self._close, reason)

    async def close(self, reason: str, *, for_good: bool = False) -> str | None:
        """Close the valve. Returns None once that is confirmed, or else what is wrong."""
        return await _call_on(self._loop, self._close_and_wait(reason, for_good))

    async def reset(self) -> None:
        """Clear the trip. Refused while the valve is not closed or the danger lasts."""
        await self._on_loop(self._reset)

    async def _on_loop(self, action: Callable[[], None]) -> None:
        async def act() -> None:
            self._judge()
            action()
            self._judge()

        await _call_on(self._loop, act())

    async def _persist(self, duty: Callable[[], Awaitable[None]]) -> None:
        """A fault in one duty closes the valve, and does not end the others."""
        while True:
            try:
                await duty()
            except (Exception, asyncio.CancelledError) as error:
                if (task := asyncio.current_task()) and task.cancelling():
                    raise
                self.trip(Hazard(Cause.INTERNAL_ERROR, f"the interlock failed: {error!r}"))
                self._show()
                await asyncio.sleep(_TICK_S)

    async def _keep_judging(self) -> None:
        while True:
            self._judge()
            await asyncio.sleep(_TICK_S)

    def _gauge_read(self, sample: Sample) -> None:
        valve = self._keeper.reading
        is_open = valve is not None and not valve.closed and self.control != "pulse"
        self._response.gauge_read(sample)
        self._fall.gauge_read(sample, admitting=self._admitting)
        self._freeze.gauge_read(sample, valve_open=is_open)
        self._judge()

    @property
    def _admitting(self) -> bool:
        """Of a manual valve it is not known, as a hand may be turning it down."""
        if self.control == "pulse":
            return self._permit is not None and self._seen_open
        return self._response.flowing

    def _valve_read(self, reading: ValveReading) -> None:
        if self.control == "position":
            self._position_read(reading)
        elif self.control == "pulse" and not reading.closed and self._pulse_is_overdue():
            self._close("the pulse generator was no longer in single-shot mode")
        if not reading.closed and (self._trip or self._barred or self._hazard):
            self._keeper.close()
        self._judge()

    def _pulse_is_overdue(self) -> bool:
        return not self._keeper.closing and self._loop.time() > self._pulse_ends_at

    def _position_read(self, reading: ValveReading) -> None:
        position = 0.0 if reading.closed else reading.setting
        for watch in (self._response, self._fall):
            watch.valve_at(self._loop.time(), 1.0 if position is None else position)
        if self._keeper.closing:
            return
        if position is not None and position > self.limits.max_setting + _POSITION_SLACK:
            allowed = self.limits.max_setting
            message = f"the valve was opened to {position:.1%}, past {allowed:.1%}"
            self.trip(Hazard(Cause.OPENED_TOO_FAR, message))
        elif self._permit is not None and reading.closed and self._seen_open:
            self._close("someone else closed the valve")
        self._seen_open = not reading.closed

    def _judge(self) -> None:
        now, sample = self._loop.time(), self._sampler.latest
        heard_at = sample.time if sample else self._started_at
        hazard = gauge_hazard(sample, now - heard_at, self.limits)
        hazard = hazard or (self._fall.hazard(now) if self._admitting else None)
        hazard = hazard or self._response.hazard(now) or self._permit_hazard(now)
        if hazard and (self.may_be_open or not hazard.needs_open_valve):
            self.trip(hazard)
        if hazard and (self._hazard is None or hazard.cause is not self._hazard.cause):
            self._keeper.close()
        self._hazard = hazard
        self._show()

    def _permit_hazard(self, now: float) -> Hazard | None:
        if self._permit is None:
            return None
        if not self._valve_answers(now):
            return Hazard(Cause.VALVE_SILENT, "the valve stopped answering during a sweep")
        if now - self._renewed_at > PERMIT_LIFE_S:
            return Hazard(Cause.SWEEP_STALLED, f"the sweep stood still for {PERMIT_LIFE_S:g} s")
        return None

    def _valve_answers(self, now: float) -> bool:
        return self._keeper.heard_at is not None and now - self._keeper.heard_at <= SILENCE_S

    @property
    def may_be_open(self) -> bool:
        reading = self._keeper.reading
        return self._permit is not None or (reading is not None and not reading.closed)

    def trip(self, hazard: Hazard, time_ns: int | None = None) -> None:
        if self._trip is None:
            self._trip = Trip(hazard.cause, hazard.message, time_ns or self._clock_ns())
            self._close(f"the interlock tripped: {hazard.message}")
            self._on_trip()

    def _close(self, reason: str, for_good: bool = False) -> None:
        self._closes += 1
        self._keeper.close()
        if for_good:
            self._barred, self._ending = reason, True
        if self._permit is not None:
            self._permit, self._revoked = None, reason
        self._show()

    async def _close_and_wait(self, reason: str, for_good: bool) -> str | None:
        self._close(reason, for_good)
        keeper = self._keeper
        # On the way out nobody is left to retry, so a valve last seen open gets all its time.
        patient = for_good and self.may_be_open
        give_up_at = self._loop.time() + (self.limits.close_timeout_s if patient else 0)
        while keeper.closing and not (keeper.stuck and self._loop.time() >= give_up_at):  # noqa: ASYNC110
            await asyncio.sleep(_TICK_S / 5)
        self._show()
        return keeper.stuck

    def _arm(self, latched: Trip | None) -> None:
        self._trip = latched or self._trip
        if not self._ending:
            self._barred = None

    def _grant(self) -> None:
        if refusal := self._refusal() or (self._permit and "a sweep is already running"):
            raise ValveRefusedError(refusal)
        self._permits += 1
        self._permit, self._revoked, self._seen_open = self._permits, None, False
        self.renew_permit()

    async def _admit(self, permit: int, setting: float, expect_rise: bool) -> None:
        self._judge()
        if permit != self._permit:
            raise ValveRefusedError(self._revoked or "the valve has been closed")
        if refusal := self._refusal():
            raise ValveRefusedError(refusal)
        if not 0 < setting <= self.limits.max_setting:
            raise ValveRefusedError(f"{setting:g} is beyond the valve's configured maximum")
        if self.control == "pulse":
            if self._response.awaiting_rise:
                raise ValveRefusedError("the last pulse has not shown on the gauge")
            await self._fire(setting)
        else:
            if expect_rise:
                self._response.expect_rise(self._loop.time())
            await self._keeper.admit(setting)
        self._judge()

    async def _fire(self, pulse_s: float) -> None:
        self._response.expect_rise(self._loop.time())
        self._fall.expect_pump_down(self._loop.time())
        self._seen_open, self._pulse_ends_at = True, math.inf
        try:
            await self._keeper.admit(pulse_s)
            self._last_pulse = Pulse(self._clock_ns(), pulse_s)
        except CraftiError:
            self._response.forgive()  # it may never have fired, and the error ends the sweep
            raise
        finally:
            self._pulse_ends_at = self._loop.time() + pulse_s + _PULSE_SLACK_S

    def _reset(self) -> None:
        if self._trip is None:
            return
        if self._keeper.closing or not self._valve_answers(self._loop.time()):
            raise ValveRefusedError("not reset: the valve is not confirmed closed")
        if self._hazard and self._hazard.cause is not Cause.NO_RESPONSE:
            raise ValveRefusedError(f"not reset: {self._hazard.message}")
        self._response.forgive()
        self._trip = self._hazard = None

    def _refusal(self) -> str | None:
        if self._trip:
            return f"the interlock has tripped ({self._trip.message}): run `crafti valve reset`"
        if self._hazard:
            return self._hazard.message
        if self._barred:
            return self._barred
        if self._sampler.latest is None:
            return "the gauge has not answered yet"
        if not self._valve_answers(self._loop.time()):
            return self._keeper.error or "the valve has not answered yet"
        return "the valve is being closed" if self._keeper.closing else None

    def _show(self) -> None:
        keeper = self._keeper
        answers = self._valve_answers(self._loop.time())
        self.state = InterlockState(
            trip=self._trip,
            refusal=self._refusal(),
            sample=self._sampler.latest,
            valve=keeper.reading if answers else None,
            valve_error=None if answers else keeper.error,
            closing=keeper.closing,
            stuck=keeper.stuck,
            awaiting_rise=self._response.awaiting_rise,
            last_pulse=self._last_pulse,
            permit=self._permit,
            revoked=self._revoked,
            closes=self._closes,
            frozen=self._freeze.warning,
        )
