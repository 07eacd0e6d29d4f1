"""Whether the converter was overdriven, from the extremes that the reduction noted."""

import math

import numpy as np

from ...arrays import Samples, Singles
from ...compiling import kernel
from ..reducing.block_sums import HIGH, LOW
from ..reducing.record import Record
from .verdict import Reading

_LOUD_DECAY_TIMES = 2


def is_clipped(record: Record, reading: Reading) -> bool:
    """Whether the loudest samples reach the converter's limits, or pile up at their own."""
    grid, decay = reading.fit.grid, reading.fit.decays[reading.own[0]]
    loud, width = _LOUD_DECAY_TIMES * grid.rate_hz / max(decay, 1e-9), grid.mixer.width
    first = grid.first_block
    last = int(min(grid.start + loud, grid.stop, len(record.head))) // width
    low, high = record.clip_limits or (-math.inf, math.inf)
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
