"""Make a shot's outline from its fit and from the record itself."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Indices, Reals
from ...compiling import kernel, leaf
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
_MOST_GRIDS = 8
_LAST_HOP = int(HOPS[-1])

# The wider bands of earlier shots, which cost more to lay out than to sum.
Grids = dict[tuple[float, ...], Grid]


class _Band(NamedTuple):
    grid: Grid
    samples: Complexes


class _Carrier(NamedTuple):
    """exp(`rate` t + iπ `drift` t²), which is divided out before filtering and put back after."""

    rate: complex
    drift_hz_per_s: float


def outline_of(reading: Reading, record: Record | None, grids: Grids) -> Outline | None:
    """`record` is None for an average of shots, of which only the fit is left.

    There is no outline of a line that begins to ring long after the record does.
    """
    fit, lead = reading.fit, reading.own[0]
    grid, decay = fit.grid, reading.decay()[0]
    rate = max(decay, _fading(fit.band, grid.elapsed_s, fit.noise))
    # A wider filter would let in the line's mirror image.
    room_hz = min(grid.centre_hz, grid.rate_hz / 2 - grid.centre_hz, grid.rate_hz / 3)
    finest = max(scale_for(_FASTER * rate), math.ceil(math.log2(2 / max(room_hz, 1e-3))))
    end_s = min(grid.origin_s + _DECAY_TIMES / rate, grid.time_s.item(-1))
    coarsest = math.ceil(math.log2(end_s / _LAST_HOP))
    hops_s = np.array([2.0**scale for scale in range(finest, coarsest + 1)])
    if not len(hops_s):
        return None
    drift = 0.0 if fit.model.tones[lead].steady else fit.drift_hz_per_s or 0.0
    steady = _Carrier(
        complex(-max(decay, 0), 2 * math.pi * (reading.frequency_hz - grid.centre_hz)), 0
    )
    lag_s = grid.origin_s + grid.mean_time_s(fit.decays[lead])
    carrier = _Carrier(steady.rate - 2j * math.pi * drift * lag_s, drift)

    cleaned, rest_noise = _sampled([_Band(grid, fit.residual)], hops_s, carrier)
    _add_lines(_own_lines(reading), grid.origin_s, *carrier, hops_s, HOPS, cleaned)
    variants = [(cleaned, rest_noise)]
    density = 2 * fit.noise**2 * grid.step_s
    if record is not None:
        bands = [*_wider_bands(record, grid, hops_s, grids), _Band(grid, fit.band)]
        whole, noise = _sampled(bands, hops_s, carrier)
        if _starts_late(whole, hops_s, grid.origin_s, rate):
            return None
        alone = len(reading.own) == len(fit.decays) and grid.start <= record.first_live_sample()
        if alone and _agree(whole, cleaned, noise, density):
            variants = [(whole, noise)]
        else:
            # The drift of a fit that leaves so much out is not to be trusted.
            variants.append(_sampled(bands, hops_s, steady) if drift else (whole, noise))
    power = np.empty((len(variants), *cleaned.shape))
    for number, variant in enumerate(variants):
        _fill_power(*variant, density, power[number])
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


def _wider_bands(record: Record, fitted: Grid, hops_s: Reals, grids: Grids) -> list[_Band]:
    """The fit's own band suits its own decay rate, and a series needs the same in every shot."""
    start, rate_hz, own = record.first_live_sample(), record.rate_hz, fitted.mixer
    hops, bands = (hops_s * rate_hz).tolist(), []
    if len(grids) > _MOST_GRIDS:
        grids.clear()
    for first in range(0, len(hops), _SCALES_A_BAND):
        served = hops[first : first + _SCALES_A_BAND]
        step = 2 ** max(int(math.log2(served[0] / _STEPS_A_HOP)), 1)
        width, stop = min(step, LONGEST_BLOCK), int((_LAST_HOP + 3) * served[-1])
        stop = min(stop, len(record.head))
        summed = own.width == width and own.blocks >= stop // width
        key = (own.centre_hz, own.level, rate_hz, record.length, step, start, stop)
        grid = grids.get(key)
        if grid is None or (grid.mixer is own) != summed:
            mixer = own if summed else Mixer(own.centre_hz, rate_hz, width, own.level)
            grid = grids[key] = Grid(mixer, rate_hz, step, range(start, stop), record.length)
        if grid.size > 8:
            if not summed:
                grid.mixer.blocks = 0
                grid.mixer.reserve(stop)
                grid.mixer.take(record.head, 0, stop)
            bands.append(_Band(grid, grid.samples()))
    return bands


def _sampled(bands: list[_Band], hops_s: Reals, carrier: _Carrier) -> tuple[Complexes, Reals]:
    """Each point from the first band that covers it, and its noise over the noise's density."""
    noise = np.empty((len(hops_s), len(HOPS)))
    noise.fill(np.nan)
    points = noise.astype(np.complex128)
    for grid, samples in bands:
        _filter(samples, grid.time_s.item(0), grid.step_s, *carrier, hops_s, HOPS, points, noise)
    return points, noise


def _own_lines(reading: Reading) -> Complexes:
    """A row for each of the ion's fitted lines, with the loss in the fit's band undone.

    Its size, its exponent's factors of t and of t², and its distance from the leading line in Hz.
    """
    fit, grid, values = reading.fit, reading.fit.grid, reading.fit.values.tolist()
    leading_hz, rows = values[fit.model.firsts[reading.own[0]] + 2], []
    for slot, constant in zip(fit.model.slots.tolist(), fit.model.constants.tolist(), strict=True):
        if slot[TONE] in reading.own:
            frequency = constant[RATIO] * values[slot[FREQUENCY]]
            size = complex(values[slot[REAL]], values[slot[IMAG]]) / grid.gain(frequency)
            size *= cmath.rect(constant[WEIGHT], constant[LAG] * values[slot[DELAY]])
            rate = complex(-values[slot[DECAY]], 2 * math.pi * (frequency - grid.centre_hz))
            rows.append((size, rate, 1j * math.pi * values[slot[DRIFT]], frequency - leading_hz))
    return np.array(rows)


@leaf
def _add_lines(
    lines: Complexes,
    origin_s: float,
    rate: complex,
    drift_hz_per_s: float,
    hops_s: Reals,
    places: Indices,
    points: Complexes,
) -> None:
    """Add `_own_lines` to the known points, as `_filter` would give them."""
    for n in range(len(lines)):
        for row in range(len(hops_s)):
            passed = lines[n, 0] * np.sinc(lines[n, 3].real * hops_s[row]) ** 3
            for j in range(len(places)):
                if math.isnan(points[row, j].real):
                    continue
                time = places[j] * hops_s[row]
                elapsed = max(time - origin_s, 0.0)
                exponent = (lines[n, 1] + lines[n, 2] * elapsed) * elapsed
                phase = exponent.imag - (rate.imag + math.pi * drift_hz_per_s * time) * time
                points[row, j] += passed * cmath.rect(math.exp(min(exponent.real, 50.0)), phase)


@leaf
def _fill_power(points: Complexes, noise: Reals, density: float, power: Reals) -> None:
    for row in range(len(points)):
        for j in range(points.shape[1]):
            power[row, j] = _squared(points[row, j]) / density - noise[row, j]


@leaf
def _squared(number: complex) -> float:
    return number.real**2 + number.imag**2


@kernel
def _fading(band: Complexes, time_s: Reals, noise: float) -> float:
    """The decay rate of an exponential whose power is centred at the same time."""
    total = moment = 0.0
    for m in range(len(band)):
        power = max(band[m].real ** 2 + band[m].imag ** 2 - 4 * noise**2, 0.0)
        total += power
        moment += power * time_s[m]
    return total / (2 * moment) if moment > 0 else 1 / time_s[-1]


@leaf
def _agree(one: Complexes, other: Complexes, noise: Reals, density: float) -> bool:
    largest = 0.0
    for point in other.flat:
        largest = _squared(point) if _squared(point) > largest else largest
    for row in range(len(one)):
        total, count = 0.0, 8.0
        for j in range(one.shape[1]):
            miss = _squared(one[row, j] - other[row, j])
            if miss == miss:
                total += miss / (noise[row, j] * density + _AGREE**2 * largest)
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
    places: Indices,
    points: Complexes,
    noise: Reals,
) -> None:
    """Fill the empty points that the band covers. With the band's own filter, three boxcars."""
    flat, chirp = np.empty((2, len(band))), -1j * math.pi * drift_hz_per_s
    factor = cmath.exp((chirp * first_s - 1j * rate.imag) * first_s)
    turn = cmath.exp((chirp * (2 * first_s + step_s) - rate) * step_s)
    turn_change = cmath.exp(2 * chirp * step_s**2)
    for m in range(len(band)):
        point = band[m] * factor
        flat[0, m], flat[1, m] = point.real, point.imag
        factor, turn = factor * turn, turn * turn_change
    for row, hop_s in enumerate(hops_s):
        width = math.sqrt(max((hop_s / step_s) ** 2 - 1, 1.0))
        for j, place in enumerate(places):
            middle = (place * hop_s - first_s) / step_s
            low, high = math.floor(middle - 1.5 * width) + 1, math.ceil(middle + 1.5 * width)
            if noise[row, j] == noise[row, j] or low < 0 or high > len(band):
                continue
            re = im = weights = 0.0
            for m in range(high - low):
                away, at = abs(low + m - middle) / width, np.uint64(low + m)
                weight = 0.75 - away * away if away < 0.5 else (1.5 - away) * (1.5 - away) / 2
                re, im = re + weight * flat[0, at], im + weight * flat[1, at]
                weights += weight
            restored = math.exp(rate.real * middle * step_s) / weights
            points[row, j] = complex(re * restored, im * restored)
            noise[row, j] = _PASSED / (step_s * math.sqrt(width**2 + 1))
