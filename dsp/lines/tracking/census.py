"""Every line of a record, when no target is named."""

import math
from functools import cache, cached_property
from typing import Any

import numpy as np
import scipy.fft

from ...arrays import NOT_FINITE, Indices, Mask, Reals
from ...errors import InputError
from ..finding.onset import first_loud_sample, is_quiet
from ..finding.peaks import Peak
from ..finding.spectrum import echoes
from ..finding.spectrum.rows import Rows, in_order, nearest, positions, widths
from ..finding.spectrum.whole import Spectrum, spectrum_of
from ..fitting import verdict
from ..fitting.clipping import is_clipped
from ..fitting.model import Model, Tone
from ..fitting.search import SIGNIFICANT
from ..fitting.verdict import DETECTED, Reading, absent
from ..reducing.grid import SHORTEST_BAND
from ..reducing.record import SHORTEST_RECORD, Record, as_samples
from ..reducing.reduction import Mixer
from ..results import Band, Line, LineFlag, filled
from .settling import _onset, grid_for

_MOST_NEIGHBOURS = 12
_LEAST_EVIDENCE = 4.0


def every_line(record: Record) -> list[Line]:
    """In order of frequency. A record with none gives one that says so."""
    if (
        record.head.dtype.kind == "f"
        and not np.isfinite([record.head.min(), record.head.max()]).all()
    ):
        raise InputError(NOT_FINITE)
    start = record.first_live_sample()
    if record.length - start < SHORTEST_RECORD:
        return [absent(None)]
    start += first_loud_sample(record.head[start:])
    return _from(record, start, again=True) or [absent(None)]


def _from(record: Record, start: int, *, again: bool) -> list[Line]:
    """A line too weak to show its late onset in the samples may show it in its band."""
    spectrum = spectrum_of(record.head[start:], record.rate_hz)
    if not (shown := _shown(spectrum.rows)).any():
        return []
    tallest = _tone(spectrum, int(np.argmax(spectrum.rows["snr"] * shown)))
    idle = Mixer(0.0, 1.0, 2, float(record.head[start]))
    if again and is_quiet(record.head[start:], record.length // 100 + 1):
        late = _onset(Peak(tallest.frequency_hz, 0, 0, 0), record, idle)
        if start + record.length // 50 < late < record.length - SHORTEST_RECORD:
            return _from(record, late, again=False)
    reading = _reading(record, [tallest], start, idle)
    return _lines(spectrum, start, clipped=bool(reading and is_clipped(record, reading)))


def _shown(rows: Rows) -> Mask:
    return np.asarray((rows["snr"] >= DETECTED) & (rows["evidence"] > _LEAST_EVIDENCE))


def _tone(spectrum: Spectrum, number: int) -> Tone:
    decay = spectrum.rows["best"].real.item(number) / spectrum.duration_s
    return Tone(spectrum.frequencies_hz.item(number), decay)


def _reading(record: Record, tones: list[Tone], start: int, mixer: Mixer) -> Reading | None:
    grid = grid_for(record, tones[0], 0.0, start, mixer)
    if grid.size < SHORTEST_BAND:
        return None
    return Reading(Model(grid, tones, None).fit(grid.samples()), (0,))


def _lines(spectrum: Spectrum, start: int, *, clipped: bool) -> list[Line]:
    rows, duration_s = spectrum.rows, spectrum.duration_s
    shown = np.flatnonzero(_shown(rows))
    raised = _doubts(spectrum, shown, clipped=clipped)
    codes = sum(mask.astype(int) << bit for bit, mask in enumerate(raised))
    sds, drifts = rows["sd"][shown] / duration_s, spectrum.drifts_hz_per_s[shown]
    bands = _Bands(spectrum, start)
    columns = (
        shown,
        spectrum.frequencies_hz[shown],
        sds / (2 * math.pi),
        rows["best"].real[shown] / duration_s,
        sds,
        np.where(np.isnan(drifts), np.array(None), drifts),
        2 * spectrum.levels.unit * np.abs(rows["size"][shown]),
        rows["snr"][shown],
        np.asarray(codes),
    )
    return [
        filled(
            Line,
            {
                "name": None,
                "frequency_hz": f,
                "frequency_sd_hz": f_sd,
                "decay_per_s": c,
                "decay_sd_per_s": c_sd,
                "drift_hz_per_s": drift,
                "amplitude": size,
                "snr": snr,
                "shots": 1,
                "flags": _flags(code),
                "band": filled(_LateBand, {"_bands": bands, "_number": number}),
                "outline": None,
            },
        )
        for number, f, f_sd, c, c_sd, drift, size, snr, code in zip(
            *(column.tolist() for column in columns), strict=True
        )
    ]


@cache
def _flags(code: int) -> tuple[LineFlag, ...]:
    return tuple(flag for bit, flag in enumerate(verdict.FLAGS) if code >> bit & 1)


def _doubts(spectrum: Spectrum, shown: Indices, *, clipped: bool) -> list[Mask]:
    """Which lines have each of `verdict.FLAGS`, by the limits that a tracked line has."""
    rows, duration_s = spectrum.rows.take(shown), spectrum.duration_s
    place, width = spectrum.frequencies_hz[shown] * duration_s, widths(rows)
    decay, sd, snr = rows["best"].real, rows["sd"], rows["snr"]
    seen_for = 1 / np.maximum(decay, 1)
    decaying = (decay > 3 * sd) & (decay > verdict._LEAST_DECAY_TIMES)
    bend = np.abs(rows["bend"].real)
    bent = bend > SIGNIFICANT * rows["bend_sd"]
    bent &= 2 * bend * seen_for > verdict._RATE_CHANGE * np.abs(decay)
    bent |= rows["misfit"] > np.maximum(verdict._MISFIT, 1.5 * SIGNIFICANT / rows["evidence"])
    sweep = 2 * np.abs(spectrum.drifts_hz_per_s[shown]) * duration_s**2 * seen_for
    to_an_edge = np.minimum(place, spectrum.levels.length / 2 - place)
    leeway = 3.5 * sd / (2 * math.pi) + 0.02 * width
    untried = np.zeros(len(rows), bool)
    untried[nearest(place, spectrum.frequencies_hz[spectrum.cut_short] * duration_s)] = True
    crowded = _crowded(place, width, snr) | _beside(rows, spectrum.unexplained)
    return [
        (snr < verdict._STRONG)
        | (rows["evidence"] < DETECTED)
        | (decaying & (sd > verdict._WORST_PRECISION * decay)),
        np.full(len(rows), clipped),
        ~decaying,
        bent,
        sweep > verdict._DRIFT_IN_WIDTHS * np.abs(decay) / math.pi,
        (to_an_edge < verdict._MIRROR_WIDTHS * width) | crowded,
        echoes.harmonics(place, leeway, snr),
        echoes.sidebands(place, leeway, snr),
        untried,
    ]


def _crowded(place: Reals, width: Reals, snr: Reals) -> Mask:
    crowded = np.zeros(len(place), bool)
    for step in (1, 2):
        gap = (place[step:] - place[:-step]) / verdict._NEIGHBOUR_WIDTHS
        low, high = slice(None, -step), slice(step, None)
        for own, other in ((low, high), (high, low)):
            crowded[own] |= (gap < width[own]) & (snr[other] > verdict._NEIGHBOUR_SHARE * snr[own])
    return crowded


def _beside(rows: Rows, peaks: Rows) -> Mask:
    """The lines that a peak which is not in the model could pull."""
    if not len(peaks):
        return np.zeros(len(rows), bool)
    peaks = in_order(peaks)
    around = nearest(positions(peaks), positions(rows))[:, None] + np.arange(-2, 3)
    around = around.clip(0, len(peaks) - 1)
    gaps = np.abs(positions(peaks)[around] - positions(rows)[:, None]) / widths(rows)[:, None]
    pulls = peaks["snr"][around] / np.maximum(gaps, 1) ** 2
    pulled = pulls.max(axis=1) > np.maximum(3, 0.01 * rows["snr"])
    return np.asarray(pulled & ((rows["misfit"] < verdict._MISFIT) | (gaps.min(axis=1) > 2.5)))


class _Bands:
    """Reduces a line's band when it is asked for, from the spectrum: the samples may be gone."""

    def __init__(self, spectrum: Spectrum, start: int) -> None:
        self._spectrum, self._start = spectrum, start

    @cached_property
    def _record(self) -> Record:
        levels, record = self._spectrum.levels, Record()
        samples = np.zeros(self._start + levels.length, np.float32)
        samples[self._start :] = scipy.fft.irfft(levels.level(0), levels.length)
        record.begin(levels.length / self._spectrum.duration_s, len(samples), None, len(samples))
        record.fill_head(as_samples(samples), borrowed=True)
        return record

    def band(self, number: int) -> Band:
        spectrum, tone = self._spectrum, _tone(self._spectrum, number)
        grid = grid_for(self._record, tone, 0.0, self._start, Mixer(0.0, 1.0, 2, 0.0))
        inside = np.abs(spectrum.frequencies_hz - tone.frequency_hz) * grid.step_s < 0.45
        inside[number] = False
        others = np.flatnonzero(inside & _shown(spectrum.rows))
        others = others[np.argsort(-spectrum.rows["snr"][others])][:_MOST_NEIGHBOURS]
        tones = [tone, *(_tone(spectrum, other) for other in others[: grid.size // 12])]
        drift = spectrum.drifts_hz_per_s.item(number)
        fit = Model(grid, tones, None if math.isnan(drift) else drift).fit(grid.samples())
        return verdict._band(Reading(fit, (0,)))


class _LateBand(Band):
    """A band costs a pass over the record, which few of a thousand lines are worth."""

    def __getattribute__(self, name: str) -> Any:
        held = object.__getattribute__(self, "__dict__")
        if name in Band.__dataclass_fields__ and name not in held:
            held.update(vars(held["_bands"].band(held["_number"])))
        return object.__getattribute__(self, name)
