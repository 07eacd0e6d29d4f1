"""What the valve was doing at a transient's own time, which may be long before it arrives."""

from bisect import bisect_right
from collections import deque
from dataclasses import dataclass


@dataclass(frozen=True)
class Conditions:
    """`step` changes whenever the pressure was changed on purpose."""

    settled: bool = True
    valve_ms: float | None = None
    step: int = 0
    # False between a scan's sweeps, while the spectrometer is being set to the next one.
    excitation_known: bool = True


class Timeline:
    def __init__(self) -> None:
        self._marks: deque[tuple[int, Conditions]] = deque(maxlen=10_000)
        self._steps = 0

    def new_step(self) -> int:
        self._steps += 1
        return self._steps

    def mark(self, time_ns: int, conditions: Conditions) -> None:
        while self._marks and self._marks[-1][0] > time_ns:  # the clock stepped back
            self._marks.pop()
        self._marks.append((time_ns, conditions))

    def at(self, time_ns: int | None) -> Conditions:
        index = bisect_right(self._marks, time_ns or 0, key=lambda mark: mark[0])
        return self._marks[index - 1][1] if index else Conditions()
