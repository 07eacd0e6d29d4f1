"""One shot's lines as columns, for work on thousands at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Indices, Reals
from ..results import Line


@dataclass(frozen=True, eq=False)
class Peaks:
    """In rising frequency. A width is at least what the record's length allows."""

    lines: list[Line]
    hz: Reals
    decay_per_s: Reals
    decay_sd_per_s: Reals
    amplitude: Reals
    snr: Reals
    width_hz: Reals

    @classmethod
    def of(cls, lines: Sequence[Line], duration_s: float) -> "Peaks":
        found = sorted((it for it in lines if it.frequency_hz), key=lambda it: it.frequency_hz or 0)
        rows = [
            (it.frequency_hz, it.decay_per_s, it.decay_sd_per_s, it.amplitude, it.snr)
            for it in found
        ]
        hz, decay, sd, amplitude, snr = np.array(rows, float).reshape(-1, 5).T
        return cls(
            found, hz, decay, sd, amplitude, snr, np.maximum(decay / math.pi, 1 / duration_s)
        )

    @property
    def usual_width_hz(self) -> float:
        """Of the tallest lines."""
        return float(np.median(self.width_hz[np.argsort(-self.snr)[:50]]))

    def between(self, low_hz: float, high_hz: float) -> Indices:
        return np.arange(*np.searchsorted(self.hz, [low_hz, high_hz]))


def nearest(rising: Reals, values: Reals) -> Indices:
    """For each value, the place of the nearest in `rising`, which must not be empty."""
    return np.searchsorted((rising[1:] + rising[:-1]) / 2, values)


def passed(apart_hz: Reals, hop_s: float) -> Reals:
    """The most that three boxcars of one hop leave of a line this far from their centre."""
    return np.array(1 / (1 + (math.pi * np.abs(apart_hz) * hop_s) ** 3))
