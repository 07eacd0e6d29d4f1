"""An outline for each ion of a catalogue, from one transform of the record."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ...arrays import Complexes, Indices, Reals
from ...compiling import kernel
from ..outline import HOPS, Outline
from ..results import Line, LineFlag
from .bands import Transform
from .catalogue import Entry, KnownLines
from .separating import separate

_DECAY_TIMES = 6
_FEWEST_HOPS = 12
# Below this signal-to-noise ratio an ion is absent from a shot.
_SEEN = 6.0
_AT_ONCE = 256
_MOST_LINES = 32
# How many times taller than the catalogue's a line may be, and how many widths from its place.
_TALLER, _ASTRAY = 2.0, 0.1
# Other ions may make a band this many times noisier, by lying close and by fitting badly.
_TOO_CLOSE, _MISFIT = 10.0, 2.0
# The envelope's model is too free for its rates to be mixed with the shared envelope's.
_NOT_EXPONENTIAL = 99.0


@dataclass(frozen=True, eq=False)
class _Band:
    number: int
    centre_hz: float
    scale: int
    points: Complexes
    noise_density: float


def outlined(
    transform: Transform, entries: Sequence[Entry], known: KnownLines, shifts_hz: Reals
) -> Iterator[Line]:
    """The ions that the record shows. `shifts_hz` are how far each has moved."""
    centres = np.array([entry.probe_hz for entry in entries]) + shifts_hz
    hz = known.hz + shifts_hz[known.owner]
    slowest = np.array([entry.decay_per_s for entry in entries]) / 2
    widths = np.array([entry.width_hz for entry in entries])
    rates, bands = 2 * slowest, sorted(_bands(transform, entries, centres), key=lambda b: b.number)
    for band in bands:
        rates[band.number] = _rough_rate(band.points, rates[band.number] * 2.0**band.scale)
        rates[band.number] /= 2.0**band.scale
    rates = np.maximum(rates, slowest)
    tallest = np.argsort([-entry.snr for entry in entries])[:50]
    # Beats and neighbours can spoil a rough rate, and a fit finds its way best from too high a one.
    rise = max(float(np.median((rates - 2 * slowest)[tallest])), 0.0)
    rates = np.clip(rates, 2 * slowest + rise, 4 * (slowest + rise))
    table = hz, known.amplitude, known.owner, widths
    # The tallest were admitted first, and their rates then serve as their neighbours' guesses.
    for band in bands:
        hop_s, own = 2.0**band.scale, band.number
        noise = band.noise_density / hop_s
        for _ in range(3):
            guess = rates[own]
            points = band.points[: int(_DECAY_TIMES / (guess * hop_s)) + _FEWEST_HOPS].copy()
            lines, ions, numbers = _in_band(*table, rates, own, band.centre_hz, hop_s, noise)
            rate, variance, closeness, misfit = separate(
                points, lines, ions, rates[numbers] * hop_s, noise
            )
            rates[own] = min(max(rate / hop_s, slowest[own], guess / 4), 4 * guess, 1 / hop_s)
            if 0.5 < rates[own] / guess < 2:
                break
        power, snr = _rows(points, hop_s, rates[own], band.noise_density, closeness * misfit)
        if _SEEN <= snr < math.inf and rate > 0 and 0 < variance < math.inf:
            outline = Outline.as_stored(band.scale, power[None], rate / hop_s, _NOT_EXPONENTIAL)
            decay = rate / hop_s, math.sqrt(variance) / hop_s
            flags = (LineFlag.CROWDED,) * (closeness > _TOO_CLOSE or misfit > _MISFIT)
            name, hz_of_probe = entries[own].name, band.centre_hz
            yield Line(name, hz_of_probe, None, *decay, snr=snr, flags=flags, outline=outline)


def _bands(transform: Transform, entries: Sequence[Entry], centres: Reals) -> Iterator[_Band]:
    noise = transform.noise_at(centres).tolist()
    by_scale = sorted(range(len(entries)), key=lambda number: entries[number].scale)
    for scale, alike in groupby(by_scale, lambda number: entries[number].scale):
        group, hop_s = list(alike), 2.0**scale
        long_enough = _FEWEST_HOPS * hop_s < transform.duration_s
        for first in range(0, len(group) * long_enough, _AT_ONCE):
            some = group[first : first + _AT_ONCE]
            until_s = 2 * _DECAY_TIMES / min(entries[number].decay_per_s for number in some)
            bands = transform.bands(centres[some], hop_s, until_s + _FEWEST_HOPS * hop_s)
            for number, points in zip(some, bands, strict=True):
                yield _Band(number, centres.item(number), scale, points, noise[number])


@kernel
def _rough_rate(band: Complexes, guess: float) -> float:
    """From two moments of the band, whose smooth windows keep most other lines out."""
    rate = guess
    for _ in range(3):
        first, second, window, fall = 0j, 0j, 1.0, math.exp(-rate)
        for m in range(len(band)):
            time = m + HOPS[0]
            first += band[m] * window * time
            second += band[m] * window * time * time
            window = window * fall if window > 1e-9 else 0.0
        found = 2 * abs(first) / (abs(second) + 1e-300) - rate
        rate = min(max(found, guess / 2), 1.0)
    return rate


@kernel
def _in_band(
    hz: Reals,
    amplitude: Reals,
    owner: Indices,
    widths_hz: Reals,
    rates: Reals,
    own: int,
    centre_hz: float,
    hop_s: float,
    noise: float,
) -> tuple[Reals, Indices, Indices]:
    """The known lines that show in a band, for `separate`, and the numbers of their ions."""
    first, end = (
        np.searchsorted(hz, centre_hz - 2 / hop_s),
        np.searchsorted(hz, centre_hz + 2 / hop_s),
    )
    seen = np.empty(end - first)
    for n in range(first, end):
        passed = 1 / (1 + (math.pi * abs(hz[n] - centre_hz) * hop_s) ** 3)
        seen[n - first] = amplitude[n] * passed / math.sqrt(2 * rates[owner[n]] * hop_s * noise)
    lines, ions = np.zeros((_MOST_LINES, 3)), np.zeros(_MOST_LINES, np.int64)
    numbers, count, known = np.full(_MOST_LINES + 1, own), 0, 1
    while count < min(_MOST_LINES, len(seen)):
        n = int(first + seen.argmax())
        if seen[n - first] < 1 and count:
            break
        ion = 0
        while ion < known and numbers[ion] != owner[n]:
            ion += 1
        numbers[ion], known, ions[count] = owner[n], max(known, ion + 1), ion
        astray = 2 * math.pi * _ASTRAY * widths_hz[owner[n]] * hop_s
        matters = seen[n - first] * astray > rates[owner[n]] * hop_s
        lines[count, 0] = 2 * math.pi * (hz[n] - centre_hz) * hop_s
        lines[count, 1], lines[count, 2] = _TALLER * amplitude[n], astray * matters
        seen[n - first], count = -1, count + 1
    return lines[:count], ions[:count], numbers[:known]


@kernel
def _rows(
    band: Complexes, hop_s: float, rate: float, density: float, noisier: float
) -> tuple[Reals, float]:
    """An outline's rows, each the one before it smoothed and thinned, and the band's SNR."""
    count = 1 + max(math.ceil(math.log2((len(band) + 1) / HOPS[-1])), 0)
    rows, spread, energy = np.full((count, len(HOPS)), np.nan), 0.25, 0.0
    for m in range(len(band)):
        signal = (band[m].real ** 2 + band[m].imag ** 2) / density - 0.55 / hop_s
        # Of an exponential, a third of the energy is lost to this weight.
        energy += 3 * hop_s * signal * math.exp(-rate * (m + HOPS[0]) * hop_s)
    for row in range(count):
        for m in range(min(len(band), len(HOPS))):
            power = (band[m].real ** 2 + band[m].imag ** 2) / density
            rows[row, m] = (power - 0.275 / (hop_s * math.sqrt(spread))) / noisier
        # The filter leans against the decay, to see the same shape at any pressure.
        lean = math.exp(rate * hop_s)
        coarser = np.empty(max((len(band) - 3) // 2, 0), np.complex128)
        for m in range(len(coarser)):
            a, b, c, d, e = band[2 * m : 2 * m + 5]
            coarser[m] = ((a / lean + 4 * b) / lean + 6 * c + (4 * d + e * lean) * lean) / 16
        band, hop_s, spread = coarser, 2 * hop_s, (spread + 1) / 4
    return rows, math.sqrt(max(energy, 0.0) / noisier)
