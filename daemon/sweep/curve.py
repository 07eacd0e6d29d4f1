"""What a sweep learns of a valve: the rise above base pressure against its position."""

import math
from dataclasses import dataclass

# The most that one step asks for. A valve that is steeper than it seemed then overshoots little.
LARGEST_FACTOR = 4.0
# The step while the slope is unknown. Twelve decades over the whole travel make it a factor 1.7.
BLIND_STEP = 0.02
_LONGEST_STEP = 0.2
_CLEAR_DIFFERENCE = 0.2


@dataclass(frozen=True)
class Move:
    """`rise_pa` is what the position is expected to give, where that is known."""

    position: float
    rise_pa: float | None


class ValveCurve:
    """Flow grows about exponentially with position, so secants are taken on its logarithm."""

    def __init__(self, min_position: float, max_position: float) -> None:
        self._min, self._max = min_position, max_position
        self._points: list[tuple[float, float]] = []

    def add(self, position: float, rise_pa: float) -> None:
        self._points = [*self._points[-50:], (position, math.log(rise_pa))]

    def move_for(self, rise_pa: float) -> Move:
        """The next step from the latest point, which may stop short of `rise_pa`."""
        position, level = self._points[-1]
        wanted = min(math.log(rise_pa) - level, math.log(LARGEST_FACTOR))
        partner = self._partner(level + wanted)
        if partner is None:
            step = min(max(position * math.expm1(wanted), -BLIND_STEP), BLIND_STEP)
            return Move(self._within_limits(position + step), None)
        span = position - partner[0]
        gain = (level - partner[1]) / span
        step = min(wanted / gain, 2 * abs(span) + BLIND_STEP, _LONGEST_STEP)
        reached = self._within_limits(position + step)
        return Move(reached, math.exp(level + gain * (reached - position)))

    def _partner(self, wanted_level: float) -> tuple[float, float] | None:
        """The point nearest the goal among those that give a trustworthy slope."""
        position, level = self._points[-1]
        usable = [
            (other, other_level)
            for other, other_level in reversed(self._points)
            if abs(level - other_level) > _CLEAR_DIFFERENCE
            and (level - other_level) * (position - other) > 0
        ]
        return min(usable, key=lambda point: abs(point[1] - wanted_level), default=None)

    def _within_limits(self, position: float) -> float:
        return min(max(position, self._min), self._max)
