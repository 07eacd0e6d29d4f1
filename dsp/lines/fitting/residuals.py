"""What a fit leaves over: the noise, the lines that it missed, and a spoiled start."""

import math
from functools import cache

import numpy as np

from ...arrays import Complexes, Indices, Reals
from ...compiling import kernel
from ..reducing.grid import Grid

# Noise power is exponentially distributed: below 4 means, its mean is this share of the whole.
_CLIP, _CLIPPED_MEAN = 4.0, 1 - 4 * math.exp(-4) / (1 - math.exp(-4))


def scan(residual: Complexes, grid: Grid, decay_per_s: float) -> tuple[float, Reals, float]:
    """The noise, the norm of a line of this decay rate at each frequency, and the largest norm.

    The noise is that of a white band with the same density at its centre.
    """
    fall, bins = math.exp(-max(decay_per_s, 0) * grid.step_s), 1 << grid.size.bit_length()
    return _scan(residual, fall, *_transform_tables(bins), grid.next_lag, grid.second_lag)


@cache
def _transform_tables(bins: int) -> tuple[Indices, Complexes]:
    """The bit-reversed order, and the roots of unity."""
    order = np.zeros(1, np.int64)
    while len(order) < bins:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order, np.exp(-2j * np.pi * np.arange(bins // 2) / bins)


@kernel
def _scan(
    residual: Complexes,
    fall: float,
    order: Indices,
    roots: Complexes,
    next_lag: float,
    second_lag: float,
) -> tuple[float, Reals, float]:
    rows = np.zeros((2, len(order)), np.complex128)
    weight, energy = 1.0, 0.0
    for m in range(len(residual)):
        rows[0, order[m]], rows[1, order[m]] = residual[m], weight * residual[m]
        energy += weight * weight
        weight *= fall
    _transform(rows[0], roots)
    _transform(rows[1], roots)
    return _read_spectra(rows, len(residual), energy, next_lag, second_lag)


@kernel
def _transform(row: Complexes, roots: Complexes) -> None:
    """The FFT of a row in bit-reversed order. Just calling NumPy's costs more than this."""
    half, stride, size = np.uint64(1), np.uint64(len(roots)), np.uint64(len(row))
    while half < size:
        for group in range(stride):
            start = group * (half + half)
            for n in range(half):
                even, odd = row[start + n], row[start + half + n] * roots[n * stride]
                row[start + n], row[start + half + n] = even + odd, even - odd
        half, stride = half + half, stride >> np.uint64(1)


@kernel
def _read_spectra(
    rows: Complexes, size: int, energy: float, next_lag: float, second_lag: float
) -> tuple[float, Reals, float]:
    bins = rows.shape[1]
    power, norms = np.empty(bins), np.empty(bins)
    twice_cos_step = 2 * math.cos(2 * math.pi / bins)
    cos, last_cos, largest = 1.0, twice_cos_step / 2, 0.0
    for n in range(bins):
        whiten = 1 / (1 - 2 * next_lag * (1 - cos) - 4 * second_lag * (1 - cos * cos))
        power[n] = (rows[0, n].real ** 2 + rows[0, n].imag ** 2) * whiten
        norms[n] = math.sqrt((rows[1, n].real ** 2 + rows[1, n].imag ** 2) * whiten / energy)
        largest = max(largest, norms[n])
        cos, last_cos = twice_cos_step * cos - last_cos, cos
    mean = math.inf
    for _ in range(30):
        total, count, limit = 0.0, 0.0, _CLIP * mean
        for n in range(bins):
            total += power[n] if power[n] <= limit else 0.0
            count += 1.0 if power[n] <= limit else 0.0
        mean, previous = total / count / _CLIPPED_MEAN, mean
        if mean > 0.97 * previous:
            break
    return math.sqrt(mean / (2 * size)), norms, largest


def missed_lines(norms: Reals, grid: Grid, width_hz: float, floor: float) -> list[float]:
    """Where peaks stand `floor` above the skirts of higher ones, the highest first."""
    peaks = np.flatnonzero(
        (norms > floor) & (norms > np.roll(norms, 1)) & (norms >= np.roll(norms, -1))
    )
    peaks = peaks[np.argsort(-norms[peaks])][:200]
    offsets = np.fft.fftfreq(len(norms), grid.step_s)[peaks]
    clearance = norms[peaks] - floor
    found = []
    for n, offset in enumerate(offsets):
        if clearance[n] > 0:
            found.append(grid.centre_hz + float(offset))
            apart = np.abs(np.sin(np.pi * (offsets - offset) * grid.step_s)) / (np.pi * grid.step_s)
            clearance -= norms[peaks[n]] * width_hz / np.maximum(apart, width_hz)
    return found


@kernel
def spoiled_start(band: Complexes, residual: Complexes, noise: float) -> int:
    """How many leading samples to drop, because the signal is not up yet or something rings."""
    gain, lowest, onset = 0.0, -30 * noise**2, 0
    for m in range(len(band) // 2):
        gain += (
            band[m].real ** 2 + band[m].imag ** 2 - residual[m].real ** 2 - residual[m].imag ** 2
        )
        if gain < lowest:
            lowest, onset = gain, m + 3
    later = max(abs(residual[3]), abs(residual[4]), abs(residual[5]))
    return max(onset, 2 if abs(residual[0]) > max(4 * noise, 3 * later) else 0)
