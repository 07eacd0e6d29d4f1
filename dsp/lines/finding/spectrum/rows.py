"""The table of lines that the search works on, with the record's length as its unit of time.

A line is Σ terms[m] τᵐ exp(-pole τ) for τ from 0 to 1, so its pole is (c - 2πi f) T.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....arrays import Reals

Rows = NDArray[Any]
# One of them, whose fields numba gives as attributes.
Row = Any

# A plain line is one exponential. A higher order is the degree of a polynomial that multiplies it.
PLAIN, HIGHEST_ORDER = 1, 5
LINE = np.dtype(
    [
        ("pole", "c16"),
        ("terms", "c16", HIGHEST_ORDER + 1),
        ("order", "i8"),
        # The one exponential that describes the line best, and its errors.
        ("best", "c16"),
        ("size", "c16"),
        ("sd", "f8"),
        ("snr", "f8"),
        # The line's size over its error, which near neighbours make less than `snr`.
        ("evidence", "f8"),
        # The b of exp(b τ²) that the line asks for, and the share of its norm that is not `best`.
        ("bend", "c16"),
        ("bend_sd", "f8"),
        ("misfit", "f8"),
        # How far its last fit changed it, in units of the noise, and whether it needs another.
        ("moved", "f8"),
        ("stale", "?"),
    ],
    align=True,
)
# Lines that are fitted together, and the bins that they are fitted to.
GROUP = np.dtype(
    [
        *((name, "i8") for name in ("first", "stop", "level", "low", "high")),
        ("variance", "f8"),
        ("chi2", "f8"),
    ]
)


def positions(rows: Rows) -> Reals:
    """In bins of the whole record."""
    return np.asarray(rows["best"].imag / (-2 * math.pi))


def widths(rows: Rows) -> Reals:
    """In bins: by the decay, or by the end of the record."""
    return np.asarray(np.maximum(rows["best"].real / math.pi, 1))


def in_order(*tables: Rows) -> Rows:
    rows = joined(*tables)
    return rows.take(np.argsort(positions(rows), kind="stable"))


def joined(*tables: Rows) -> Rows:
    # As plain bytes, which NumPy copies ten times faster than field by field.
    return np.concatenate([table.view(np.uint8) for table in tables]).view(LINE)


def nearest(sorted_values: Reals, values: Reals) -> NDArray[np.intp]:
    """The index of the sorted value nearest to each of `values`."""
    return np.searchsorted((sorted_values[1:] + sorted_values[:-1]) / 2, values)
