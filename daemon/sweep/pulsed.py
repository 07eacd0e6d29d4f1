"""A pulsed leak valve: each pulse gives a spell of steady pressure, and then the gas is pumped."""

from collections.abc import Callable
from statistics import fmean

from ..interlock.hazards import RISE
from .curve import LARGEST_FACTOR
from .motorised import base_pressure
from .pace import Outcome, Pace, SweepEndedError

_MOST_CORRECTIONS = 8
# The share of a pulse's gas that may be left when the next one is fired.
_LEFT_OVER = 0.03


class PulsedRegulator:
    def __init__(self, pace: Pace, drift_per_s: float, delay_s: float, window_s: float) -> None:
        self._pace = pace
        self._drift_per_s, self._delay_s, self._window_s = drift_per_s, delay_s, window_s
        self._limits = pace.interlock.limits
        self._base_pa = 0.0
        # The last pulse, and the steady pressure that it gave.
        self._last: tuple[float, float] | None = None
        self.setting: float | None = None

    async def prepare(self) -> float:
        self._base_pa = await base_pressure(self._pace, self._drift_per_s)
        return self._base_pa

    async def reach(self, target_pa: float, tolerance: float) -> float:
        """Choose the pulse. Pressure is near proportional to it, so short steps need no trial."""
        last_s, last_pa = self._last or await self._fire(self._limits.min_setting)
        for _ in range(_MOST_CORRECTIONS):
            factor = (target_pa - self._base_pa) / max(last_pa - self._base_pa, 0.02 * last_pa)
            wanted_s = max(last_s * min(factor, LARGEST_FACTOR), self._limits.min_setting)
            self.setting = round(min(wanted_s, self._limits.max_setting), 6)
            if abs(factor - 1) <= 5 * tolerance or self.setting == last_s:
                break
            last_s, last_pa = await self._fire(self.setting)
        assert self.setting is not None
        return self._base_pa + (last_pa - self._base_pa) * self.setting / last_s

    async def dwell(
        self, enough: Callable[[], bool], reason: str, mark: Callable[[bool], None]
    ) -> None:
        assert self.setting is not None
        deadline = self._pace.step_deadline()
        while not enough() and self._pace.now() < deadline:
            await self._fire(self.setting, reason, mark)

    async def _fire(
        self,
        pulse_s: float,
        reason: str = "measuring the pressure of a pulse",
        mark: Callable[[bool], None] = lambda settled: None,
    ) -> tuple[float, float]:
        pace = self._pace
        await pace.admit(pulse_s)
        await pace.pause(self._delay_s, f"waiting for the gas of a {1e3 * pulse_s:.4g} ms pulse")
        pace.readings.clear()
        mark(True)
        await pace.pause(self._window_s, reason)
        mark(False)
        steady_pa = fmean([pressure for _, pressure in pace.readings] or [pace.pressure_pa])
        await pace.require(
            lambda: not pace.interlock.state.awaiting_rise, "waiting for the pulse to show"
        )
        if steady_pa <= self._base_pa:
            message = "there was no gas between pulse_delay and the end of pulse_window"
            raise SweepEndedError(Outcome.FAILED, message)
        low_pa = max(self._base_pa + _LEFT_OVER * (steady_pa - self._base_pa), RISE * self._base_pa)
        await pace.require(
            lambda: pace.pressure_pa <= max(low_pa, self._base_pa + 1.5 * pace.step_pa),
            "waiting for the gas to be pumped",
        )
        self._last = pulse_s, steady_pa
        return self._last
