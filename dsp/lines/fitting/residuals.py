"""What a fit leaves over: the noise, the lines that it missed, and a spoiled start."""

import math
from functools import cache, lru_cache

import numpy as np

from ...arrays import Complexes, Indices, Reals
from ...compiling import kernel, leaf
from ..reducing.grid import Grid

# Noise power is exponentially distributed: below 4 means, its mean is this share of the whole.
_CLIP, _CLIPPED_MEAN = 4.0, 1 - 4 * math.exp(-4) / (1 - math.exp(-4))


def scan(residual: Complexes, grid: Grid, decay_per_s: float) -> tuple[float, Reals, float]:
    """The noise, the norm of a line of this decay rate at each frequency, and the largest norm.

    The noise is that of a white band with the same density at its centre.
    """
    fall = math.exp(-decay_per_s * grid.step_s) if decay_per_s > 0 else 1.0
    return _scan(residual, fall, *_tables(grid.size.bit_length(), grid.next_lag, grid.second_lag))


@lru_cache(64)
def _tables(bits: int, next_lag: float, second_lag: float) -> tuple[Indices, Reals, Reals]:
    """The bit-reversed order, each stage's roots of unity, and what whitens each reversed bin."""
    order = np.zeros(1, np.int64)
    for _ in range(bits):
        order = np.concatenate([2 * order, 2 * order + 1])
    cos = np.cos(2 * np.pi * order / len(order))
    return order, _roots(bits), 1 / (1 - 2 * next_lag * (1 - cos) - 4 * second_lag * (1 - cos**2))


@cache
def _roots(bits: int) -> Reals:
    stages = np.arange(bits)[:, None]
    angles = -2 * np.pi * (np.arange(1 << bits >> 1) >> stages << stages) / (1 << bits)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


@kernel
def _scan(
    residual: Complexes, fall: float, order: Indices, roots: Reals, whiten: Reals
) -> tuple[float, Reals, float]:
    # The real and the imaginary part of the residual, and of the residual under a falling weight.
    rows, spare = np.zeros((4, len(order))), np.empty((4, len(order)))
    weight, energy = 1.0, 0.0
    for m in range(len(residual)):
        re, im = residual[m].real, residual[m].imag
        rows[0, m], rows[1, m], rows[2, m], rows[3, m] = re, im, weight * re, weight * im
        energy += weight * weight
        weight *= fall
    for stage in range(len(roots)):
        for row in range(0, 4, 2):
            _butterflies(rows[row], rows[row + 1], roots[stage], spare[row], spare[row + 1])
        rows, spare = spare, rows
    power, reversed_norms, norms, largest = spare[0], spare[1], np.empty(len(order)), 0.0
    for n in range(len(order)):
        power[n] = (rows[0, n] ** 2 + rows[1, n] ** 2) * whiten[n]
        reversed_norms[n] = math.sqrt((rows[2, n] ** 2 + rows[3, n] ** 2) * whiten[n] / energy)
    for n in range(len(order)):
        norms[n] = reversed_norms[np.uint64(order[n])]
        largest = max(largest, norms[n])
    return math.sqrt(_clipped_mean(power) / (2 * len(residual))), norms, largest


@leaf
def _butterflies(re: Reals, im: Reals, roots: Reals, new_re: Reals, new_im: Reals) -> None:
    """A stage of Pease's FFT, whose loop is long enough to vectorise at every stage.

    Just calling NumPy's FFT costs more than all the stages.
    """
    half = roots.shape[1]
    late_re, late_im = re[half:], im[half:]
    for n in range(half):
        x, y, cos, sin = re[n] - late_re[n], im[n] - late_im[n], roots[0, n], roots[1, n]
        sum_re, sum_im = re[n] + late_re[n], im[n] + late_im[n]
        new_re[2 * n], new_re[2 * n + 1] = sum_re, x * cos - y * sin
        new_im[2 * n], new_im[2 * n + 1] = sum_im, x * sin + y * cos


@leaf
def _clipped_mean(power: Reals) -> float:
    mean = math.inf
    for _ in range(30):
        total, count, limit = 0.0, 0, _CLIP * mean
        for n in range(len(power)):
            value = power[n]
            total += value if value <= limit else 0.0
            count += value <= limit
        mean, previous = total / count / _CLIPPED_MEAN, mean
        if mean > 0.97 * previous:
            break
    return mean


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


@leaf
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
