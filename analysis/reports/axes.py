"""Map values to pixels, and choose round tick marks."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Axis:
    """`low` lies at the pixel `start`, `high` at `end`. On a log axis both are powers of ten."""

    low: float
    high: float
    start: float
    end: float
    log: bool = False

    @classmethod
    def around(cls, values: Floats, start: float, end: float, *, log: bool = False) -> "Axis":
        values = values[np.isfinite(values)]
        if log:
            values = np.log10(values[values > 0])
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        size = max(abs(low), abs(high))
        margin = 0.05 * (high - low) if high - low > 1e-12 * size else 0.05 * size or 1.0
        return cls(low - margin, high + margin, start, end, log)

    def pixels(self, values: Floats) -> Floats:
        """Values beyond the axis land on its ends."""
        if self.log:
            values = np.log10(np.maximum(values, 1e-300))
        share = np.clip((values - self.low) / (self.high - self.low), 0, 1)
        return self.start + share * (self.end - self.start)

    def ticks(self, about: int) -> list[tuple[float, str]]:
        """The pixel and label of each tick."""
        if not self.log:
            values = _round_steps(self.low, self.high, about)
        elif self.high - self.low < 1:
            values = _round_steps(10**self.low, 10**self.high, about)
        else:
            values = _decades(self.low, self.high, about)
        return list(zip(self.pixels(values).tolist(), map(_label, values), strict=True))


def _round_steps(low: float, high: float, about: int) -> Floats:
    rough = (high - low) / about
    decade = 10.0 ** math.floor(math.log10(rough))
    step = decade * min((1, 2, 5, 10), key=lambda n: abs(math.log(n * decade / rough)))
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1, dtype=float)


def _decades(low: float, high: float, about: int) -> Floats:
    powers = np.arange(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / about))
    values = np.outer(10.0**powers, (1, 2, 5) if high - low < 2.5 else (1,)).ravel()
    return values[(values >= 10**low) & (values <= 10**high)]


def _label(value: float) -> str:
    if value == 0 or 1e-4 <= abs(value) < 1e7:
        return f"{value + 0.0:.10g}".replace("-", "−")
    digits, power = f"{value:.8e}".split("e")
    return f"{float(digits):.9g}e{int(power)}".replace("-", "−")
