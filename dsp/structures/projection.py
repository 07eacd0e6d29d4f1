"""The projection approximation: the area of the ion's shadow, averaged over directions."""

import math

import numpy as np
from numpy.typing import NDArray

from ..arrays import Reals
from ..compiling import kernel
from .sampling import frames_at

# A shadow is drawn on a bitmap of which each row is one 32-bit word.
_ROWS, _COLUMNS = 32, 30
Words = NDArray[np.int32]


class Shadows:
    """The mean of three perpendicular shadows, in which most of an ion's elongation cancels."""

    dimensions = 5
    first_points = 16

    def __init__(self, positions_a: Reals, radii_a: Reals) -> None:
        self._positions, self._radii = np.ascontiguousarray(positions_a), radii_a
        self.point_ns = 300.0 + 50.0 * len(radii_a)

    def __call__(self, points: Reals) -> tuple[Reals, int]:
        return _shadows(self._positions, self._radii, frames_at(points), points), 0


@kernel
def _shadows(positions: Reals, radii: Reals, frames: Reals, points: Reals) -> Reals:
    areas = np.zeros(len(frames))
    turned, low, high = np.empty((3, len(radii))), np.empty(3), np.empty(3)
    rows = np.empty(_ROWS, np.int32)
    for k in range(len(frames)):
        for axis in range(3):
            x, y, z = frames[k, axis, 0], frames[k, axis, 1], frames[k, axis, 2]
            least, most = math.inf, -math.inf
            for atom in range(len(radii)):
                place = x * positions[atom, 0] + y * positions[atom, 1] + z * positions[atom, 2]
                turned[axis, atom] = place
                least, most = min(least, place - radii[atom]), max(most, place + radii[atom])
            low[axis], high[axis] = least, most
        for across in range(3):
            up = (across + 1) % 3
            width = (high[across] - low[across]) / (_COLUMNS - 1)
            height = (high[up] - low[up]) / _ROWS
            # The bitmap is shifted at random, so its coarseness adds noise but no bias.
            left = low[across] - width * ((points[k, 3] + across / 3) % 1)
            bottom = low[up] + height * ((points[k, 4] + across / 3) % 1)
            rows[:] = 0
            for atom in range(len(radii)):
                _draw_disc(
                    rows,
                    np.float32((turned[across, atom] - left) / width),
                    np.float32((turned[up, atom] - bottom) / width),
                    np.float32(radii[atom] / width),
                    np.float32(height / width),
                )
            areas[k] += _bits_set(rows) * width * height / 3
    return areas


@kernel
def _draw_disc(
    rows: Words, x: np.float32, y: np.float32, radius: np.float32, spacing: np.float32
) -> None:
    """Lengths are in columns. With no branch, the rows are drawn eight at a time."""
    for row in range(len(rows)):
        rise = np.float32(np.int32(row)) * spacing - y
        square = radius * radius - rise * rise
        half = np.sqrt(square if square > 0 else np.float32(0))
        rows[row] |= (1 << (np.int32(x + half) & 31)) - (1 << (np.int32(x - half) & 31))


@kernel
def _bits_set(rows: Words) -> int:
    count = 0
    for row in range(len(rows)):
        word = rows[row]
        word -= (word >> 1) & 0x55555555
        word = (word & 0x33333333) + ((word >> 2) & 0x33333333)
        count += ((((word + (word >> 4)) & 0x0F0F0F0F) * 0x01010101) >> 24) & 0xFF
    return count
