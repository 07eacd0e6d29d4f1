"""Whether the converter was overdriven, from the extremes that the reduction noted."""

import math

import numpy as np
from numpy.typing import NDArray

from ...arrays import Mask, Samples, Singles
from ...compiling import kernel
from ..reducing.block_sums import HIGH, LOW
from ..reducing.record import Record
from .verdict import Reading

_LOUD_DECAY_TIMES = 2
# In so few loud samples, a handful at the limit bias the rate, and the blocks are too coarse.
_SHORTEST, _VERY_SHORT, _SHORT = 64, 400, 2048
_BY_CHANCE, _LEAST_SHORTFALL = 1e-6, 0.02
# A shortfall alone must reach six standard deviations.
_WEIGHT_OF_SHORTFALL = 0.77

Floats = NDArray[np.float64]


def is_clipped(record: Record, reading: Reading) -> bool:
    """Whether the loudest samples reach the converter's limits, or pile up at their own."""
    grid, decay = reading.fit.grid, reading.fit.decays[reading.own[0]]
    loud, width = _LOUD_DECAY_TIMES * grid.rate_hz / max(decay, 1e-9), grid.mixer.width
    first = grid.first_block
    last = int(min(grid.start + loud, grid.stop, len(record.head))) // width
    low, high = record.clip_limits or (-math.inf, math.inf)
    if loud < _SHORT:
        stop = min(grid.start + max(int(loud), _SHORTEST), grid.stop)
        start = record.head[grid.start : stop]
        if len(start) and (start.min() <= low or start.max() >= high):
            return True
        turn = complex(-decay, 2 * math.pi * reading.frequency_hz) / grid.rate_hz
        if len(start) > 16 and _few_clipped(start, turn):
            return True
    samples = record.head[first * width : last * width]
    return _clipped(samples, grid.mixer.sums[first:last], float(low), float(high))


@kernel
def _clipped(samples: Samples, blocks: Singles, low_limit: float, high_limit: float) -> bool:
    if len(blocks) == 0:
        return False
    width, at_extremes = len(samples) // len(blocks), 0
    low, high = blocks[0, LOW], blocks[0, HIGH]
    for block in blocks:
        low, high = min(low, block[LOW]), max(high, block[HIGH])
    if low <= np.float32(low_limit) or high >= np.float32(high_limit):
        return True
    for n in range(len(blocks)):
        if blocks[n, LOW] == low or blocks[n, HIGH] == high:
            piece = samples[n * width : (n + 1) * width]
            for m in range(len(piece)):
                at_extremes += (np.float32(piece[m]) == low) | (np.float32(piece[m]) == high)
    return at_extremes >= 8 and (_piles_up(samples, low, high) or _piles_up(samples, high, low))


@kernel
def _piles_up(samples: Samples, extreme: float, opposite: float) -> bool:
    """Whether `extreme` is far more common than the value next to it."""
    count, neighbours, nearest = 0, 0, abs(extreme - opposite)
    for n in range(len(samples)):
        distance = abs(float(np.float32(samples[n]) - extreme))
        if distance == 0:
            count += 1
        elif distance <= nearest:
            neighbours, nearest = (neighbours + 1 if distance == nearest else 1), distance
    return count > 4 + 3 * neighbours


def _few_clipped(samples: Samples, turn: complex) -> bool:
    """Whether samples tie for the extremes, and their number and shortfall are beyond chance."""
    at_extremes = (samples == samples.min()) | (samples == samples.max())
    ties = int(np.count_nonzero(at_extremes)) - 2
    if ties < 1 or len(samples) - ties < 16:
        return False
    values = samples.astype(np.float64)
    surprise = _surprise_of_ties(values, ties)
    # Over more samples a real envelope strays from the simple line, and ties alone tell.
    if len(values) < _VERY_SHORT:
        surprise += (
            _WEIGHT_OF_SHORTFALL * min(_shortfall_sds(values, at_extremes, turn), 99) ** 2 / 2
        )
    return surprise > -math.log(_BY_CHANCE)


def _surprise_of_ties(values: Floats, ties: int) -> float:
    """Minus the log of their chance, going by the converter's steps and the samples near by."""
    levels = np.unique(values)
    step, expected = float(np.diff(levels).min()), 0.0
    reach = max((levels[-1] - levels[0]) / 6, 3 * step)
    for distances in (values - levels[0], levels[-1] - values):
        others = distances[distances > 0]
        near, beside = np.count_nonzero(others <= reach), np.count_nonzero(others < 1.5 * step)
        expected += max((near + 1) * step / reach, beside)
    log_poisson = ties * math.log(expected) - expected - math.lgamma(ties + 1)
    return -log_poisson if ties > expected else 0.0


def _shortfall_sds(values: Floats, at_extremes: Mask, turn: complex) -> float:
    """From the line through the other samples, whose rate and frequency may differ a little."""
    n = np.arange(len(values))
    waves = np.exp(turn * n)[:, None] * np.vander(n / len(n), 3)
    basis = np.column_stack([waves.real, waves.imag, np.ones(len(n))])
    solver = np.linalg.pinv(basis[~at_extremes])
    missing = basis @ (solver @ values[~at_extremes]) - values
    outwards = np.sign(values[at_extremes] - np.median(values))
    spread = np.hypot(
        np.linalg.norm(outwards), np.linalg.norm(outwards @ basis[at_extremes] @ solver)
    )
    shortfall = outwards @ missing[at_extremes]
    is_sizeable = shortfall > _LEAST_SHORTFALL * np.ptp(values)
    return (
        float(shortfall / (spread * missing[~at_extremes].std() + 1e-300)) if is_sizeable else 0.0
    )
