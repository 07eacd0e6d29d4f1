"""Mix one band down and decimate it, in one pass over the raw samples.

The filter is three boxcars in a row. It reads each sample once, into six sums, and what would alias
onto the band's centre falls on a triple zero. Only outputs whose filter lies wholly inside the
record are kept, so a damped exponential stays the same damped exponential.
"""

import cmath
import math

import numpy as np

from ...arrays import LARGEST_SAMPLE, Complexes, Reals, Samples, Singles
from ...compiling import kernel, leaf
from .block_sums import COLUMNS, sum_blocks

# The taps of a longer block would not stay in the first-level cache.
LONGEST_BLOCK = 1024


def triple_boxcar(width: int) -> Reals:
    """The taps, 3 `width` - 2 of them, with unit sum."""
    box = np.full(width, 1 / width)
    return np.convolve(np.convolve(box, box), box)


@kernel
def _scaled(number: complex, factor: float) -> complex:
    # numba would make the factor complex first, and do four multiplications.
    return complex(number.real * factor, number.imag * factor)


@kernel
def join_blocks(
    sums: Singles, width: int, cycles_per_sample: float, first: int, taps: Reals, band: Complexes
) -> bool:
    """Filter the blocks from `first` on, then decimate further with `taps`.

    Over each of three blocks the filter is a parabola in u. Returns whether the band is finite.
    """
    stride = (len(taps) + 2) // 3
    joined = np.empty((len(band) - 1) * stride + len(taps) + 2, np.complex128)
    turn = cmath.exp(-2j * math.pi * (cycles_per_sample * width % 1))
    middle = first * width + (width - 1) / 2
    phase = 2 / width * cmath.exp(-2j * math.pi * (cycles_per_sample * middle % 1))
    edge = (1 - 1 / width**2) / 8
    # Output n starts at block n, is centred on the next, and ends with the one after.
    started = centred = 0j
    for n in range(len(joined)):
        at = np.uint64(first + n)
        flat, slope = complex(sums[at, 0], sums[at, 1]), complex(sums[at, 2], sums[at, 3])
        bend = complex(sums[at, 4], sums[at, 5])
        ends = _scaled(flat, edge) + _scaled(bend, 0.5)
        joined[n] = centred + (ends - _scaled(slope, 0.5)) * phase
        centred = started + (flat - _scaled(ends, 2.0)) * phase
        started = (ends + _scaled(slope, 0.5)) * phase
        phase *= turn
    check = 0j
    for m in range(len(band)):
        total = 0j
        for n in range(len(taps)):
            total += _scaled(joined[np.uint64(m * stride + n + 2)], taps[n])
        band[m] = total
        check += total
    return cmath.isfinite(check)


class Mixer:
    """The block sums of one band of the current record. `width` is even."""

    def __init__(self, centre_hz: float, rate_hz: float, width: int, level: float) -> None:
        self.centre_hz, self.width, self.level = centre_hz, width, level
        self.cycles_per_sample = centre_hz / rate_hz
        from_middle = np.arange(width // 2) - (width - 1) / 2
        carrier = np.exp(-2j * np.pi * self.cycles_per_sample * from_middle)
        moments = [carrier * (from_middle / width) ** power for power in range(3)]
        self._taps = _on_cache_line(np.array([part for z in moments for part in (z.real, z.imag)]))
        self.sums = np.empty((0, COLUMNS), np.float32)
        self.blocks = 0

    def reserve(self, length: int) -> None:
        """Make room for `length` samples."""
        if length // self.width > len(self.sums):
            grown = np.empty((length // self.width, COLUMNS), np.float32)
            grown[: self.blocks] = self.sums[: self.blocks]
            self.sums = grown

    def take(self, samples: Samples, offset: int, until: int) -> None:
        """Sum the blocks not yet summed, up to sample `until`. `samples` start at `offset`."""
        last = min(offset + len(samples), until) // self.width
        start = self.blocks * self.width - offset
        if last > self.blocks and start >= 0:
            sum_blocks(samples[start:], self.level, self._taps, self.sums[self.blocks : last])
            self.blocks = last

    def met_only_numbers(self) -> bool:
        """Whether the samples summed so far are surely all within `LARGEST_SAMPLE`."""
        return _are_within(self.sums, self.blocks)


@leaf
def _are_within(sums: Singles, blocks: int) -> bool:
    # A NaN shows in a block's sums, and all else in its extremes.
    within = True
    for block in range(blocks):
        for column in range(COLUMNS):
            within &= abs(sums[block, column]) < np.float32(LARGEST_SAMPLE)
    return within


def _on_cache_line(values: Reals) -> Singles:
    # Vector loads that straddle two cache lines take twice as long.
    spare = np.empty(values.size + 16, np.float32)
    start = -spare.ctypes.data % 64 // 4
    aligned = spare[start : start + values.size].reshape(values.shape)
    aligned[:] = values
    return aligned
