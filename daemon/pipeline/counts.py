"""What became of each transient, and how long it took."""

import statistics
from collections import deque
from dataclasses import dataclass


@dataclass
class Counts:
    """Each transient `received` ends as `fitted`, `dropped` or `rejected`."""

    received: int = 0
    fitted: int = 0
    dropped: int = 0
    rejected: int = 0
    # Fitted, but with no pressure from the gauge.
    unpaired: int = 0
    # Not among those received: numbers that a stream skipped, and transients that came again.
    missed: int = 0
    repeated: int = 0


class Latency:
    def __init__(self) -> None:
        self._recent_ms: deque[float] = deque(maxlen=200)

    def add(self, seconds: float) -> None:
        self._recent_ms.append(1e3 * seconds)

    def summary(self) -> dict[str, float | None]:
        recent = sorted(self._recent_ms)
        if not recent:
            return {"median": None, "p99": None}
        p99 = recent[len(recent) * 99 // 100]
        return {"median": round(statistics.median(recent), 2), "p99": round(p99, 2)}
