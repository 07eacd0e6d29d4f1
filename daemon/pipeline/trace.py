"""A fitted line as the dashboard draws it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp.lines.results import Band, Line

MOST_POINTS = 256
# Half the spectrum's span, in line widths: room for the wings and the nearest isotope lines.
_WIDTHS_SHOWN = 12


def line_trace(line: Line) -> dict[str, Any]:
    """One item of a `trace` message."""
    band = line.band if line.band is not None and len(line.band.time_s) > 1 else None
    return {
        "ion": line.name,
        "frequency_hz": line.frequency_hz,
        "decay_per_s": line.decay_per_s,
        "flags": list(line.flags),
        "envelope": _envelope(band) if band else None,
        "spectrum": _spectrum(band, line) if band else None,
    }


def _envelope(band: Band) -> dict[str, list[float]]:
    shown = slice(None, None, -(-len(band.time_s) // MOST_POINTS))
    return {
        "time_s": _short(band.time_s[shown], 6),
        "amplitude": _short(np.abs(band.samples[shown])),
        "model": _short(np.abs(band.model[shown])),
    }


def _spectrum(band: Band, line: Line) -> dict[str, list[float]]:
    count = len(band.time_s)
    step_s = float(band.time_s[-1] - band.time_s[0]) / (count - 1)
    width_hz = max(line.fwhm_hz or 0.0, 1 / (count * step_s))
    centre_hz = (line.frequency_hz or band.centre_hz) - band.centre_hz
    half_span_hz = min(_WIDTHS_SHOWN * width_hz, 0.5 / step_s)
    # Zero-fill until the span holds enough points for a smooth curve.
    length = 1 << math.ceil(math.log2(max(count, MOST_POINTS / (4 * half_span_hz * step_s))))
    offsets_hz = np.fft.fftshift(np.fft.fftfreq(length, step_s))
    inside = np.flatnonzero(np.abs(offsets_hz - centre_hz) <= half_span_hz)
    shown = inside[:: max(1, -(-len(inside) // MOST_POINTS))]
    spectra = np.fft.fftshift(np.fft.fft([band.samples, band.model], length), axes=-1)
    measured, model = np.abs(spectra[:, shown]) * step_s
    return {
        "frequency_hz": np.round(band.centre_hz + offsets_hz[shown], 4).tolist(),
        "magnitude": _short(measured),
        "model": _short(model),
    }


def _short(values: NDArray[np.float64], digits: int = 5) -> list[float]:
    """More digits than a screen can show only lengthen the message."""
    largest = float(np.max(values, initial=0.0))
    decimals = digits - math.ceil(math.log10(largest)) if 0 < largest < math.inf else 0
    return list(np.round(values, decimals).tolist())
