"""One shot's lines as columns, for work on thousands at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Reals
from ..results import Line


@dataclass(frozen=True, eq=False)
class Peaks:
    """In rising frequency. A width is at least what the record's length allows."""

    lines: list[Line]
    hz: Reals
    amplitude: Reals
    snr: Reals
    width_hz: Reals

    @classmethod
    def of(cls, lines: Sequence[Line], duration_s: float) -> "Peaks":
        found = sorted((it for it in lines if it.frequency_hz), key=lambda it: it.frequency_hz or 0)
        rows = [(it.frequency_hz, it.decay_per_s, it.amplitude, it.snr) for it in found]
        hz, decay, amplitude, snr = np.array(rows, float).reshape(-1, 4).T
        return cls(found, hz, amplitude, snr, np.maximum(decay / math.pi, 1 / duration_s))

    @property
    def usual_width_hz(self) -> float:
        """Of the tallest lines."""
        return float(np.median(self.width_hz[np.argsort(-self.snr)[:50]]))

    def width_at(self, line: Line) -> float:
        return float(self.width_hz[np.searchsorted(self.hz, line.frequency_hz or 0)])
