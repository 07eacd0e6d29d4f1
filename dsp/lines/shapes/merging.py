"""A strong decay that is far from exponential may be fitted as several lines in one place."""

import math
from dataclasses import replace

import numpy as np

from ..results import Line, LineFlag

# Two lines of one width overlap this much when they are 1.7 widths apart.
_OVERLAP = 0.5
_STEPS = 30


def merged(line: Line) -> Line:
    """The line with any that lie on top of it, as the one exponential that fits their sum best."""
    band = line.band
    if band is None or band.others is None or line.decay_per_s is None or not line.frequency_hz:
        return line
    own, time = band.model - band.others, band.time_s / band.time_s[-1]
    if abs(np.vdot(own, band.others)) < _OVERLAP * np.linalg.norm(own) * np.linalg.norm(
        band.others
    ):
        return line
    change, model = 0j, own
    for _ in range(_STEPS):
        (scale, slope), *_ = np.linalg.lstsq(np.column_stack([model, time * model]), band.model)
        step = slope / scale
        # A step may change the rate by a quarter at most, or the search would overshoot.
        step /= max(1, 4 * abs(step) / max(line.decay_per_s * band.time_s[-1] - change.real, 1))
        change, model = change + step, scale * model * np.exp(step * time)
    change /= band.time_s[-1]
    return replace(
        line,
        decay_per_s=line.decay_per_s - change.real,
        frequency_hz=line.frequency_hz + change.imag / (2 * math.pi),
        flags=tuple(dict.fromkeys((*line.flags, LineFlag.CROWDED))),
        band=replace(band, model=model, others=None, freedoms=None),
    )
