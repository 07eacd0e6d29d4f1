"""Where a named ion has no line, say what there is: its m/z may have been mistyped."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ...analysis.linewidths.measurer import Measurement, Measurer
from ...dsp.lines.results import LineFlag
from ...firmware_interfaces.transients import Chunk

_MOST_SAMPLES = 1 << 17
_LOOK_EVERY_S = 1.0
# Shares of the frequency: how far to look, and what belongs to another named ion's cluster.
_REACH, _CLUSTER = 0.1, 0.01
# A mean of five bins' power, over its median. Noise passes it in under one of 10^9 places.
_BINS, _THRESHOLD = 5, 8.0


class Lookout(Measurer):
    """Gives an absent ion's row `nearby_hz` and `nearby_mz`: the tallest line that has no name."""

    _head: tuple[NDArray[Any], ...] = ()
    _power: NDArray[np.float64] | None = None
    _bin_hz = _looked_s = 0.0

    def feed(self, chunk: Chunk) -> list[Measurement] | None:
        if chunk.offset < _MOST_SAMPLES:
            self._head = (*(self._head if chunk.offset else ()), chunk.samples)
        measurements = super().feed(chunk)
        if measurements is not None:
            self._look(measurements, chunk)
            self._head = ()
        return measurements

    def _look(self, measurements: list[Measurement], chunk: Chunk) -> None:
        header, experiment = chunk.header, self._experiment
        absent = [it for it in measurements if it.line.name and LineFlag.NO_SIGNAL in it.line.flags]
        if not (absent and experiment):
            return
        if (
            self._power is None
            or header.receipt
            or time.monotonic() > self._looked_s + _LOOK_EVERY_S
        ):
            samples = np.concatenate([piece[:_MOST_SAMPLES] for piece in self._head])
            samples = samples[:_MOST_SAMPLES].astype(float)
            power = np.abs(np.fft.rfft(samples - samples.mean())) ** 2
            self._power = uniform_filter1d(power, _BINS)
            self._bin_hz, self._looked_s = header.sample_rate_hz / len(samples), time.monotonic()
        taken = [it.line.frequency_hz for it in measurements if it.line.frequency_hz]
        for it in absent:
            expected_hz = experiment.ion_frequency(str(it.line.name), header.frequency_of)
            found_hz = expected_hz and _tallest(self._power, self._bin_hz, expected_hz, taken)
            mz = (header.mz_of or experiment.mz_of)(found_hz) if found_hz else None
            it.row.update(nearby_hz=found_hz, nearby_mz=mz)


def _tallest(
    power: NDArray[np.float64], bin_hz: float, near_hz: float, taken_hz: Iterable[float]
) -> float | None:
    bins = np.flatnonzero(np.abs(np.arange(len(power)) * bin_hz / near_hz - 1) < _REACH)
    if len(bins) < 2 * _BINS:
        return None
    noise = np.median(power[bins])
    for other_hz in taken_hz:
        bins = bins[np.abs(bins * bin_hz / other_hz - 1) > _CLUSTER]
    if not len(bins):
        return None
    top = int(bins[np.argmax(power[bins])])
    # The flank of a line that was left out rises to the edge of what is searched.
    reach = max(round(_CLUSTER * top / 4), _BINS)
    is_peak = power[top] >= power[max(top - reach, 0) : top + reach].max()
    return top * bin_hz if is_peak and power[top] > _THRESHOLD * noise else None
