"""Which pressure tells most about the slope next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np


@dataclass(frozen=True)
class Level:
    """What one ion gave at one pressure. `variance` is that of a single decay rate."""

    pressure_pa: float
    shots: int
    variance: float


def ladder(lowest_pa: float, highest_pa: float, count: int) -> list[float]:
    """Evenly spaced, since a bend shows best so, and rising, since a chamber fills faster."""
    return [lowest_pa + (highest_pa - lowest_pa) * step / (count - 1) for step in range(count)]


def missing_level(pressures_pa: Sequence[float], count: int) -> float | None:
    """The middle of the widest gap, while fewer than `count` pressures are clearly apart."""
    gaps = list(pairwise(sorted(pressures_pa)))
    if not gaps:
        return None
    least = (gaps[-1][1] - gaps[0][0]) / (4 * count)
    if 1 + sum(high - low > least for low, high in gaps) >= count:
        return None
    return sum(max(gaps, key=lambda gap: gap[1] - gap[0])) / 2


def smoothed(levels: Sequence[Level]) -> list[Level]:
    """Variances from one power law in pressure: a few shots say little of their own."""
    pressures = [math.log(max(level.pressure_pa, 1e-15)) for level in levels]
    if not levels or max(pressures) - min(pressures) < 0.1:
        return list(levels)
    variances = [math.log(level.variance) for level in levels]
    law = np.polyfit(pressures, variances, 1, w=[math.sqrt(level.shots) for level in levels])
    fitted = np.exp(np.polyval(law, pressures))
    return [replace(level, variance=float(v)) for level, v in zip(levels, fitted, strict=True)]


def most_informative(
    levels: Sequence[Level], shots: int, shot_s: float, move_s: float
) -> Level | None:
    """The level at which `shots` more narrow the slope most for the time that they take.

    The slope's variance is 1 / Σ w (p - p̄)², with w = shots / variance. Adding weight w at p to a
    total W raises that sum by (p - p̄)² w W / (w + W). The last level is the one that needs no move.
    """
    total = sum(level.shots / level.variance for level in levels)
    if not total:
        return None
    centre = sum(level.pressure_pa * level.shots / level.variance for level in levels) / total

    def gain_per_second(level: Level) -> float:
        weight = shots / level.variance
        gain = (level.pressure_pa - centre) ** 2 * weight * total / (weight + total)
        return gain / (shots * shot_s + (0 if level is levels[-1] else move_s))

    return max(levels, key=gain_per_second)
