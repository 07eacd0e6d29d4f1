"""An outline for each ion of a catalogue, from one transform of the record."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np
import scipy.fft

from ...arrays import Complexes, Indices, Reals, Samples
from ...compiling import kernel
from ..outline import HOPS, Outline
from ..results import Line, LineFlag
from .catalogue import Entry
from .peaks import Peaks, nearest, passed

_DECAY_TIMES = 7
# Below this signal-to-noise ratio an ion is absent from a shot.
_SEEN = 6.0
_AT_ONCE = 256
_NOISE_BINS = 1024
# From these signal-to-noise ratios on, a line gets a factor t, and t², for its shape.
_BENDS_FROM = (25.0, 80.0)
_MOST_TERMS = 36
# Its own rate comes from other lines than its outline, so the two are not to be mixed.
_NOT_EXPONENTIAL = 99.0


def outlined(
    samples: Samples,
    rate_hz: float,
    entries: Sequence[Entry],
    peaks: Peaks,
    placed: Callable[[Reals], Reals],
) -> Iterator[Line]:
    """The ions that the record shows. One too faint to be among its `peaks` is found as well."""
    if not entries or not len(peaks.hz):
        return
    lasts_s = 2 * _DECAY_TIMES / (math.pi * peaks.usual_width_hz)
    length = scipy.fft.prev_fast_len(min(len(samples), round(lasts_s * rate_hz) + 64), real=True)
    spectrum = scipy.fft.rfft(samples[:length].astype(np.float32)) * np.float32(2 / length)
    duration_s = length / rate_hz
    noise = _noise_densities(spectrum, duration_s)
    owners = _owners(entries, peaks, placed)
    clipped = any(LineFlag.CLIPPED in line.flags for line in peaks.lines[:1])
    ordered = sorted(entries, key=lambda entry: entry.scale)
    for scale, alike in groupby(ordered, lambda entry: entry.scale):
        group, hop_s = list(alike), 2.0**scale
        for first in range(0, len(group) if 8 * hop_s < duration_s else 0, _AT_ONCE):
            some = group[first : first + _AT_ONCE]
            centres, decays, sds = _readings(some, peaks, placed, owners)
            bands = _bands(spectrum, duration_s, centres, decays, hop_s)
            densities = noise[
                np.minimum(centres * duration_s // _NOISE_BINS, len(noise) - 1).astype(int)
            ]
            for entry, band, hz, decay in zip(some, bands, centres, decays, strict=True):
                _take_out_others(band, hop_s, hz, decay, peaks, owners == entry.number)
            found = _outlines(bands[:, ::2], scale, decays, densities)
            for entry, hz, decay, sd, (outline, snr) in zip(
                some, centres, decays, sds, found, strict=True
            ):
                if outline:
                    flags = (LineFlag.CLIPPED,) * clipped
                    rate = float(decay) if sd < decay else outline.rate_per_s
                    yield Line(
                        entry.name,
                        float(hz),
                        None,
                        rate,
                        min(float(sd), rate),
                        snr=snr,
                        flags=flags,
                        outline=outline,
                    )


def _noise_densities(spectrum: Complexes, duration_s: float) -> Reals:
    """For each stretch of bins. A Hann window cuts the skirts; the lowest quarter has no line."""
    windowed = spectrum[1:-1] - (spectrum[2:] + spectrum[:-2]) / 2
    power = windowed.real**2 + windowed.imag**2
    size = min(_NOISE_BINS, len(power))
    stretches = power[: len(power) // size * size].reshape(-1, size)
    quartile = np.partition(stretches, size // 4, axis=1)[:, size // 4].astype(float)
    least = 1e-14 * float(power.max()) + 1e-300
    return np.array(np.maximum(quartile / math.log(4 / 3) / 1.5, least) * duration_s)


def _owners(entries: Sequence[Entry], peaks: Peaks, placed: Callable[[Reals], Reals]) -> Indices:
    """The number of the ion that each peak belongs to, or 0."""
    hz = placed(np.array([hz for entry in entries for hz in entry.lines_hz]))
    numbers = np.array([entry.number for entry in entries for _ in entry.lines_hz])
    order = np.argsort(hz)
    match = order[nearest(hz[order], peaks.hz)]
    return np.where(np.abs(hz[match] - peaks.hz) < peaks.width_hz, numbers[match], 0)


def _readings(
    entries: Sequence[Entry], peaks: Peaks, placed: Callable[[Reals], Reals], owners: Indices
) -> tuple[Reals, Reals, Reals]:
    """Where each ion's probe line is, and the mean decay rate of its lines with its error."""
    numbers, weights = np.array([entry.number for entry in entries]), peaks.snr**2
    total, decay, variance = (
        np.bincount(owners, values, numbers.max() + 1)[numbers]
        for values in (weights, weights * peaks.decay_per_s, (weights * peaks.decay_sd_per_s) ** 2)
    )
    usual = math.pi * peaks.usual_width_hz
    decays = np.divide(decay, total, out=np.full(len(total), usual), where=total > 0)
    sds = np.divide(np.sqrt(variance), total, out=np.full(len(total), np.inf), where=total > 0)
    return (
        placed(np.array([entry.probe_hz for entry in entries])),
        np.clip(decays, 0, 8 * usual),
        sds,
    )


def _bands(
    spectrum: Complexes, duration_s: float, centres_hz: Reals, decays: Reals, hop_s: float
) -> Complexes:
    """Each line's signal through three boxcars of one hop, each half hop from the second hop."""
    size = scipy.fft.next_fast_len(math.ceil(4 * duration_s / hop_s) + 2)
    bins = np.zeros((len(centres_hz), size), np.complex64)
    _weigh(spectrum, centres_hz * duration_s, decays * hop_s / 2, hop_s / duration_s, bins)
    fine = scipy.fft.ifft(bins, norm="forward", overwrite_x=True)
    end_s = min(duration_s - 2.5 * hop_s, _DECAY_TIMES / max(decays.min(), 1e-9) + 4 * hop_s)
    time_s = np.arange(2 * HOPS[0], end_s / hop_s * 2) * hop_s / 2
    place, share = np.divmod(time_s / duration_s * size, 1)
    bands = np.empty((len(centres_hz), len(time_s)), np.complex128)
    off_hz = centres_hz - np.round(centres_hz * duration_s) / duration_s
    _interpolate(fine, place.astype(np.int64), share, off_hz, time_s, bands)
    return bands


@kernel
def _weigh(spectrum: Complexes, centres: Reals, tilts: Reals, hop: float, bins: Complexes) -> None:
    """The filter leans against the line's decay, to see the same shape at any pressure."""
    reach, size = int(2 / hop), bins.shape[1]
    for row, centre in enumerate(centres):
        middle = round(centre)
        first, end = max(middle - reach, 1), min(middle + reach + 1, len(spectrum))
        turn = cmath.exp(1j * math.pi * hop)
        phase = cmath.exp(1j * math.pi * hop * (first - centre))
        cosh, sinh = math.cosh(tilts[row]), math.sinh(tilts[row])
        for k in range(first, end):
            angle = complex(math.pi * hop * (k - centre), -tilts[row] - 1e-9)
            box = complex(phase.imag * cosh, -phase.real * sinh - 1e-9) * angle.conjugate()
            box *= 1 / (angle.real**2 + angle.imag**2)
            bins[row, (k - middle) % size] = spectrum[k] * box * box * box
            phase *= turn


@kernel
def _interpolate(
    fine: Complexes, places: Indices, shares: Reals, off_hz: Reals, time_s: Reals, bands: Complexes
) -> None:
    for row in range(len(bands)):
        phase = cmath.exp(-2j * math.pi * off_hz[row] * time_s[0])
        turn = cmath.exp(-2j * math.pi * off_hz[row] * (time_s[1] - time_s[0]))
        for m, place in enumerate(places):
            u, near = shares[m], fine[row, place - 1 : place + 3]
            inner = (near[1] * (1 - u) * (2 - u) + near[2] * u * (2 - u)) * (1 + u) / 2
            outer = (near[0] * (2 - u) + near[3] * (1 + u)) * u * (1 - u) / 6
            bands[row, m] = (inner - outer) * phase
            phase *= turn


def _take_out_others(
    band: Complexes, hop_s: float, centre_hz: float, decay: float, peaks: Peaks, own: Indices
) -> None:
    """Fit all the band's lines, each with some freedom of shape, and subtract other ions'."""
    near = peaks.between(centre_hz - 2 / hop_s, centre_hz + 2 / hop_s)
    if own[near].all():
        return
    seen = peaks.snr[near] * passed(peaks.hz[near] - centre_hz, hop_s)
    order = np.argsort(-seen)
    near, seen = near[order], seen[order]
    terms = (seen > 1) * (1 + np.searchsorted(_BENDS_FROM, seen))
    terms[np.cumsum(terms) > _MOST_TERMS] = 0
    if not terms[own[near] == 0].any():
        return
    rates = 2j * np.pi * (peaks.hz[near] - centre_hz) - np.maximum(peaks.decay_per_s[near], 0)
    others = own[near] == 0
    if not (np.abs(peaks.hz[near[~others]] - centre_hz) < peaks.width_hz[near[~others]]).any():
        rates, terms, others = (
            np.append(rates, -decay),
            np.append(terms, 1),
            np.append(others, False),
        )
    _subtract(band, hop_s / 2, rates, terms, others)


@kernel
def _subtract(
    band: Complexes, step_s: float, rates: Complexes, terms: Indices, others: Indices
) -> None:
    shapes = np.empty((terms.sum(), len(band)), np.complex128)
    foreign, row = np.empty(len(shapes), np.bool_), 0
    for line, rate in enumerate(rates):
        ratio = cmath.exp(rate * step_s)
        for power in range(terms[line]):
            value, norm = 1.0 + 0j, 0.0
            for m in range(len(band)):
                shapes[row, m] = shapes[row - 1, m] * m if power else value
                value = value * ratio if abs(value.real) + abs(value.imag) > 1e-20 else 0j
                norm += shapes[row, m].real ** 2 + shapes[row, m].imag ** 2
            shapes[row] /= math.sqrt(norm)
            foreign[row] = others[line]
            row += 1
    conjugates = np.conj(shapes)
    sizes = np.linalg.solve(conjugates @ shapes.T + 1e-7 * np.eye(row), conjugates @ band)
    band -= (sizes * foreign) @ shapes


def _outlines(
    bands: Complexes, scale: int, decays: Reals, densities: Reals
) -> Iterator[tuple[Outline | None, float]]:
    """Each coarser row is the one before it, smoothed and thinned to every other point."""
    hop_s, spread, rows = 2.0**scale, 0.25, []
    time_s = (HOPS[0] + np.arange(bands.shape[1])) * hop_s
    signal = (bands.real**2 + bands.imag**2) / densities[:, None] - 0.55 / hop_s
    weighted = signal * np.exp(-decays[:, None] * time_s)
    # Of an exponential, a third of the energy is lost to that weight.
    snrs = np.sqrt(np.maximum(3 * hop_s * weighted.sum(axis=1), 0))
    rates = np.maximum(decays, 1 / time_s[-1])
    while True:
        row = np.full((len(bands), len(HOPS)), np.nan)
        some = bands[:, : len(HOPS)]
        noise = 0.275 / (hop_s * math.sqrt(spread))
        row[:, : some.shape[1]] = (some.real**2 + some.imag**2) / densities[:, None] - noise
        rows.append(row)
        if bands.shape[1] <= len(HOPS) + 3:
            break
        count, leans = (bands.shape[1] - 3) // 2, np.exp(np.outer(decays * hop_s, np.arange(-2, 3)))
        taps = leans * np.array([1, 4, 6, 4, 1]) / 16
        bands = sum(taps[:, n, None] * bands[:, n : n + 2 * count : 2] for n in range(5))  # type: ignore[assignment]
        hop_s, spread = 2 * hop_s, (spread + 1) / 4
    power = np.stack(rows, axis=1)
    for own, rate, snr in zip(power, rates.tolist(), snrs.tolist(), strict=True):
        needed = max(math.ceil(math.log2(_DECAY_TIMES / rate / HOPS[-1])) - scale + 1, 1)
        seen = snr >= _SEEN
        yield (
            Outline.as_stored(scale, own[None, :needed], rate, _NOT_EXPONENTIAL) if seen else None,
            snr,
        )
