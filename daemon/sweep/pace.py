"""A sweep's only way to wait: with a deadline, a reason on show, and an eye on the interlock."""

import asyncio
from collections import deque
from collections.abc import Callable
from enum import StrEnum

from ...dsp import CraftiError
from ...firmware_interfaces.devices import GaugeState
from ..interlock.state import ValveAccess
from .settling import Point, Trend, trend_of

_TICK_S = 0.05
_LONGEST_HIDDEN_DRIFT_S = 10.0


class Outcome(StrEnum):
    PRECISE = "precise"
    COMPLETED = "completed"
    TIME_LIMIT = "time_limit"
    STOPPED = "stopped"
    TRIPPED = "tripped"
    FAILED = "failed"


FINISHED = (Outcome.PRECISE, Outcome.COMPLETED, Outcome.TIME_LIMIT)


class SweepEndedError(CraftiError):
    def __init__(self, outcome: Outcome, message: str) -> None:
        super().__init__(message)
        self.outcome = outcome


class Pace:
    def __init__(self, interlock: ValveAccess, permit: int, step_timeout_s: float) -> None:
        self.interlock = interlock
        self.permit: int | None = permit
        self.now = asyncio.get_running_loop().time
        self._step_timeout_s = step_timeout_s
        self.ends_at = float("inf")
        self.deadline: float | None = None
        self.reason = "starting"
        # What the operator is asked to do, and whether they have said that it is done.
        self.prompt: str | None = None
        self.confirmed = False
        # (time, pressure) since the valve last moved. Under range counts as zero.
        self.readings: deque[Point] = deque(maxlen=2000)

    @property
    def pressure_pa(self) -> float:
        sample = self.interlock.state.sample
        return (sample and sample.pressure_pa) or 0.0

    @property
    def step_pa(self) -> float:
        """One step of the gauge's last digit."""
        sample = self.interlock.state.sample
        return sample.step_pa if sample else 0.0

    def trend(self, drift_per_s: float, window_s: float | None = None) -> Trend | None:
        """Over at least as long as such a drift could hide within one step of the display."""
        hidden_s = self.step_pa / (drift_per_s * self.pressure_pa) if self.pressure_pa else 0.0
        return trend_of(list(self.readings), window_s, min(hidden_s, _LONGEST_HIDDEN_DRIFT_S))

    def ask(self, prompt: str | None) -> None:
        self.prompt, self.confirmed = prompt, False

    def step_deadline(self) -> float:
        return self.now() + self._step_timeout_s

    async def admit(self, setting: float, *, expect_rise: bool = False) -> None:
        self.check()
        assert self.permit is not None
        await self.interlock.admit(self.permit, setting, expect_rise=expect_rise)
        self.readings.clear()

    async def until(
        self, done: Callable[[], object], reason: str, deadline: float | None = None
    ) -> bool:
        """Whether `done()` came true before the deadline, by default one step timeout away."""
        self.reason = reason
        self.deadline = self.step_deadline() if deadline is None else deadline
        while not done():
            if self.now() >= self.deadline:
                return False
            self.interlock.renew_permit()
            await asyncio.sleep(_TICK_S)
            self.check()
            self._collect_reading()
        return True

    async def require(self, done: Callable[[], object], reason: str) -> None:
        if not await self.until(done, reason):
            message = f"gave up after {self._step_timeout_s:g} s of {reason}"
            raise SweepEndedError(Outcome.FAILED, message)

    async def pause(self, seconds: float, reason: str) -> None:
        await self.until(lambda: False, reason, self.now() + seconds)

    def check(self) -> None:
        """Raise if the sweep may not go on. With no permit it is already on its way out."""
        state = self.interlock.state
        if self.permit is None:
            return
        if state.permit != self.permit:
            outcome = Outcome.TRIPPED if state.trip else Outcome.STOPPED
            raise SweepEndedError(outcome, state.revoked or "the valve was closed")
        if self.now() >= self.ends_at:
            raise SweepEndedError(Outcome.TIME_LIMIT, f"the time ran out while {self.reason}")

    def _collect_reading(self) -> None:
        sample = self.interlock.state.sample
        if sample is None or sample.state not in (GaugeState.OK, GaugeState.UNDER_RANGE):
            return
        if not self.readings or sample.time > self.readings[-1][0]:
            self.readings.append((sample.time, sample.pressure_pa or 0.0))
