"""Has the pressure settled? The test needs no time constant, since every chamber has its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, linear_regression

Point = tuple[float, float]

_SHORTEST_WINDOW_S = 0.6
_FEWEST_READINGS = 4
# The last third of an exponential approach holds this share of it after two time constants.
_LATE_SHARE = 0.15
# A change that three digits cannot show.
_RESOLUTION = 0.002


@dataclass(frozen=True)
class Trend:
    """A straight line through the latest readings. `pressure_pa` is its value now."""

    pressure_pa: float
    rate_pa_per_s: float
    rate_sd: float
    window_s: float

    def is_steady(self, drift_per_s: float) -> bool:
        return abs(self.rate_pa_per_s) <= max(drift_per_s * self.pressure_pa, 2 * self.rate_sd)

    def has_nearly_arrived(self, from_pa: float) -> bool:
        """Whether most of a step that began at `from_pa` is over."""
        scale = min(abs(self.pressure_pa - from_pa), self.pressure_pa)
        allowed = max(_LATE_SHARE * scale, _RESOLUTION * self.pressure_pa)
        return abs(self.rate_pa_per_s) <= max(allowed / self.window_s, 2 * self.rate_sd)

    @property
    def final_pa(self) -> float:
        """Where a step that has nearly arrived will end: about as far again as the window went."""
        return max(self.pressure_pa + 0.8 * self.rate_pa_per_s * self.window_s, 0.0)


def trend_of(
    readings: Sequence[Point], window_s: float | None = None, at_least_s: float = 0.0
) -> Trend | None:
    """Over `window_s`, or else the last third of the (time, pressure) readings. None if too few."""
    if len(readings) < _FEWEST_READINGS:
        return None
    now = readings[-1][0]
    span_s = now - readings[0][0]
    window_s = max(window_s or max(span_s / 3, _SHORTEST_WINDOW_S), at_least_s)
    if span_s < window_s:
        return None
    count = max(sum(time >= now - window_s for time, _ in readings), _FEWEST_READINGS)
    times = [time - now for time, _ in readings[-count:]]
    pressures = [pressure for _, pressure in readings[-count:]]
    rate, latest = linear_regression(times, pressures)
    misfit = sum((p - latest - rate * t) ** 2 for t, p in zip(times, pressures, strict=True))
    middle = fmean(times)
    rate_sd = math.sqrt(misfit / (count - 2) / sum((time - middle) ** 2 for time in times))
    return Trend(max(latest, 0.0), rate, rate_sd, -times[0])
