"""Average over orientations and impacts until the mean is precise, and say how precise it is.

Sixteen copies of one evenly spread sequence of points are each shifted at random. Each copy's mean
is unbiased and independent of the others, so their scatter is an honest error.
"""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Reals
from ..compiling import kernel

Progress = Callable[[float], None]

_COPIES = 16
# Student's t for 68.27% at 15 degrees of freedom.
_STUDENT = 1.0345
# Kronecker's sequence steps by one irrational number in each dimension.
_STEPS = np.array([(1 + 5**0.5) / 2, *np.sqrt([2, 3, 7, 13, 11, 19, 29, 41])]) % 1
_MOST_GROWTH, _LEAST_GROWTH = 6.0, 1.25
_MOST_POINTS_A_ROUND = 2**16
# The work in one task: enough to be worth a thread, and little enough to be interrupted.
_TASK_NS = 5e6


class Integrand(Protocol):
    """Turns points of the unit cube into areas whose mean is the cross section."""

    dimensions: int
    first_points: int
    point_ns: float

    def __call__(self, points: Reals) -> tuple[Reals, int]:
        """An area in Å2 for each point, and how many paths could not be followed well."""


@dataclass(frozen=True)
class Average:
    """`sd_a2` is the numerical error. `lost` of the `samples` could not be followed well."""

    ccs_a2: float
    sd_a2: float
    samples: int
    lost: int


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def average(
    integrand: Integrand,
    precision: float,
    random: np.random.Generator,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Average:
    """Add points until the relative error is `precision`. The threads change no digit."""
    shifts = random.random((_COPIES, integrand.dimensions))
    sums, lost = np.zeros(_COPIES), 0
    done, goal, needed = 0, integrand.first_points, math.inf
    pool = ThreadPoolExecutor(threads or usable_cores(), "predict")
    try:
        while True:
            points = _points(shifts, done, goal)
            parts, count = [], done * _COPIES
            for areas, lost_here in _in_tasks(integrand, points, pool):
                parts.append(areas)
                lost += lost_here
                count += len(areas)
                if progress:
                    progress(count / _COPIES / max(needed, goal))
            sums += np.concatenate(parts).reshape(-1, _COPIES).sum(axis=0)
            done, mean = goal, float(sums.sum()) / goal / _COPIES
            sd = _STUDENT * float(sums.std(ddof=1)) / done / math.sqrt(_COPIES)
            if not sd > precision * mean:
                return Average(mean, sd, done * _COPIES, lost)
            # Aiming past the goal keeps a luckily small error from being what ends most runs.
            needed = done * max(1.2 * (sd / precision / mean) ** 2, _LEAST_GROWTH)
            goal = math.ceil(min(needed, done * _MOST_GROWTH, done + _MOST_POINTS_A_ROUND))
    finally:
        pool.shutdown(cancel_futures=True)


def _in_tasks(
    integrand: Integrand, points: Reals, pool: ThreadPoolExecutor
) -> Iterator[tuple[Reals, int]]:
    size = math.ceil(_TASK_NS / integrand.point_ns)
    if size >= len(points):
        return iter([integrand(points)])
    return pool.map(integrand, np.array_split(points, math.ceil(len(points) / size)))


def _points(shifts: Reals, start: int, stop: int) -> Reals:
    steps = np.arange(start, stop)[:, None, None] * _STEPS[: shifts.shape[1]]
    points: Reals = (steps + shifts).reshape(-1, shifts.shape[1])
    points -= np.floor(points)
    return points


@kernel
def frames_at(points: Reals) -> Reals:
    """Three perpendicular unit vectors for each point, evenly spread over all orientations.

    A point's first two numbers aim the last vector, and its third rolls the others about that.
    """
    frames = np.empty((len(points), 3, 3))
    for k in range(len(points)):
        # Folded, so that the sequence's jump from 1 to 0 is no jump from pole to pole.
        z = 1 - 2 * abs(2 * points[k, 0] - 1)
        flat = math.sqrt(max(1 - z * z, 0.0))
        cos, sin = math.cos(2 * math.pi * points[k, 1]), math.sin(2 * math.pi * points[k, 1])
        along, across = math.cos(2 * math.pi * points[k, 2]), math.sin(2 * math.pi * points[k, 2])
        south, east, out = (z * cos, z * sin, -flat), (-sin, cos, 0.0), (flat * cos, flat * sin, z)
        for axis in range(3):
            frames[k, 0, axis] = along * south[axis] + across * east[axis]
            frames[k, 1, axis] = along * east[axis] - across * south[axis]
            frames[k, 2, axis] = out[axis]
    return frames
