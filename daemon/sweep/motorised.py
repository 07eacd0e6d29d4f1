"""Bring a motorised valve to a pressure: step, watch the gauge, correct."""

import math
from collections.abc import Callable

from ...dsp import CraftiError
from ..interlock.hazards import clearly_above, in_torr
from .curve import BLIND_STEP, ValveCurve
from .pace import Outcome, Pace, SweepEndedError
from .settling import Trend, trend_of

_MOST_CORRECTIONS = 25
_OPENING_STEPS = 7
# A step that should change the pressure by this factor must show on the gauge.
_CLEAR_CHANGE = 1.3
_NO_CHANGE = 0.01
_AT_POSITION = 0.002
_ATTEMPTS = 3


async def base_pressure(pace: Pace, drift_per_s: float) -> float:
    """The steady reading with the valve closed."""

    def steady() -> bool:
        trend = trend_of(list(pace.readings))
        return trend is not None and trend.is_steady(drift_per_s)

    await pace.require(steady, "waiting for a steady base pressure")
    trend = trend_of(list(pace.readings))
    return trend.pressure_pa if trend else pace.pressure_pa


class MotorisedRegulator:
    def __init__(self, pace: Pace, drift_per_s: float) -> None:
        self._pace = pace
        self._drift_per_s = drift_per_s
        self._limits = pace.interlock.limits
        self._curve = ValveCurve(self._limits.min_setting, self._limits.max_setting)
        self._base_pa = 0.0
        # The pressure at which the last step began, and the one that it leads to.
        self._from_pa = self._final_pa = 0.0
        self.setting: float | None = None

    async def prepare(self) -> float:
        self._base_pa = await base_pressure(self._pace, self._drift_per_s)
        return self._base_pa

    async def reach(self, target_pa: float, tolerance: float) -> float:
        if self.setting is None:
            await self._open_until_gas_shows()
        reason = f"waiting for the pressure to settle near {in_torr(target_pa)}"
        for _ in range(_MOST_CORRECTIONS):
            if abs(self._final_pa / target_pa - 1) <= tolerance:
                await self._settle(reason)
            if abs(self._final_pa / target_pa - 1) <= tolerance:
                return self._final_pa
            if not await self._step_towards(target_pa):
                break
        await self._settle(reason)
        return self._final_pa

    async def dwell(
        self, enough: Callable[[], bool], reason: str, mark: Callable[[bool], None]
    ) -> None:
        mark(True)
        await self._pace.until(enough, reason)

    async def _open_until_gas_shows(self) -> None:
        """Creep, a bounded distance only: if the gauge is stuck, this is done blind."""
        pace, position = self._pace, self._limits.min_setting
        self._from_pa = self._base_pa
        reason = "opening the valve until gas shows on the gauge"

        def shows() -> bool:
            risen = clearly_above(pace.pressure_pa, self._base_pa, pace.step_pa)
            return risen and not self._awaiting_rise()

        for _ in range(_OPENING_STEPS):
            await self._move(position, expect_rise=False)
            if await pace.until(shows, reason, pace.now() + self._limits.response_s / 10):
                break
            position = min(1.5 * position, position + BLIND_STEP, self._limits.max_setting)
        await pace.require(shows, reason)
        await self._watch_step(reason)
        self._learn()

    async def _step_towards(self, target_pa: float) -> bool:
        """False when the valve can come no nearer."""
        move = self._curve.move_for(self._rise(target_pa))
        if self.setting is not None and abs(move.position - self.setting) < 1e-4:
            return False
        before_pa, self._from_pa = self._final_pa, self._pace.pressure_pa
        factor = 1.0 if move.rise_pa is None else (self._base_pa + move.rise_pa) / before_pa
        await self._move(move.position, expect_rise=factor >= _CLEAR_CHANGE)
        await self._watch_step(f"stepping the pressure to {in_torr(target_pa)}")
        # A reading that does not move teaches nothing, and must not draw the valve ever wider.
        flicker_pa = 1.5 * self._pace.step_pa
        change_pa = abs(self._final_pa - before_pa)
        # `before_pa` was a forecast, which may have hit on where this step leads.
        stood_still = abs(self._pace.pressure_pa - self._from_pa) <= max(
            _NO_CHANGE * self._from_pa, flicker_pa
        )
        if change_pa > max(_NO_CHANGE * before_pa, flicker_pa if factor <= 0.5 else 0):
            self._learn()
        elif stood_still and abs(math.log(factor)) >= math.log(_CLEAR_CHANGE):
            raise SweepEndedError(Outcome.FAILED, "the gauge does not follow the valve")
        return True

    async def _move(self, position: float, *, expect_rise: bool) -> None:
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                await self._pace.admit(position, expect_rise=expect_rise)
                break
            except CraftiError:  # a position, unlike a pulse, can be sent again
                self._pace.check()
                if not attempts_left:
                    raise
                await self._pace.pause(0.3, "waiting for the valve to answer")
        self.setting = position

    async def _watch_step(self, reason: str) -> None:
        patient_until = self._pace.now() + self._limits.response_s

        def nearly_over() -> bool:
            trend = self._trend()
            if trend is None or self._awaiting_rise() or not self._at_position():
                return False
            unclear_pa = max(2 * _NO_CHANGE * self._from_pa, 1.5 * self._pace.step_pa)
            began = abs(trend.pressure_pa - self._from_pa) > unclear_pa
            waited = began or self._pace.now() >= patient_until
            self._final_pa = max(trend.final_pa, 1e-15)
            return waited and trend.has_nearly_arrived(self._from_pa)

        await self._pace.require(nearly_over, reason)

    async def _settle(self, reason: str) -> None:
        def steady() -> bool:
            trend = self._trend()
            if trend is not None:
                self._final_pa = max(trend.final_pa, 1e-15)
            return trend is not None and trend.is_steady(self._drift_per_s)

        await self._pace.require(steady, reason)
        self._learn()

    def _learn(self) -> None:
        assert self.setting is not None
        self._curve.add(self.setting, self._rise(self._final_pa))

    def _rise(self, pressure_pa: float) -> float:
        return max(pressure_pa - self._base_pa, 0.02 * pressure_pa)

    def _trend(self) -> Trend | None:
        return self._pace.trend(self._drift_per_s)

    def _awaiting_rise(self) -> bool:
        return self._pace.interlock.state.awaiting_rise

    def _at_position(self) -> bool:
        reading = self._pace.interlock.state.valve
        if reading is None or self.setting is None:
            return False
        return reading.setting is None or abs(reading.setting - self.setting) <= _AT_POSITION
