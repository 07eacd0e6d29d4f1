"""One target's result for each shot: the shot's own, or an average where that is too weak."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..finding.peaks import Survey
from ..fitting.clipping import is_clipped
from ..fitting.clusters import read_ion, spread_hz
from ..fitting.model import Model, Tone
from ..fitting.verdict import DETECTED, Reading, absent, line_of
from ..reducing.record import Record
from ..results import Line, LineFlag, filled
from .averaging import Batch
from .outlining import Grids, outline_of
from .settling import grid_for, in_place
from .tracker import Track


class Follower:
    def __init__(
        self, track: Track, max_shots: int, wanted_precision: float, outlines: bool
    ) -> None:
        self._outlines = outlines
        self._grids: Grids = {}
        self.track, self._name = track, track.target.name
        self._max_shots, self._wanted_precision = max_shots, wanted_precision
        self._batch: Batch | None = None
        # The last shot showed nothing, and went into no average.
        self.lost = False

    def forget_shots(self) -> None:
        self._batch = None

    def line(self, record: Record, survey: Callable[[], Survey]) -> Line:
        self.lost = False
        if self._batch:
            return self._averaged(self._batch, record)
        reading = self.track.read(record, survey)
        self.lost = reading is None
        return absent(self._name) if reading is None else self._first(reading, record, 1)

    def line_in_mean(self, mean: Record, survey: Survey, shots: int) -> Line | None:
        """Look for the target in the mean of whole shots, none of which showed it."""
        self.track.reading = None
        reading = self.track.find(mean, survey)
        return None if reading is None else self._first(reading, mean, shots)

    def _first(self, reading: Reading, record: Record, shots: int) -> Line:
        clipped = is_clipped(record, reading)
        line = line_of(reading, self._name, clipped=clipped, shots=shots)
        if self._finished(line):
            return self._outlined(line, reading, record)
        self._batch = Batch()
        self._batch.add(reading.fit, reading.own[0], shots)
        self._batch.clipped = clipped
        return _unfinished(line)

    def _finished(self, line: Line) -> bool:
        if line.shots >= self._max_shots:
            return True
        if line.decay_per_s is None or line.decay_sd_per_s is None or LineFlag.WEAK in line.flags:
            return False
        assert line.band
        # Pickup is known well enough once it is known not to decay.
        scale = max(line.decay_per_s, 0.2 / line.band.time_s[-1])
        return bool(line.decay_sd_per_s <= self._wanted_precision * scale)

    def _averaged(self, batch: Batch, record: Record) -> Line:
        last = self.track.reading
        assert last
        lead = last.own[0]
        batch.add(self.track.refit(), lead)
        batch.clipped |= is_clipped(record, last)
        fit = last.fit.model.fit(batch.mean(last.fit, lead), last.fit.values)
        reading = replace(last, fit=fit)
        line = line_of(reading, self._name, clipped=batch.clipped, shots=batch.shots)
        if not self._finished(line):
            return _unfinished(line)
        self._batch = None
        if reading.snr < DETECTED:
            self.track.reading = None
            return line
        seed = Tone(reading.frequency_hz, fit.decays[lead])
        plain = Model(fit.grid, [seed], None).fit(fit.band)
        reading = read_ion(plain, seed.frequency_hz, self.track.target, last.evidence)
        self._carry_on(reading, record, still_weak=batch.shots > 1)
        line = line_of(reading, self._name, clipped=batch.clipped, shots=batch.shots)
        return self._outlined(line, reading, record if batch.shots == 1 else None)

    def _outlined(self, line: Line, reading: Reading, record: Record | None) -> Line:
        if not self._outlines or line.decay_per_s is None:
            return line
        return filled(Line, vars(line) | {"outline": outline_of(reading, record, self._grids)})

    def _carry_on(self, reading: Reading, record: Record, *, still_weak: bool) -> None:
        """Start the next average from this one's model, as its first shot may show nothing."""
        fit, isotopes = reading.fit, self.track.target.isotopes
        if not in_place(reading):
            tones = fit.tones()
            spread = spread_hz(isotopes, reading.frequency_hz)
            grid = grid_for(record, tones[reading.own[0]], spread, fit.grid.start, fit.grid.mixer)
            band = np.interp(grid.time_s, fit.grid.time_s, fit.band, right=0)
            band *= np.exp(2j * np.pi * (fit.grid.centre_hz - grid.centre_hz) * grid.time_s)
            reading = replace(reading, fit=Model(grid, tones, fit.drift_hz_per_s).fit(band))
        self.track.keep(reading)
        self._batch = Batch() if still_weak else None


def _unfinished(line: Line) -> Line:
    if {LineFlag.WEAK, LineFlag.NO_SIGNAL} & set(line.flags):
        return line
    return replace(line, flags=(LineFlag.WEAK, *line.flags))
