"""One transform of a record, and from it a narrow band in time around any frequency."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...arrays import NOT_FINITE, Complexes, Indices, Reals, Samples
from ...compiling import kernel
from ...errors import InputError
from ..outline import HOPS

_NOISE_BINS = 1024


@dataclass(frozen=True, eq=False)
class Transform:
    """`noise` holds the noise's density for each stretch of bins, in amplitude² s."""

    bins: Complexes
    duration_s: float
    noise: Reals

    @classmethod
    def of(cls, samples: Samples, rate_hz: float) -> "Transform":
        length = scipy.fft.prev_fast_len(len(samples), real=True)
        bins = scipy.fft.rfft(samples[:length].astype(np.float32)) * np.float32(2 / length)
        if not np.isfinite(bins[0]):
            raise InputError(NOT_FINITE)
        return cls(bins, length / rate_hz, _noise_per_bin(bins) * length / rate_hz)

    def heights_at(self, hz: Reals) -> Reals:
        below, share = np.divmod(np.clip(hz * self.duration_s, 0, len(self.bins) - 2), 1)
        low, high = (np.abs(self.bins[below.astype(int) + step]) for step in (0, 1))
        return np.array(low + share * (high - low))

    def noise_at(self, hz: Reals) -> Reals:
        stretches = (hz * self.duration_s // _NOISE_BINS).astype(int)
        return np.take(self.noise, stretches, mode="clip")

    def bands(self, centres_hz: Reals, hop_s: float, until_s: float) -> Complexes:
        """The signal at each centre through three boxcars of one hop, from the outlines' first."""
        size = scipy.fft.next_fast_len(math.ceil(4 * self.duration_s / hop_s) + 2)
        bins = np.zeros((len(centres_hz), size), np.complex64)
        _weigh(self.bins, centres_hz * self.duration_s, hop_s / self.duration_s, bins)
        fine = scipy.fft.ifft(bins, norm="forward", overwrite_x=True)
        time_s = np.arange(HOPS[0], min(self.duration_s / hop_s - 2.5, until_s / hop_s)) * hop_s
        place, share = np.divmod(time_s / self.duration_s * size, 1)
        bands = np.empty((len(centres_hz), len(time_s)), np.complex128)
        off_hz = centres_hz - np.round(centres_hz * self.duration_s) / self.duration_s
        _interpolate(fine, place.astype(np.int64), share, off_hz * hop_s, bands)
        return bands


def passed(apart_hz: Reals, hop_s: float) -> Reals:
    """The most that three boxcars of one hop leave of a line this far from their centre."""
    return np.array(1 / (1 + (math.pi * np.abs(apart_hz) * hop_s) ** 3))


def _noise_per_bin(bins: Complexes) -> Reals:
    """A Hann window cuts the skirts, and the lowest quarter of a stretch holds no line."""
    windowed = bins[1:-1] - (bins[2:] + bins[:-2]) / 2
    power = windowed.real**2 + windowed.imag**2
    size = min(_NOISE_BINS, len(power))
    stretches = power[: len(power) // size * size].reshape(-1, size)
    quartile = np.partition(stretches, size // 4, axis=1)[:, size // 4].astype(float)
    least = 1e-14 * float(power.max()) + 1e-100
    return np.array(np.maximum(quartile / math.log(4 / 3) / 1.5, least))


@kernel
def _weigh(spectrum: Complexes, centres: Reals, hop: float, bins: Complexes) -> None:
    reach, size, turn = int(2 / hop), bins.shape[1], cmath.exp(1j * math.pi * hop)
    for row, centre in enumerate(centres):
        middle = round(centre)
        first, end = max(middle - reach, 1), min(middle + reach + 1, len(spectrum))
        phase = cmath.exp(1j * math.pi * hop * (first - centre))
        for k in range(first, end):
            angle = math.pi * hop * (k - centre)
            box = phase.imag / angle if abs(angle) > 1e-6 else 1.0
            bins[row, (k - middle) % size] = spectrum[k] * box**3
            phase *= turn


@kernel
def _interpolate(
    fine: Complexes, places: Indices, shares: Reals, turns: Reals, bands: Complexes
) -> None:
    """Cubically, and mixed down by the `turns` a hop that lie between a centre and its bin."""
    for row in range(len(bands)):
        turn = cmath.exp(-2j * math.pi * turns[row])
        phase = turn ** HOPS[0]
        for m, place in enumerate(places):
            u, near = shares[m], fine[row, place - 1 : place + 3]
            inner = (near[1] * (1 - u) * (2 - u) + near[2] * u * (2 - u)) * (1 + u) / 2
            outer = (near[0] * (2 - u) + near[3] * (1 + u)) * u * (1 - u) / 6
            bands[row, m] = (inner - outer) * phase
            phase *= turn
