"""Mix one band down and decimate it, in one pass over the raw samples.

The filter is three boxcars in a row. It reads each sample once, into six sums, and what would alias
onto the band's centre falls on a triple zero. Only outputs whose filter lies wholly inside the
record are kept, so a damped exponential stays the same damped exponential.
"""

import cmath
import math

import numpy as np

from .arrays import Complexes, Reals, Samples, Singles
from .compiling import kernel

# The taps of a longer block would not stay in the first-level cache.
LONGEST_BLOCK = 1024


def triple_boxcar(width: int) -> Reals:
    """The taps, 3 `width` - 2 of them, with unit sum."""
    box = np.full(width, 1 / width)
    return np.convolve(np.convolve(box, box), box)


@kernel
def sum_blocks(samples: Samples, level: float, taps: Singles, sums: Singles) -> None:
    """Multiply each block of `samples`, less `level`, by the six rows of `taps`."""
    width = taps.shape[1]
    offset = np.float32(level)
    tap0, tap1, tap2, tap3, tap4, tap5 = taps[0], taps[1], taps[2], taps[3], taps[4], taps[5]
    for block in range(len(sums)):
        piece = samples[block * width : (block + 1) * width]
        sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = np.float32(0)
        for n in range(width):
            sample = np.float32(piece[n]) - offset
            sum0 += sample * tap0[n]
            sum1 += sample * tap1[n]
            sum2 += sample * tap2[n]
            sum3 += sample * tap3[n]
            sum4 += sample * tap4[n]
            sum5 += sample * tap5[n]
        row = sums[block]
        row[0], row[1], row[2], row[3], row[4], row[5] = sum0, sum1, sum2, sum3, sum4, sum5


@kernel
def join_blocks(
    sums: Singles, cycles_per_block: float, first: int, taps: Reals, band: Complexes
) -> None:
    """Join the thirds of each output from block `first` on, and decimate further with `taps`."""
    stride = (len(taps) + 2) // 3
    joined = np.empty((len(band) - 1) * stride + len(taps), np.complex128)
    turn = cmath.exp(-2j * math.pi * (cycles_per_block % 1))
    phase = cmath.exp(-2j * math.pi * (cycles_per_block * first % 1))
    for n in range(len(joined)):
        block = first + n
        real = sums[block, 0] + sums[block + 1, 2] + sums[block + 2, 4]
        imag = sums[block, 1] + sums[block + 1, 3] + sums[block + 2, 5]
        joined[n] = complex(real, imag) * phase
        phase *= turn
    for m in range(len(band)):
        total = 0j
        for n in range(len(taps)):
            total += taps[n] * joined[m * stride + n]
        band[m] = total


class Mixer:
    """The block sums of one band of the current record."""

    def __init__(self, centre_hz: float, rate_hz: float, width: int, level: float) -> None:
        self.centre_hz, self.width, self.level = centre_hz, width, level
        self.cycles_per_block = centre_hz / rate_hz * width
        carrier = np.exp(-2j * np.pi * centre_hz / rate_hz * np.arange(3 * width))
        thirds = (2 * np.append(triple_boxcar(width), [0, 0]) * carrier).reshape(3, 1, width)
        rows = np.concatenate([thirds.real, thirds.imag], axis=1).reshape(6, width)
        self._taps = _on_cache_line(rows)
        self.sums = np.empty((0, 6), np.float32)
        self.blocks = 0

    def reserve(self, length: int) -> None:
        """Make room for `length` samples."""
        if length // self.width > len(self.sums):
            grown = np.empty((length // self.width, 6), np.float32)
            grown[: self.blocks] = self.sums[: self.blocks]
            self.sums = grown

    def take(self, samples: Samples, offset: int, until: int) -> None:
        """Sum the blocks not yet summed, up to sample `until`. `samples` start at `offset`."""
        last = min(offset + len(samples), until) // self.width
        start = self.blocks * self.width - offset
        if last > self.blocks and start >= 0:
            sum_blocks(samples[start:], self.level, self._taps, self.sums[self.blocks : last])
            self.blocks = last


def _on_cache_line(values: Reals) -> Singles:
    # Vector loads that straddle two cache lines take twice as long.
    spare = np.empty(values.size + 16, np.float32)
    start = -spare.ctypes.data % 64 // 4
    aligned = spare[start : start + values.size].reshape(values.shape)
    aligned[:] = values
    return aligned
