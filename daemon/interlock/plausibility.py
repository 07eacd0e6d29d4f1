"""Is a gauge that answered the valve still telling the truth? No I/O and no clock."""

import math
from collections import deque

from .hazards import Cause, Hazard, Limits, Sample, clearly_above, in_torr

# A fall that neither a gauge's drift nor a gas line's explains.
FALL = 5.0
# The readings are steady when none is clearly above another for this long.
_STEADY_S = 1.0
# How fast a level may sink unexplained, as a time constant, and how fast during a pump-down. A
# chamber that looked steady cannot fall faster than that.
_DRIFT_S, _PUMPING_S = 600.0, 3.0
_PUMP_DOWN_S = 300.0
# Four times as steep as any valve that a sweep can regulate.
_DECADES_PER_TRAVEL = 50.0
_JITTER = 0.002

_FROZEN_RESPONSE_TIMES = 4
_LONGEST_PATIENCE_S = 600.0


class FallWatch:
    """Keeps a floor: a pressure that the present opening is known to sustain.

    It is learnt once after each move, so gas from elsewhere may come and go.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._position = self._floor_pa = 0.0
        # The floors of the narrower openings on the way here.
        self._narrower: deque[tuple[float, float]] = deque(maxlen=1000)
        self._recent: deque[tuple[float, float]] = deque()
        # The last move, until its floor is learnt.
        self._moved_at: float | None = None
        self._widened = False
        self._lowest_pa, self._highest_pa = math.inf, 0.0
        self._pumping_until = self._read_at = -math.inf
        self._fallen: tuple[float, float] | None = None

    def valve_at(self, now: float, position: float) -> None:
        if abs(position - self._position) < _JITTER:
            return
        self._widened = position > self._position
        if self._widened:
            self._narrower.append((self._position, self._floor_pa))
        else:
            self._floor_pa = self._floor_after_narrowing(position)
            self.expect_pump_down(now)
        self._position, self._moved_at = position, now
        last = [self._recent[-1][1]] if self._recent else []
        self._lowest_pa, self._highest_pa = min(last, default=math.inf), max(last, default=0.0)
        self._recent = deque((now, pressure_pa) for pressure_pa in last)

    def expect_pump_down(self, now: float) -> None:
        self._pumping_until = now + _PUMP_DOWN_S

    def gauge_read(self, sample: Sample, *, admitting: bool) -> None:
        """Only a fall while gas is being admitted counts."""
        elapsed_s, self._read_at = sample.time - self._read_at, sample.time
        if admitting and sample.pressure_pa is None:  # the other rules judge this
            return
        pressure_pa = sample.pressure_pa or 0.0
        if admitting and FALL * pressure_pa < self._floor_pa:
            self._fallen = self._fallen or (sample.time, pressure_pa)
            return
        self._fallen = None
        self._remember(sample.time, pressure_pa)
        sinking_s = _PUMPING_S if sample.time < self._pumping_until else _DRIFT_S
        lowest_pa = self._floor_pa * math.exp(-elapsed_s / sinking_s) if admitting else 0.0
        if pressure_pa < self._floor_pa:
            self._floor_pa = max(pressure_pa, lowest_pa)
        if self._moved_at is not None:
            self._learn(sample, pressure_pa, sample.time - self._moved_at)
        elif not admitting:
            self._floor_pa = max(self._floor_pa, self._steady_pa(sample))

    def hazard(self, now: float) -> Hazard | None:
        """One bad reading is let pass."""
        if self._fallen is None or now - self._fallen[0] < self._limits.second_look_s:
            return None
        return Hazard(
            Cause.UNEXPLAINED_FALL,
            f"the reading fell to {in_torr(self._fallen[1])} where the valve should give at least "
            f"{in_torr(self._floor_pa)}: check the gauge and the gas supply",
        )

    def _floor_after_narrowing(self, position: float) -> float:
        while self._narrower and self._narrower[-1][0] > position + _JITTER:
            self._narrower.pop()
        known_pa = min(self._narrower[-1][1], self._floor_pa) if self._narrower else 0.0
        shows_at = self._limits.min_setting
        if position <= shows_at:
            return known_pa
        share = (position - shows_at) / (self._position - shows_at)
        share *= 10 ** (_DECADES_PER_TRAVEL * (position - self._position))
        return max(known_pa, share * self._floor_pa)

    def _remember(self, time: float, pressure_pa: float) -> None:
        self._recent.append((time, pressure_pa))
        while len(self._recent) > 2 and time - self._recent[1][0] >= _STEADY_S:
            self._recent.popleft()

    def _learn(self, sample: Sample, pressure_pa: float, since_move_s: float) -> None:
        self._lowest_pa = min(self._lowest_pa, pressure_pa)
        self._highest_pa = max(self._highest_pa, pressure_pa)
        if self._widened:
            followed = clearly_above(pressure_pa, self._lowest_pa, sample.step_pa)
            if followed:  # a pressure that rises is below what the opening sustains
                self._floor_pa, self._pumping_until = max(self._floor_pa, pressure_pa), -math.inf
        else:
            followed = clearly_above(self._highest_pa, pressure_pa, sample.step_pa)
        # Until then the move may not have reached the gauge.
        if (followed or since_move_s > self._limits.response_s) and (
            steady_pa := self._steady_pa(sample)
        ):
            self._floor_pa, self._moved_at = max(self._floor_pa, steady_pa), None

    def _steady_pa(self, sample: Sample) -> float:
        """Zero unless the readings are steady."""
        pressures = [pressure_pa for _, pressure_pa in self._recent]
        long_enough = sample.time - self._recent[0][0] >= _STEADY_S
        moving = clearly_above(max(pressures), min(pressures), sample.step_pa)
        return min(pressures) if long_enough and not moving else 0.0


class FreezeWatch:
    """A reading that never changes is a frozen gauge, or a steady pressure on a coarse display.

    Nothing tells them apart without disturbing the run, so this warns and does not trip.
    """

    def __init__(self, limits: Limits) -> None:
        self._first_patience_s = self._patience_s = _FROZEN_RESPONSE_TIMES * limits.response_s
        self._unchanged: Sample | None = None
        self.warning: str | None = None

    def gauge_read(self, sample: Sample, *, valve_open: bool) -> None:
        first = self._unchanged
        if not valve_open or sample.pressure_pa is None:
            self._unchanged, self.warning, self._patience_s = None, None, self._first_patience_s
        elif first is None or sample.pressure_pa != first.pressure_pa:
            if self.warning:  # it was alive after all, and may well stand still as long again
                self._patience_s = min(4 * self._patience_s, _LONGEST_PATIENCE_S)
            self._unchanged, self.warning = sample, None
        elif sample.time - first.time > self._patience_s:
            self.warning = (
                f"it has read exactly {in_torr(sample.pressure_pa)} for {self._patience_s:g} s "
                "with the valve open"
            )
