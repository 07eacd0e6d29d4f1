"""Peaks in what the lines found so far leave over, at every level."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....arrays import Indices, Reals, Singles
from ....compiling import kernel, leaf
from .levels import Levels, Spread
from .rows import LINE, PLAIN, Rows
from .solver import leftover

NOISE_BINS = 512
_CHUNK = 128 * NOISE_BINS
_FIRST_BIN = 2
_STRIDE = 32
# Noise passes this ratio of powers in one bin of 30,000. The fit then has to confirm it.
_THRESHOLD = 10.3
# Noise power is exponentially distributed: below 4 means, its mean is this share of the whole.
_CLIP, _CLIPPED_MEAN = 4.0, 1 - 4 * math.exp(-4) / (1 - math.exp(-4))
# Single precision leaves noise of about this share of the tallest bin.
_ROUNDING = 1e-6
# A short level that is full of lines shows no noise, so the whole record's sets a limit.
_MOST_EARLY_NOISE = 16.0
# A Hann window's bins, as `leftover` gives them, have this times the variance.
_HANN = 1.5


@dataclass(frozen=True)
class Noise:
    """The variance of the whole record's bins, at `positions`."""

    positions: Reals
    variances: Reals

    def at(self, positions: Reals) -> Reals:
        return np.interp(positions, self.positions, self.variances)


def scan(levels: Levels, lines: Rows, noise: Noise | None, spread: Spread) -> tuple[Rows, Noise]:
    """The peaks that `lines` leave, as first guesses of lines, and the noise beneath them."""
    sizes = np.diff(levels.starts).tolist()
    least = max(float(np.min(noise.variances)), 1e-30) if noise else 1.0

    def look(job: tuple[int, int]) -> tuple[Reals, Reals, Singles, float]:
        level, low = job
        high, share = min(low + _CHUNK + 4, sizes[level] - 1), levels.shares[level]
        faint = 0.2 * math.sqrt(least / share)
        bins, gain = levels.level(level), levels.gains[level]
        rest, guard = leftover(bins, gain, share, lines, faint, low, high)
        power, means, tallest = _noise_of(rest)
        places = low + (np.arange(len(means)) + 0.5) * len(power) / len(means)
        limits = means
        if level:
            ceiling = _MOST_EARLY_NOISE * _HANN / share * whole.at(places / share)
            limits = np.minimum(means, ceiling).astype(np.float32)
        return _peaks(rest, power, guard, limits, low), places, means, tallest

    def jobs(level: int) -> list[tuple[int, int]]:
        return [(level, low) for low in range(_FIRST_BIN - 1, max(sizes[level] - 64, 2), _CHUNK)]

    peaks, places, means, tallest = zip(*spread(look, jobs(0)), strict=True)
    floor = _ROUNDING**2 * max(*tallest, float(np.max(np.abs(lines["size"]), initial=1e-9)) ** 2)
    whole = Noise(np.concatenate(places), np.maximum(np.concatenate(means) / _HANN, floor))
    later = [job for level in range(1, len(sizes)) for job in jobs(level)]
    parts = [*zip(jobs(0), peaks, strict=True)]
    parts += [(job, seen[0]) for job, seen in zip(later, spread(look, later), strict=True)]
    found = np.concatenate([part for _, part in parts])
    shares = np.repeat([levels.shares[job[0]] for job, _ in parts], [len(p) for _, p in parts])
    places = found[:, 1] / shares
    heights = found[:, 4] * np.sqrt(shares / (_HANN * whole.at(places)))
    kept = np.flatnonzero(heights > 2)
    kept = kept[_distinct(places[kept], heights[kept], shares[kept], first=noise is None)]
    rows = np.zeros(len(kept), LINE)
    rows["pole"] = rows["best"] = found[kept, 0] / shares[kept] - 2j * math.pi * places[kept]
    rows["terms"][:, 0] = rows["size"] = found[kept, 2] + 1j * found[kept, 3]
    rows["order"], rows["stale"], rows["snr"] = PLAIN, True, 2 * heights[kept]
    return rows, whole


def _distinct(places: Reals, heights: Reals, shares: Reals, *, first: bool) -> Indices:
    """One peak for each feature: the sharpest, unless a shorter level shows it far better.

    They come level by level. What is passed over wrongly is still there at the next scan.
    """
    kept = np.empty(0, np.int64)
    edges = [0, *(np.flatnonzero(shares[1:] != shares[:-1]) + 1).tolist(), len(shares)]
    for start, stop in pairwise(edges) if len(shares) else ():
        kept = _winners(places, heights, kept, start, stop, 2 / shares[start], first)
        kept = kept[places[kept].argsort(kind="stable")]
    return kept


@kernel
def _winners(
    places: Reals, heights: Reals, kept: Indices, start: int, stop: int, reach: float, first: bool
) -> Indices:
    """What is left of the sharp peaks `kept`, and of the blurred ones from `start` to `stop`."""
    sharp_places, both = places[kept], np.empty(len(kept) + stop - start, np.int64)
    for n in range(len(kept)):
        both[n] = kept[n]
    for peak in range(start, stop):
        low = high = np.searchsorted(sharp_places, places[peak] - reach)
        sharp = 0.0
        while high < len(kept) and sharp_places[high] < places[peak] + reach:
            sharp, high = sharp + heights[kept[high]], high + 1
        wins = heights[peak] > 4 * sharp and (high - low < 2 or sharp < 9)
        # Several sharp peaks get the first try, but their leftovers must not hide a broad line.
        wins |= heights[peak] > 15 * sharp and not first
        both[len(kept) + peak - start] = peak if wins else -1
        if wins:
            both[low:high] = -1
    return both[both >= 0]


@kernel
def _noise_of(rest: Singles) -> tuple[Singles, Singles, float]:
    """The power, the mean power of each block's noise, and the greatest block's mean power."""
    power = np.empty(rest.shape[1], np.float32)
    for k in range(len(power)):
        power[k] = rest[0, k] * rest[0, k] + rest[1, k] * rest[1, k]
    means, tallest = np.empty(max(1, len(power) // NOISE_BINS), np.float32), 0.0
    for block in range(len(means)):
        part = power[block * len(power) // len(means) : (block + 1) * len(power) // len(means)]
        means[block], total = _clipped_mean(part)
        tallest = max(tallest, total)
    return power, means, tallest


@leaf
def _clipped_mean(power: Singles) -> tuple[np.float32, float]:
    """The mean of the noise among some powers, and the sum of them all."""
    mean, whole = np.float32(np.inf), 0.0
    for _ in range(40):
        total, count, limit = np.float32(0), np.int32(0), np.float32(_CLIP * mean)
        for k in range(len(power)):
            value = power[k]
            total += value if value <= limit else np.float32(0)
            count = np.int32(count + (value <= limit))
        whole = max(whole, float(total))
        mean, previous = np.float32(total / np.float32(count) / _CLIPPED_MEAN), mean
        if not mean < 0.93 * previous:
            break
    return mean, whole


@kernel
def _peaks(rest: Singles, power: Singles, guard: Singles, noise: Singles, low: int) -> Reals:
    """A row for each peak: decay, position, real and imaginary size, and height.

    Under a Hann window a line's bins fall as 1 / (s (s² + 4π²)), so two of them give its pole.
    """
    found, count = np.empty((len(power) // 3 + 1, 5)), 0
    for block in range(len(noise)):
        limit = np.float32(_THRESHOLD * noise[block])
        first = max(2, block * len(power) // len(noise))
        k, stop = first - 1, min(len(power) - 2, (block + 1) * len(power) // len(noise))
        while True:
            k = _next_above(power, limit, k + 1, stop)
            if k >= stop:
                break
            top = power[k]
            if top <= limit + guard[k] or top <= max(power[k - 1], power[k - 2]):
                continue
            if top < max(power[k + 1], power[k + 2]) or not _stands_out(power, k, limit):
                continue
            side = 1 if power[k + 1] > power[k - 1] else -1
            here, there = (
                complex(rest[0, k], rest[1, k]),
                complex(rest[0, k + side], rest[1, k + side]),
            )
            if here == there:
                continue
            s = 2j * math.pi * side * (here + 2 * there) / (here - there)
            doubt = min(2.5, 25 * math.sqrt(noise[block] / top))
            s = complex(
                min(max(s.real, 0.6 * doubt + 0.05), 40 - 14 * doubt), min(max(s.imag, -4), 4)
            )
            fall = math.exp(-s.real)
            end = complex(1 - fall * math.cos(s.imag), fall * math.sin(s.imag))
            size = here * s * (s * s + 4 * math.pi**2) / (4 * math.pi**2 * end)
            found[count, 0], found[count, 1] = s.real, low + k - s.imag / (2 * math.pi)
            found[count, 2], found[count, 3], found[count, 4] = size.real, size.imag, math.sqrt(top)
            count += 1
    return found[:count].copy()


@leaf
def _next_above(power: Singles, limit: np.float32, first: int, stop: int) -> int:
    """Or `stop`, if there is none. Most bins are noise, and are passed over a vector at a time."""
    while first + _STRIDE <= stop:
        above = False
        for k in range(_STRIDE):
            above |= power[np.uint64(first + k)] > limit
        if above:
            break
        first += _STRIDE
    while first < stop and power[np.uint64(first)] <= limit:
        first += 1
    return first


@leaf
def _stands_out(power: Singles, k: int, limit: np.float32) -> bool:
    """Whether a maximum is more than a ripple of noise on a skirt: it falls away on both sides."""
    valley = (math.sqrt(power[k]) - 0.5 * math.sqrt(limit)) ** 2 / 1.3
    for step in range(-1, 2, 2):
        at = k + step
        while 0 <= at < len(power) and power[at] > valley:
            if power[at] > power[k]:
                return False
            at += step
    return True
