"""A valve that the operator turns: ask, then watch the gauge."""

from collections.abc import Callable

from ..interlock.hazards import CLOSE_BY_HAND, in_torr
from .pace import Pace

# A hand cannot do better, and pauses between turns.
_TOLERANCE = 0.25
_STEADY_FOR_S = 2.0


class ManualRegulator:
    setting = None

    def __init__(self, pace: Pace, drift_per_s: float) -> None:
        self._pace = pace
        self._drift_per_s = drift_per_s
        self._reached_pa: float | None = None
        self.may_be_open = False

    async def prepare(self) -> float:
        """The valve may be open already, so the base pressure is unknown."""
        return 0.0

    async def reach(self, target_pa: float, tolerance: float) -> float:
        pace = self._pace
        await pace.admit(pace.interlock.limits.max_setting)
        self.may_be_open = True
        pace.ask(f"Set the leak valve for about {in_torr(target_pa)} (corrected for the gas).")

        def near(pressure_pa: float) -> bool:
            """Near enough, and nearer than to the step before, which may be within tolerance."""
            miss = abs(pressure_pa - target_pa)
            last_pa = self._reached_pa
            moved_on = last_pa is None or miss <= max(abs(pressure_pa - last_pa), 0.02 * target_pa)
            return miss <= _TOLERANCE * target_pa and moved_on

        def settled() -> bool:
            trend = pace.trend(self._drift_per_s, _STEADY_FOR_S)
            if trend is None or not trend.is_steady(self._drift_per_s):
                return False
            return pace.confirmed or near(trend.pressure_pa)

        await pace.require(settled, f"waiting for the operator to set {in_torr(target_pa)}")
        pace.ask(None)
        self._reached_pa = pace.pressure_pa
        return self._reached_pa

    async def dwell(
        self, enough: Callable[[], bool], reason: str, mark: Callable[[bool], None]
    ) -> None:
        mark(True)
        await self._pace.until(enough, reason)

    async def see_closed(self, lowest_pa: float) -> None:
        """Ask for the valve to be closed, and wait until the gauge or the operator says it is."""
        pace = self._pace
        if not self.may_be_open:
            return
        pace.ask(CLOSE_BY_HAND)
        pace.readings.clear()
        closed = await pace.until(
            lambda: pace.confirmed or (pace.readings and pace.readings[-1][1] < 0.7 * lowest_pa),
            "waiting for the operator to close the valve",
        )
        pace.ask(None)
        self.may_be_open = not closed
