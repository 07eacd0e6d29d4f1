"""Make a shot's outline from its fit and from the record itself."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Reals
from ...compiling import kernel
from ..fitting.solver import DECAY, DELAY, DRIFT, FREQUENCY, IMAG, LAG, RATIO, REAL, TONE, WEIGHT
from ..fitting.verdict import Reading
from ..outline import HOPS, Outline, scale_for
from ..reducing.grid import Grid
from ..reducing.record import Record
from ..reducing.reduction import LONGEST_BLOCK, Mixer

# A shot has the scales for series up to this many times faster than itself.
_FASTER = 32
_DECAY_TIMES = 6
_SCALES_A_BAND = 4
# Any coarser, and the first point's filter would begin before the band does.
_STEPS_A_HOP = 2.8
# What three boxcars pass of the noise that one would.
_PASSED = 0.55
# Two outlines agree if they differ by no more than their noise and this share of the signal.
_AGREE, _BY_CHANCE = 3e-3, 2.0


class _Band(NamedTuple):
    grid: Grid
    samples: Complexes


class _Carrier(NamedTuple):
    """exp(`rate` t + iπ `drift` t²), which is divided out before filtering and put back after."""

    rate: complex
    drift_hz_per_s: float


def outline_of(reading: Reading, record: Record | None) -> Outline | None:
    """`record` is None for an average of shots, of which only the fit is left.

    There is no outline of a line that begins to ring long after the record does.
    """
    fit, lead = reading.fit, reading.own[0]
    grid, decay = fit.grid, reading.decay()[0]
    rate = max(decay, _fading(fit.band, grid.elapsed_s, fit.noise))
    # A wider filter would let in the line's mirror image.
    room_hz = min(grid.centre_hz, grid.rate_hz / 2 - grid.centre_hz, grid.rate_hz / 3)
    finest = max(scale_for(_FASTER * rate), math.ceil(math.log2(2 / max(room_hz, 1e-3))))
    end_s = min(grid.origin_s + _DECAY_TIMES / rate, grid.time_s[-1])
    hops_s = np.exp2(np.arange(finest, math.ceil(math.log2(end_s / HOPS[-1])) + 1), dtype=float)
    if not len(hops_s):
        return None
    drift = 0.0 if fit.model.tones[lead].steady else fit.drift_hz_per_s or 0.0
    steady = _Carrier(
        complex(-max(decay, 0), 2 * math.pi * (reading.frequency_hz - grid.centre_hz)), 0
    )
    lag_s = grid.origin_s + grid.mean_time_s(fit.decays[lead])
    carrier = _Carrier(steady.rate - 2j * math.pi * drift * lag_s, drift)

    rest, rest_noise = _sampled([_Band(grid, fit.residual)], hops_s, carrier)
    cleaned = _own_lines(reading, hops_s, carrier) + rest
    variants = [(cleaned, rest_noise)]
    density = 2 * fit.noise**2 * grid.step_s
    if record is not None:
        bands = [*_wider_bands(record, grid, hops_s), _Band(grid, fit.band)]
        whole, noise = _sampled(bands, hops_s, carrier)
        if _starts_late(whole, hops_s, grid.origin_s, rate):
            return None
        alone = len(reading.own) == len(fit.decays) and grid.start <= record.first_live_sample()
        if alone and _agree(whole, cleaned, noise * density):
            variants = [(whole, noise)]
        else:
            # The drift of a fit that leaves so much out is not to be trusted.
            variants.append(_sampled(bands, hops_s, steady) if drift else (whole, noise))
    power = np.array([(z.real**2 + z.imag**2) / density - noise for z, noise in variants])
    bend, significance = fit.bend(lead)
    return Outline.as_stored(finest, power, float(rate), math.copysign(significance, bend))


def _starts_late(whole: Complexes, hops_s: Reals, onset_s: float, rate_per_s: float) -> bool:
    """Long after a record's start the grid is too coarse for a decay that only then begins."""
    if onset_s * rate_per_s < 0.5:
        return False
    power, times_s = np.abs(whole) ** 2, hops_s[:, None] * HOPS
    late_rows = (hops_s > onset_s / HOPS[-1] / 2)[:, None]
    before = power[late_rows & (times_s < onset_s / 2) & np.isfinite(power)]
    return bool(len(before) and before.mean() < 0.1 * np.nanmax(power * late_rows))


def _wider_bands(record: Record, fitted: Grid, hops_s: Reals) -> list[_Band]:
    """The fit's own band suits its own decay rate, and a series needs the same in every shot."""
    start = record.first_live_sample()
    bands = []
    for first in range(0, len(hops_s), _SCALES_A_BAND):
        served = hops_s[first : first + _SCALES_A_BAND] * record.rate_hz
        step = 2 ** max(int(math.log2(served[0] / _STEPS_A_HOP)), 1)
        stop = min(int((HOPS[-1] + 3) * served[-1]), len(record.head))
        mixer = Mixer(
            fitted.centre_hz, record.rate_hz, min(step, LONGEST_BLOCK), fitted.mixer.level
        )
        grid = Grid(mixer, record.rate_hz, step, range(start, stop), record.length)
        if grid.size > 8:
            mixer.reserve(stop)
            mixer.take(record.head, 0, stop)
            bands.append(_Band(grid, grid.samples()))
    return bands


def _sampled(bands: list[_Band], hops_s: Reals, carrier: _Carrier) -> tuple[Complexes, Reals]:
    """Each point from the first band that covers it, and its noise over the noise's density."""
    points = np.full((len(hops_s), len(HOPS)), np.nan, np.complex128)
    noise = np.full(points.shape, np.nan)
    for grid, samples in bands:
        _filter(samples, grid.time_s[0], grid.step_s, *carrier, hops_s, HOPS, points, noise)
    return points, noise


def _own_lines(reading: Reading, hops_s: Reals, carrier: _Carrier) -> Complexes:
    """The ion's fitted lines as `_filter` would give them, undoing the loss in the fit's band."""
    fit, grid = reading.fit, reading.fit.grid
    times_s = hops_s[:, None] * HOPS
    elapsed = np.maximum(times_s - grid.origin_s, 0)
    turning = carrier.rate.imag * times_s + math.pi * carrier.drift_hz_per_s * times_s**2
    points = np.zeros(times_s.shape, np.complex128)
    for slot, constant in zip(fit.model.slots, fit.model.constants, strict=True):
        if slot[TONE] in reading.own:
            value = fit.values[slot[: DRIFT + 1]]
            frequency = constant[RATIO] * value[FREQUENCY]
            offset = frequency - grid.centre_hz + value[DRIFT] * elapsed / 2
            phase = 2 * math.pi * offset * elapsed + constant[LAG] * value[DELAY] - turning
            apart = frequency - fit.values[fit.model.firsts[reading.own[0]] + 2]
            size = complex(value[REAL], value[IMAG]) * constant[WEIGHT] / grid.gain(frequency)
            passed = size * np.sinc(apart * hops_s)[:, None] ** 3
            points += passed * np.exp(1j * phase - np.maximum(value[DECAY] * elapsed, -50))
    return points


@kernel
def _fading(band: Complexes, time_s: Reals, noise: float) -> float:
    """The decay rate of an exponential whose power is centred at the same time."""
    total = moment = 0.0
    for m in range(len(band)):
        power = max(band[m].real ** 2 + band[m].imag ** 2 - 4 * noise**2, 0.0)
        total += power
        moment += power * time_s[m]
    return total / (2 * moment) if moment > 0 else 1 / time_s[-1]


@kernel
def _agree(one: Complexes, other: Complexes, variance: Reals) -> bool:
    largest = np.nanmax(np.abs(other))
    for row in range(len(one)):
        total, count = 0.0, 8.0
        for j in range(one.shape[1]):
            miss = abs(one[row, j] - other[row, j]) ** 2
            if miss == miss:
                total += miss / (variance[row, j] + (_AGREE * largest) ** 2)
                count += 1
        if total > _BY_CHANCE * count:
            return False
    return True


@kernel
def _filter(
    band: Complexes,
    first_s: float,
    step_s: float,
    rate: complex,
    drift_hz_per_s: float,
    hops_s: Reals,
    places: np.typing.NDArray[np.int64],
    points: Complexes,
    noise: Reals,
) -> None:
    """Fill the empty points that the band covers. With the band's own filter, three boxcars."""
    flat = np.empty_like(band)
    for m in range(len(band)):
        time = first_s + m * step_s
        phase = rate.imag * time + math.pi * drift_hz_per_s * time**2
        flat[m] = band[m] * cmath.exp(complex(-rate.real * (time - first_s), -phase))
    for row, hop_s in enumerate(hops_s):
        width = math.sqrt(max((hop_s / step_s) ** 2 - 1, 1.0))
        for j, place in enumerate(places):
            middle = (place * hop_s - first_s) / step_s
            low, high = math.floor(middle - 1.5 * width) + 1, math.ceil(middle + 1.5 * width)
            if noise[row, j] == noise[row, j] or low < 0 or high > len(band):
                continue
            total, weights = 0j, 0.0
            for m in range(low, high):
                away = abs(m - middle) / width
                weight = 0.75 - away**2 if away < 0.5 else (1.5 - away) ** 2 / 2
                total += weight * flat[m]
                weights += weight
            points[row, j] = total / weights * math.exp(rate.real * middle * step_s)
            noise[row, j] = _PASSED / (step_s * math.sqrt(width**2 + 1))
