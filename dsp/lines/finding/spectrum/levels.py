"""The spectra of a whole record, of its first quarter and so on: one suits any decay rate."""

import cmath
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
import scipy.fftpack
from numpy.typing import NDArray

from ....arrays import NOT_FINITE, Reals, Samples
from ....compiling import leaf
from ....errors import InputError

Bins = NDArray[np.complex64]
# Like `map`, but perhaps on several threads, and done when it returns.
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]

_SHORTEST = 128
# SciPy does four FFTs side by side in the time of one, but needs room for copies of them.
_MOST_IN_QUARTERS = 1 << 21


@dataclass(frozen=True)
class Levels:
    """Level n is `bins[starts[n] : starts[n + 1]]`, and covers `shares[n]` of the record.

    Times `gains[n]`, a bin is the mean of the signal times its carrier, in units of `unit`.
    """

    bins: Bins
    starts: NDArray[np.int64]
    shares: Reals
    gains: Reals
    unit: float

    @property
    def length(self) -> int:
        """How many samples went in."""
        return 2 * int(self.starts[1])

    def level(self, number: int) -> Bins:
        return self.bins[self.starts[number] : self.starts[number + 1]]

    def of_analytic(self, signal: Bins) -> "Levels":
        """The levels of another signal, given as the inverse FFT of a first level."""
        parts = [scipy.fft.fft(signal[:size]) for size in np.diff(self.starts)]
        return Levels(np.concatenate(parts), self.starts, self.shares, self.gains, self.unit)


def levels_of(samples: Samples, spread: Spread) -> Levels:
    """Up to 2% of the record's end is left out, where that makes the FFT a fast one."""
    sizes = [scipy.fft.prev_fast_len(len(samples) // 2, real=True)]
    while sizes[-1] >= 2 * _SHORTEST:
        sizes.append(scipy.fft.prev_fast_len(sizes[-1] // 4, real=True))
    starts = np.cumsum([0, *sizes])
    some = samples[:: len(samples) // 509 + 1].astype(np.float64)
    offset, unit = float(some.mean()), float(np.ptp(some)) or 1.0
    # FFTPACK's order of results lets the transform work in place, one number into the buffer.
    numbers = np.empty(2 * starts[-1] + 2 * len(sizes), np.float32)
    bins = numbers.view(np.complex64)[: starts[-1]]

    def transform(level: int) -> None:
        place = numbers[2 * starts[level] + 1 : 2 * starts[level + 1] + 1]
        np.subtract(samples[: len(place)], offset, out=place, dtype=np.float32, casting="unsafe")
        if len(place) % 4 == 0 and len(place) <= _MOST_IN_QUARTERS:
            quarters = scipy.fft.rfft(place.reshape(-1, 4), axis=0)
            place[0] = quarters[0].real.sum()
            _join_quarters(quarters, bins[starts[level] : starts[level + 1]])
            return
        result = scipy.fftpack.rfft(place, overwrite_x=True)
        if not np.may_share_memory(result, place):
            place[:] = result

    spread(transform, range(len(sizes)))
    if not math.isfinite(numbers[1]):
        raise InputError(NOT_FINITE)
    bins[starts[:-1]] = 0
    lengths = 2.0 * np.array(sizes)
    return Levels(bins, starts, lengths / lengths[0], 1 / (unit * lengths), unit)


@leaf
def _join_quarters(quarters: Bins, bins: Bins) -> None:
    """A real signal's bins from the second on, given the FFTs of every fourth of its samples."""
    size, turn = len(bins) // 2, cmath.exp(-1j * math.pi / len(bins))
    root = 1 + 0j
    for k in range(len(quarters)):
        square = root * root
        a, b = complex(quarters[k, 0]), quarters[k, 1] * root
        c, d = quarters[k, 2] * square, quarters[k, 3] * (square * root)
        turned = complex((b - d).imag, (d - b).real)
        bins[size + k], bins[size - k] = a - c + turned, (a - c - turned).conjugate()
        if k:
            bins[k], bins[2 * size - k] = a + c + (b + d), (a + c - (b + d)).conjugate()
        root *= turn
