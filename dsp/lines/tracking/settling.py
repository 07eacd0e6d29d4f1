"""From a rough frequency and decay rate to a reading on the grid that suits it."""

from collections.abc import Sequence

import numpy as np

from ..finding.peaks import Peak
from ..fitting.clusters import read_ion, spread_hz
from ..fitting.model import Model, Tone
from ..fitting.residuals import spoiled_start
from ..fitting.verdict import DETECTED, Reading
from ..reducing.grid import SHORTEST_BAND, Grid, plan
from ..reducing.record import Record
from ..reducing.reduction import LONGEST_BLOCK, Mixer
from ..results import Target

# As shares of the band's width.
OFF_CENTRE, _SEEDED = 0.1, 0.45
# A line that drifts further than this share feels the filter's gain change.
_MOST_SWEEP = 0.01
_MOST_SEEDS = 16
_ROUNDS = 7


def grid_for(record: Record, tone: Tone, spread: float, start: int, mixer: Mixer) -> Grid:
    """A grid centred on `tone`, summed for this record. It keeps `mixer` if that will do.

    Samples past the head are gone but for what `mixer` has summed of them.
    """
    head, rate = record.head, record.rate_hz
    length = max(len(head), mixer.blocks * mixer.width)
    step, span = plan(rate, length - start, tone.decay_per_s, spread)
    centred = abs(tone.frequency_hz - mixer.centre_hz) * step / rate < OFF_CENTRE / 2
    irreplaceable = mixer.width < step and start + span > len(head)
    if not (centred and (irreplaceable or mixer.width == min(step, LONGEST_BLOCK))):
        length = len(head)
        step, span = plan(rate, length - start, tone.decay_per_s, spread)
        mixer = Mixer(tone.frequency_hz, rate, min(step, LONGEST_BLOCK), mixer.level)
    mixer.reserve(start + span)
    mixer.take(head, 0, start + span)
    return Grid(mixer, rate, step, range(start, start + span), length)


def settle_on(
    peak: Peak,
    peaks: Sequence[Peak],
    record: Record,
    mixer: Mixer,
    target: Target | None = None,
    evidence: float = 0.0,
) -> Reading | None:
    """Read the ion behind one of the `peaks` of a survey."""
    clear = [p for p in peaks if abs(p.frequency_hz - peak.frequency_hz) > peak.width_hz / 2]
    tones = [Tone(p.frequency_hz, p.decay_per_s) for p in (peak, *clear)]
    return settle(record, tones, mixer, target, evidence, start=_onset(peak, record, mixer))


def _onset(peak: Peak, record: Record, mixer: Mixer) -> int:
    """The sample from which a line rings, if the record begins long before its trigger."""
    grid = grid_for(record, Tone(peak.frequency_hz, 0.0), 0.0, 0, mixer)
    if grid.size < SHORTEST_BAND:
        return 0
    envelope = np.abs(grid.samples())
    onset = int(np.argmax(envelope > envelope.max() / 2))
    sudden = onset >= 3 and envelope[: onset - 2].max() < envelope.max() / 4
    return (
        (onset + 3) * grid.step
        if sudden and envelope.max() > 8 * envelope[: onset - 2].mean()
        else 0
    )


def settle(
    record: Record,
    tones: Sequence[Tone],
    mixer: Mixer,
    target: Target | None = None,
    evidence: float = 0.0,
    *,
    spread: float = 0.0,
    start: int = 0,
) -> Reading | None:
    """Read the ion that has a line near the first of `tones`. The others are its neighbours.

    The band takes in the isotopes, and at least `spread` Hz either side.
    """
    lead, start = tones[0], min(max(start, record.first_live_sample()), len(record.head))
    spread = max(spread, spread_hz(target.isotopes if target else (), lead.frequency_hz))
    reading = None
    for attempt in range(_ROUNDS):
        grid = grid_for(record, lead, spread, start, mixer)
        if grid.size < SHORTEST_BAND:
            return reading
        mixer = grid.mixer
        near = [
            t for t in tones[1:] if abs(t.frequency_hz - grid.centre_hz) * grid.step_s < _SEEDED
        ]
        seeds = [lead, *near[: min(_MOST_SEEDS, grid.size // 12)]]
        fit = Model(grid, seeds, None).fit(grid.samples())
        reading = Reading(fit, (fit.nearest(lead.frequency_hz),))
        # The full model is worth building only once the grid is about right.
        thorough = attempt >= 2 or grid.as_planned(reading.decay()[0], spread)
        if thorough:
            reading = read_ion(fit, lead.frequency_hz, target, evidence)
        fit, tone = reading.fit, reading.own[0]
        moved = abs(reading.frequency_hz - lead.frequency_hz)
        if thorough and (reading.snr < DETECTED or moved > spread + 3 * fit.width_hz(tone)):
            return None
        spoiled = spoiled_start(fit.band, fit.residual, fit.noise) if thorough else 0
        if thorough and not spoiled and in_place(reading):
            break
        start += spoiled * grid.step
        spread = max(spread, _sweep_hz(reading) / (2 * _MOST_SWEEP))
        lead = Tone(reading.frequency_hz if thorough else lead.frequency_hz, fit.decays[tone])
        tones = [
            lead,
            *(t for t in tones[1:] if abs(t.frequency_hz - lead.frequency_hz) > fit.width_hz(tone)),
        ]
    return reading


def in_place(reading: Reading) -> bool:
    grid = reading.fit.grid
    centred = abs(reading.frequency_hz - grid.centre_hz) * grid.step_s < OFF_CENTRE
    flat = _sweep_hz(reading) * grid.step_s < _MOST_SWEEP or grid.step == 2
    return centred and flat and grid.suits(reading.fit.decays[reading.own[0]])


def _sweep_hz(reading: Reading) -> float:
    fit = reading.fit
    if fit.drift_hz_per_s is None:
        return 0.0
    return abs(fit.drift_hz_per_s) * 2 * fit.grid.mean_time_s(fit.decays[reading.own[0]])
