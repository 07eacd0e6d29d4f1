"""The published method, for comparison: a Lorentzian fitted to the power spectrum."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.fft
from scipy.optimize import OptimizeWarning, curve_fit

from ...arrays import Reals, Samples
from ..results import Line, LineFlag
from .verdict import absent

_FITTED_WIDTHS = 5
# A record of fewer decay times widens the line by over 2%.
_DECAY_TIMES = 5


def lorentzian_widths(lines: Sequence[Line], samples: Samples, rate_hz: float) -> list[Line]:
    """`lines` with the frequency and π × FWHM of the unwindowed, zero-filled spectrum."""
    duration = len(samples) / rate_hz
    short = [(line.decay_per_s or math.inf) * duration < _DECAY_TIMES for line in lines]
    # One zero fill, as published, leaves a short record's line too few points to have a width.
    size = (4 if any(short) else 2) * len(samples)
    centred = np.subtract(samples, samples.mean(), dtype=np.float32)
    power = np.abs(scipy.fft.rfft(centred, size)).astype(np.float64) ** 2
    return [
        _refitted(
            replace(line, flags=(*line.flags, LineFlag.SHORT_RECORD)) if cut else line,
            power,
            rate_hz / size,
            duration,
        )
        for line, cut in zip(lines, short, strict=True)
    ]


def _lorentzian(offset: Reals, height: float, centre: float, width: float, floor: float) -> Reals:
    return height / (1 + (2 * (offset - centre) / width) ** 2) + floor


def _refitted(line: Line, power: Reals, bin_hz: float, duration_s: float) -> Line:
    if line.frequency_hz is None or line.decay_per_s is None:
        return line
    middle, width = (
        line.frequency_hz / bin_hz,
        max(line.decay_per_s / math.pi, 1 / duration_s) / bin_hz,
    )
    reach = _FITTED_WIDTHS * width
    bins = np.arange(max(0, round(middle - reach)), min(len(power), round(middle + reach) + 1))
    heights = power[bins] / power[bins].max()
    with warnings.catch_warnings(action="error", category=OptimizeWarning):
        try:
            values, covariance = curve_fit(_lorentzian, bins - middle, heights, (1, 0, width, 0))
        except (RuntimeError, OptimizeWarning):
            return absent(line.name, LineFlag.NOT_EXPONENTIAL)
    centre_sd, width_sd = np.sqrt(np.diag(covariance))[1:3].tolist()
    return replace(
        line,
        frequency_hz=float(middle + values[1]) * bin_hz,
        frequency_sd_hz=centre_sd * bin_hz,
        decay_per_s=math.pi * abs(float(values[2])) * bin_hz,
        decay_sd_per_s=math.pi * width_sd * bin_hz,
    )
