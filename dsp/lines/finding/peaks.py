"""Find lines in the spectrum of a record's head."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...arrays import NOT_FINITE, Samples, Singles
from ...compiling import kernel
from ...errors import InputError
from ..reducing.reduction import Mixer

_FLOOR_BINS = 512
_SHORTEST_WINDOW = 64
_RAYLEIGH_MEDIAN = math.sqrt(2 * math.log(2))
# The chance that noise alone makes a peak in one spectrum. The fit then has to confirm it.
_FALSE_ALARMS = 1e-3
_DYNAMIC_RANGE = 1e5


@dataclass(frozen=True)
class Peak:
    """`height` is comparable between peaks: the norm of the line as the window saw it."""

    frequency_hz: float
    decay_per_s: float
    width_hz: float
    height: float


class Survey:
    """Spectra of the whole head, of its first quarter and so on: one suits any decay rate."""

    def __init__(self, head: Samples, rate_hz: float) -> None:
        self.level = float(head.mean(dtype=np.float64))
        if not math.isfinite(self.level):
            raise InputError(NOT_FINITE)
        centred = np.subtract(head, self.level, dtype=np.float32)
        self._spectra: list[tuple[float, Singles]] = []
        length = len(head)
        while length >= _SHORTEST_WINDOW:
            length = scipy.fft.prev_fast_len(length, real=True)
            angle = np.arange(length, dtype=np.float32) * np.float32(np.pi / length)
            window = np.sin(angle) ** 2 / np.float32(math.sqrt(length))
            spectrum = np.abs(scipy.fft.rfft(centred[:length] * window))
            self._spectra.append((rate_hz / length, spectrum))
            length //= 4

    def idle_mixer(self) -> Mixer:
        """A mixer that knows the record's DC level and is tuned to nothing."""
        return Mixer(0.0, 1.0, 2, self.level)

    def peaks(self, low_hz: float, high_hz: float) -> list[Peak]:
        """The peaks between two frequencies, the highest first."""
        found: list[Peak] = []
        for bin_hz, spectrum in self._spectra:
            found = _merged(found, _peaks_of(spectrum, bin_hz, low_hz, high_hz))
        inside = [p for p in found if low_hz <= p.frequency_hz <= high_hz]
        return sorted(inside, key=lambda peak: -peak.height)


def _peaks_of(spectrum: Singles, bin_hz: float, low_hz: float, high_hz: float) -> list[Peak]:
    first = max(0, int(low_hz / bin_hz) - _FLOOR_BINS)
    part = spectrum[first : int(high_hz / bin_hz) + _FLOOR_BINS]
    if len(part) < 3 or not part.any():
        return []
    blocks = max(1, len(part) // _FLOOR_BINS)
    size = len(part) // blocks
    medians = np.median(part[: blocks * size].reshape(blocks, size), axis=1)
    noise = np.interp(np.arange(len(part)), (np.arange(blocks) + 0.5) * size, medians)
    searched = min(len(part), (high_hz - low_hz) / bin_hz + 1)
    threshold = math.sqrt(2 * math.log(searched / _FALSE_ALARMS)) / _RAYLEIGH_MEDIAN
    limits = np.maximum(threshold * noise, spectrum.max() / _DYNAMIC_RANGE).astype(np.float32)
    peaks = []
    for position, width, height in _prominent(part, limits):
        if first + position > 2.5:
            # A Hann window is 2 bins wide at half height, and a fast decay under it c / 4.1.
            excess = math.sqrt(max(width**2 - 2.5**2, 0))
            decay = max(2, 4.1 * excess) * bin_hz
            peaks.append(Peak((first + position) * bin_hz, decay, width * bin_hz, height))
    return peaks


@kernel
def _prominent(spectrum: Singles, limits: Singles) -> list[tuple[float, float, float]]:
    """The position, width at half height and height of peaks above the limit and their sides."""
    peaks = []
    top, valley = -1, spectrum[0]
    for n in range(1, len(spectrum) - 1):
        value = spectrum[n]
        if top < 0:
            valley = min(valley, value)
            if value > limits[n] and value > 1.5 * valley + 0.5 * limits[n]:
                top = n
        elif value > spectrum[top]:
            top = n
        elif spectrum[top] > 1.5 * value + 0.5 * limits[top]:
            height, left, right = spectrum[top], top, top
            while left > 0 and height / 2 < spectrum[left] <= height:
                left -= 1
            while right < len(spectrum) - 1 and height / 2 < spectrum[right] <= height:
                right += 1
            before, after = spectrum[top - 1], spectrum[top + 1]
            shift = 2 * (after - before) / (before + 2 * height + after)
            peaks.append((float(top + shift), float(right - left - 1), float(height)))
            top, valley = -1, value
    return peaks


def _merged(sharper: list[Peak], broader: list[Peak]) -> list[Peak]:
    """Add the peaks of a shorter window that are more than a blur of those already known."""
    frequencies = np.array([peak.frequency_hz for peak in sharper])
    added, replaced = [], set()
    for peak in broader:
        near = np.flatnonzero(np.abs(frequencies - peak.frequency_hz) < 1.5 * peak.width_hz + 1e-9)
        if peak.height > 1.5 * sum(sharper[n].height for n in near):
            added.append(peak)
            replaced |= {n for n in near if sharper[n].width_hz > peak.width_hz / 8}
    return [peak for n, peak in enumerate(sharper) if n not in replaced] + added
