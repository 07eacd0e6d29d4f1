"""Follow one target from shot to shot."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from ...arrays import Samples
from ..finding.peaks import Survey
from ..fitting.clusters import spread_hz
from ..fitting.model import Fit, Tone
from ..fitting.residuals import spoiled_start
from ..fitting.search import DRIFT_SEEN, FAINTEST_TONE, ROUGHNESS, SIGNIFICANT, told_apart
from ..fitting.verdict import DETECTED, Reading
from ..reducing.record import Record
from ..results import Target
from .settling import in_place, settle, settle_on

# A line outside the band cannot be seen to arrive, so a far-off track is checked this often.
_SHOTS_BETWEEN_SURVEYS = 32
# How long a track that jumped away from its target stays in doubt, in shots.
_PROBATION = 50
# A peak of the survey can hide a smaller line this many of its widths away.
_HIDES = 10


def preferred(frequency_hz: float, lines: Sequence[tuple[float, float]]) -> int:
    """Which (frequency, height) is nearest, passing over a speck beside a far taller line."""
    distances = [abs(frequency - frequency_hz) for frequency, _ in lines]
    order = sorted(range(len(lines)), key=distances.__getitem__)
    return next(
        n
        for n in order
        if not any(
            height > 20 * lines[n][1] and distance < 3 * distances[n]
            for (_, height), distance in zip(lines, distances, strict=True)
        )
    )


class Track:
    """A target's band and model, kept for as long as they fit."""

    def __init__(self, target: Target, search_hz: float) -> None:
        self.target, self._search_hz = target, search_hz
        self.reading: Reading | None = None
        self._reach = 0
        self._misfit = 0.0
        self._shots_since_survey = 0
        self._closest_hz, self._shots_astray = math.inf, 0

    def begin(self, record: Record) -> None:
        if self.reading:
            self.reading.fit.grid.mixer.blocks = 0
            self.listen(record)

    def listen(self, record: Record) -> None:
        """Decide how much of the record to sum."""
        if self.reading:
            grid = self.reading.fit.grid
            self._reach = grid.stop
            if record.length > record.head_length:
                # What passes unsummed is gone, so allow for a much slower decay than the last.
                self._reach = (
                    record.length if grid.to_the_end else min(record.length, 10 * grid.stop)
                )
                grid.mixer.reserve(self._reach)

    def take(self, samples: Samples, offset: int) -> None:
        if self.reading:
            self.reading.fit.grid.mixer.take(samples, offset, self._reach)

    def met_only_numbers(self) -> bool:
        return self.reading is not None and self.reading.fit.grid.mixer.met_only_numbers()

    def refit(self) -> Fit:
        """The last model, fitted to the current record."""
        assert self.reading
        last = self.reading.fit
        return last.model.fit(last.grid.samples(), last.values)

    def read(self, record: Record, survey: Callable[[], Survey]) -> Reading | None:
        """The target in the current record: as last time if that fits, else from the start."""
        reading = None
        if self.reading and not self._survey_due():
            reading = self._follow(self.reading, record)
        if reading is None:
            reading = self.find(record, survey())
            if reading and record.length > record.head_length:
                reading = self._follow(reading, record) or reading
        if reading and self._shots_astray:
            return replace(reading, ambiguous=True)
        return reading

    def find(self, record: Record, survey: Survey) -> Reading | None:
        target, self._shots_since_survey = self.target, 0
        margin = 0.02 * target.frequency_hz + self._search_hz
        peaks = survey.peaks(max(0, target.frequency_hz - margin), target.frequency_hz + margin)
        near = [
            peak
            for peak in peaks
            if abs(peak.frequency_hz - target.frequency_hz)
            <= self._search_hz + _HIDES * peak.width_hz
        ]
        mixer = self.reading.fit.grid.mixer if self.reading else survey.idle_mixer()
        evidence = self.reading.evidence if self.reading else 0.0
        for _ in range(min(len(near), 4)):
            lines = [(peak.frequency_hz, peak.height) for peak in near]
            peak = near.pop(preferred(target.frequency_hz, lines))
            reading = settle_on(peak, peaks, record, mixer, target, evidence)
            if reading and (tone := self._nearest_tone(reading)) not in reading.own:
                # The fit has uncovered a nearer line. If that is an alias, it will not settle.
                reading = self._settle_from(reading.fit, tone, record, evidence) or reading
            if reading and self._is_in_reach(reading):
                self._note_distance(reading)
                return self.keep(reading)
        return None

    def keep(self, reading: Reading) -> Reading:
        self.reading = reading
        self._misfit = reading.fit.missed_norm / (reading.fit.noise * reading.snr)
        return reading

    def _follow(self, last: Reading, record: Record) -> Reading | None:
        fit, grid = self.refit(), last.fit.grid
        reading = Reading(fit, last.own, last.ratio, last.evidence)
        lead = last.own[0]
        reach = 3 * max(last.fit.width_hz(lead), fit.width_hz(lead))
        if not (abs(reading.frequency_hz - last.frequency_hz) < reach and reading.snr >= DETECTED):
            return None
        cut_short = grid.to_the_end and grid.stop + grid.mixer.width < record.length
        if not (last.ambiguous or cut_short) and self._holds(reading, record):
            self.reading = reading
            return reading
        if grid.start > max(record.first_live_sample(), 8 * grid.step):
            return None  # only a survey finds a late onset
        settled = self._settle_from(fit, lead, record, last.evidence)
        if settled and self._nearest_tone(settled) in settled.own:
            return self.keep(settled)
        return None

    def _settle_from(self, fit: Fit, lead: int, record: Record, evidence: float) -> Reading | None:
        order = [lead, *(n for n, snr in enumerate(fit.snrs) if n != lead and snr > DETECTED)]
        tones = [Tone(fit.frequencies[n], fit.decays[n]) for n in order]
        return settle(record, tones, fit.grid.mixer, self.target, evidence)

    def _holds(self, reading: Reading, record: Record) -> bool:
        fit, snr = reading.fit, reading.snr
        return (
            fit.missed_norm < fit.noise * max(SIGNIFICANT, snr * max(ROUGHNESS, 1.3 * self._misfit))
            and in_place(reading)
            and (fit.model.drifts or fit.drift_significance() < DRIFT_SEEN)
            and (len(fit.decays) == 1 or (min(fit.snrs) > FAINTEST_TONE and told_apart(fit)))
            and fit.grid.start >= record.first_live_sample()
            and not spoiled_start(fit.band, fit.residual, fit.noise)
        )

    def _nearest_tone(self, reading: Reading) -> int:
        fit = reading.fit
        tones = [n for n, snr in enumerate(fit.snrs) if snr >= DETECTED or n in reading.own]
        lines = [(fit.frequencies[n], fit.snrs[n]) for n in tones]
        if len(self.target.isotopes) > 1:
            lines[tones.index(reading.own[0])] = (reading.frequency_hz / reading.ratio, reading.snr)
        return tones[preferred(self.target.frequency_hz, lines)]

    def _is_in_reach(self, reading: Reading) -> bool:
        cluster_hz = spread_hz(self.target.isotopes, self.target.frequency_hz)
        return self._distance_hz(reading) <= self._search_hz + cluster_hz

    def _distance_hz(self, reading: Reading) -> float:
        return abs(reading.frequency_hz / reading.ratio - self.target.frequency_hz)

    def _survey_due(self) -> bool:
        assert self.reading
        self._shots_since_survey += 1
        far_off = self._distance_hz(self.reading) * self.reading.fit.grid.step_s > 0.2
        return bool(self._shots_astray) or (
            far_off and self._shots_since_survey >= _SHOTS_BETWEEN_SURVEYS
        )

    def _note_distance(self, reading: Reading) -> None:
        """Notice when an ion has gone and the nearest line is another one."""
        if self.reading and not self._shots_astray:
            self._closest_hz = self._distance_hz(self.reading)
        leeway = 3 * reading.fit.width_hz(reading.own[0]) + 2e-4 * self.target.frequency_hz
        leeway += spread_hz(self.target.isotopes, self.target.frequency_hz)
        astray = (
            self.target.name is not None and self._distance_hz(reading) > self._closest_hz + leeway
        )
        self._shots_astray = (self._shots_astray + 1) % _PROBATION if astray else 0
