"""Every line of a record, when no target is named."""

import numpy as np
from numpy.typing import NDArray

from ...arrays import Samples
from ..finding.peaks import Survey
from ..fitting.clipping import is_clipped
from ..fitting.model import Tone
from ..fitting.verdict import DETECTED, Reading, absent, line_of
from ..reducing.record import Record
from ..results import Line
from .settling import settle, settle_on

_DYNAMIC_RANGE = 1000
_MOST_BANDS = 64
# Lines further out, as a share of the band's width, get a band of their own.
_CORE = 0.3


class Census:
    """Bands laid over a record's peaks, from the tallest down."""

    def __init__(self, record: Record, survey: Survey) -> None:
        self._record = record
        peaks = survey.peaks(0, record.rate_hz / 2)
        self._peaks = [peak for peak in peaks if peak.height * _DYNAMIC_RANGE > peaks[0].height]
        self._bands: list[Reading] = []
        self._frequencies = np.array([peak.frequency_hz for peak in self._peaks])
        self._widths = np.array([peak.width_hz for peak in self._peaks])
        waiting = np.ones(len(self._peaks), bool)
        for _ in range(_MOST_BANDS):
            if not waiting.any():
                break
            tallest = int(waiting.argmax())
            lead, waiting[tallest] = self._peaks[tallest], False
            if reading := settle_on(lead, peaks, record, survey.idle_mixer()):
                self._bands.append(reading)
                for tone in _usable(reading):
                    waiting &= ~self._peaks_within(0.0, reading.fit.frequencies[tone])
        if record.length > record.head_length:
            for reading in self._bands:
                reading.fit.grid.mixer.reserve(record.length)
            self.take(record.head, 0)

    def take(self, samples: Samples, offset: int) -> None:
        for reading in self._bands:
            if reading.fit.grid.to_the_end:
                reading.fit.grid.mixer.take(samples, offset, self._record.length)

    def lines(self) -> list[Line]:
        """In order of frequency. A record with none gives one that says so."""
        found: list[tuple[float, Line]] = []
        for band in map(self._whole, self._bands):
            clipped, known = is_clipped(self._record, band), [f for f, _ in found]
            for tone in _usable(band):
                frequency, width = band.fit.frequencies[tone], band.fit.width_hz(tone)
                # Without a peak in the spectrum, a tone is an alias from outside the band.
                real = self._peaks_within(3 * width, frequency).any()
                mirrored = not 0 < frequency < self._record.rate_hz / 2
                if (
                    real
                    and not mirrored
                    and all(abs(frequency - other) > width / 2 for other in known)
                ):
                    line = line_of(Reading(band.fit, (tone,)), None, clipped=clipped)
                    found.append((frequency, line))
        return [line for _, line in sorted(found, key=lambda pair: pair[0])] or [absent(None)]

    def _peaks_within(self, distance_hz: float, frequency_hz: float) -> NDArray[np.bool_]:
        return np.asarray(np.abs(self._frequencies - frequency_hz) < distance_hz + self._widths)

    def _whole(self, band: Reading) -> Reading:
        """A band fitted on the head alone, fitted again on all of a longer record."""
        fit, record = band.fit, self._record
        if record.length == record.head_length or not fit.grid.to_the_end:
            return band
        tones = [Tone(tone.frequency_hz, tone.decay_per_s) for tone in fit.tones()]
        tones.insert(0, tones.pop(band.own[0]))
        return settle(record, tones, fit.grid.mixer, spread=1 / (3 * fit.grid.step_s)) or band


def _usable(band: Reading) -> list[int]:
    """The tones that would gain nothing from a band of their own."""
    fit, grid = band.fit, band.fit.grid
    return [
        tone
        for tone, frequency in enumerate(fit.frequencies)
        if tone in band.own
        or (
            fit.snrs[tone] >= DETECTED
            and abs(frequency - grid.centre_hz) * grid.step_s < _CORE
            and grid.suits(fit.decays[tone])
        )
    ]
