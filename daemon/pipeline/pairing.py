"""The pressure at a transient's own time."""

import asyncio
import bisect
import contextlib
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from .readings import PressureReading

NO_PRESSURE = "no_pressure"
PRESSURE_CHANGING = "pressure_changing"

_SECOND = 1_000_000_000
_READINGS_KEPT = 600
# Readings may lie three intervals apart, or this far, and still vouch for the time between.
_SHORTEST_GAP_S = 2.0
# Between two readings this far apart, the gauge's own lag makes any value a guess.
_MOST_CHANGE = 0.05
# A steady reading this young stands in for the next one, which the result would have to wait for.
_HOLD_NS = _SECOND // 4
_STEADY_CHANGE = 0.012


class Sample(NamedTuple):
    """A reading's time and true pressure, which is None if the gauge gave none."""

    time_ns: int
    pressure_pa: float | None
    indicated_pa: float | None = None
    resolution_pa: float | None = None


@dataclass(frozen=True)
class Pairing:
    """A pressure, or the flag that says why there is none."""

    pressure_pa: float | None = None
    # What the gauge last showed, whose rounding limits the precision.
    indicated_pa: float | None = None
    flags: tuple[str, ...] = ()
    resolution_pa: float | None = None


_UNPAIRED = Pairing(flags=(NO_PRESSURE,))


def pressure_at(time_ns: int, samples: Sequence[Sample], longest_gap_ns: int) -> Pairing | None:
    """Interpolate between the readings on both sides. None when a later one is needed."""
    index = bisect.bisect_right(samples, time_ns, key=lambda sample: sample.time_ns)
    if index == 0:
        return _UNPAIRED if samples else None
    before = samples[index - 1]
    if before.pressure_pa is None or time_ns - before.time_ns > longest_gap_ns:
        return _UNPAIRED
    last_shown = Pairing(before.pressure_pa, before.indicated_pa, (), before.resolution_pa)
    if index == len(samples):
        steady = index > 1 and _change(samples[index - 2], before) <= _STEADY_CHANGE
        young = time_ns - before.time_ns <= _HOLD_NS
        return last_shown if young and (steady or _only_flickers(samples, index - 1)) else None
    after = samples[index]
    if after.pressure_pa is None or after.time_ns - before.time_ns > longest_gap_ns:
        return _UNPAIRED
    if _change(before, after) > _MOST_CHANGE and not _only_flickers(samples, index):
        return Pairing(flags=(PRESSURE_CHANGING,))
    share = (time_ns - before.time_ns) / (after.time_ns - before.time_ns)
    rise_pa = after.pressure_pa - before.pressure_pa
    return replace(last_shown, pressure_pa=before.pressure_pa + share * rise_pa)


def _only_flickers(samples: Sequence[Sample], last: int) -> bool:
    """Whether three readings lie within one step of the display, which on two digits can be 10%."""
    three = [samples[index] for index in range(max(last - 2, 0), last + 1)]
    shown = [sample.indicated_pa for sample in three if sample.indicated_pa]
    step_pa = min(sample.resolution_pa or 0.0 for sample in three)
    return len(shown) == 3 and max(shown) - min(shown) < 1.5 * step_pa


def _change(first: Sample, second: Sample) -> float:
    if not first.pressure_pa or not second.pressure_pa:
        return float("inf")
    return abs(second.pressure_pa - first.pressure_pa) / max(first.pressure_pa, second.pressure_pa)


class PressureHistory:
    """One gauge's newest readings. `recall(start_ns, end_ns)` reads older ones from the journal."""

    def __init__(self, interval_s: float, recall: Callable[[int, int], Sequence[Sample]]) -> None:
        self._longest_gap_ns = round(max(3 * interval_s, _SHORTEST_GAP_S) * _SECOND)
        self._recall = recall
        self._samples: deque[Sample] = deque(maxlen=_READINGS_KEPT)
        self._grew = asyncio.Event()
        self._heard_s = time.monotonic()

    def add(self, reading: PressureReading) -> None:
        if self._samples and reading.time_ns <= self._samples[-1].time_ns:
            self._samples.clear()  # the clock stepped back
        shown = reading.indicated_pa, reading.resolution_pa
        self._samples.append(Sample(reading.time_ns, reading.pressure_pa, *shown))
        self._heard_s = time.monotonic()
        self._grew.set()

    async def at(self, time_ns: int | None) -> Pairing:
        """The pressure at `time_ns`. Waits for the next reading only while one is due."""
        if time_ns is None:
            return _UNPAIRED
        gap_ns = self._longest_gap_ns
        if time_ns < (self._samples[0].time_ns if self._samples else time.time_ns() - gap_ns):
            older = await asyncio.to_thread(self._recall, time_ns - gap_ns, time_ns + gap_ns)
            return pressure_at(time_ns, older, gap_ns) or _UNPAIRED
        while (pairing := pressure_at(time_ns, self._samples, gap_ns)) is None:
            if not await self._next_reading():
                return _UNPAIRED
        return pairing

    async def _next_reading(self) -> bool:
        self._grew.clear()
        with contextlib.suppress(TimeoutError):
            due_in_s = self._heard_s + self._longest_gap_ns / _SECOND - time.monotonic()
            async with asyncio.timeout(due_in_s):
                await self._grew.wait()
        return self._grew.is_set()
