"""A real transient's line, for the virtual instrument to play under a gas of its own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..transients import Transient


@dataclass(frozen=True, eq=False)
class RecordedLine:
    """The line's amplitude and phase, largest 1, without its carrier. Its noise is part of it."""

    time_s: NDArray[np.float64]
    shape: NDArray[np.complex128]
    reach_hz: float

    @classmethod
    def of(cls, transient: Transient, frequency_hz: float, reach_hz: float) -> "RecordedLine":
        """All that lies within about `reach_hz` of the frequency."""
        rate_hz = transient.header.sample_rate_hz
        time_s = np.arange(len(transient.samples)) / rate_hz
        mixed = transient.samples * np.exp(-2j * np.pi * frequency_hz * time_s)
        window = np.hanning(round(rate_hz / reach_hz))
        if not 8 < len(window) < len(mixed) / 2:
            raise ValueError(f"this record has no band of {reach_hz:g} Hz: choose another reach")
        starts = range(0, len(mixed) - len(window), len(window) // 8)
        shape = np.array([mixed[start : start + len(window)] @ window for start in starts])
        return cls(
            time_s[: len(starts) * starts.step : starts.step], shape / np.abs(shape).max(), reach_hz
        )

    def at(self, times_s: NDArray[np.float64]) -> NDArray[np.complex128]:
        return np.interp(times_s, self.time_s, self.shape, right=0)
