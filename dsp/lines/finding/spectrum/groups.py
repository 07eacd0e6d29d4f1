"""Which lines are fitted together, on which bins, and how often."""

import numpy as np
from numpy.typing import NDArray

from ....arrays import Reals
from .candidates import Noise
from .levels import Levels, Spread
from .rows import GROUP, PLAIN, Rows, joined, positions, widths
from .solver import fit_groups

Mask = NDArray[np.bool_]

# Lines within this many widths are fitted jointly. Further ones are subtracted from each other.
_COUPLED = 8.0
_LARGEST_GROUP = 16
# A group is fitted at the shortest level that holds this many decay times, plain or with a shape.
_DECAY_TIMES, _SHAPED_DECAY_TIMES = 4.5, 10.0
# The error is above its bound by about 0.33 c T over the bins taken on either side.
_BINS_A_DECAY_TIME, _FEWEST_BINS = 7.0, 14.0
_GROUPS_A_JOB, _NEIGHBOURS = 256, 512
_MOST_REACH = 40.0


def group(rows: Rows, levels: Levels, noise: Noise) -> Rows:
    """The groups of lines that are in order of frequency."""
    place, width = positions(rows), widths(rows)
    apart = np.diff(place) / np.sqrt(width[1:] * width[:-1])
    unlike = np.abs(np.diff(np.log(width))) > 2
    cuts = np.concatenate([[True], (apart > _COUPLED) | unlike, [True]])
    while (np.diff(edges := np.flatnonzero(cuts)) > _LARGEST_GROUP).any():
        for n in np.flatnonzero(np.diff(edges) > _LARGEST_GROUP):
            cuts[edges[n] + 4 + np.argmax(apart[edges[n] + 3 : edges[n + 1] - 4])] = True
    groups, first = np.zeros(len(edges) - 1, GROUP), edges[:-1]
    groups["first"], groups["stop"] = first, edges[1:]
    decay = rows["best"].real
    needed = np.where(rows["order"] > PLAIN, _SHAPED_DECAY_TIMES, _DECAY_TIMES)
    slowest = np.minimum.reduceat(decay / needed, first)
    groups["level"] = level = np.searchsorted(1 / levels.shares[1:], slowest)
    share, size = levels.shares[level], np.diff(levels.starts)[level]
    margin = np.maximum(
        _BINS_A_DECAY_TIME * np.maximum.reduceat(decay, first) * share, _FEWEST_BINS
    )
    low, high = place[first], place[edges[1:] - 1]
    groups["low"] = np.clip(low * share - margin, 1, size - _FEWEST_BINS)
    groups["high"] = np.clip(high * share + margin + 1, _FEWEST_BINS, size)
    groups["variance"] = noise.at((low + high) / 2) / share
    return groups


def fit(rows: Rows, groups: Rows, levels: Levels, spread: Spread) -> Rows:
    """The lines with those of `groups` fitted anew. Each group's `chi2` is filled in.

    A job sees other jobs' lines as they were, so the result does not depend on the threads.
    """
    fitted = joined(rows)
    fitted["moved"] = 0

    def job(first: int) -> None:
        some = groups[first : first + _GROUPS_A_JOB]
        low, high = some["first"][0], some["stop"][-1]
        start = max(0, int(low) - _NEIGHBOURS)
        table = joined(rows[start : high + _NEIGHBOURS])
        table["moved"] = 0
        fit_groups(levels.bins, levels.starts, levels.gains, levels.shares, table, start, some)
        fitted[low:high].view(np.uint8)[:] = table[low - start : high - start].view(np.uint8)

    spread(job, range(0, len(groups), _GROUPS_A_JOB))
    return fitted


def membership(groups: Rows) -> NDArray[np.intp]:
    return np.repeat(np.arange(len(groups)), groups["stop"] - groups["first"])


def stirred(rows: Rows, groups: Rows) -> Mask:
    """The lines that a change in another group's lines could move by a third of their error."""
    place, own = positions(rows), membership(groups)
    reach = widths(rows) * np.minimum(3 * rows["moved"], _MOST_REACH)
    low, high = np.searchsorted(place, place - reach), np.searchsorted(place, place + reach)
    first, stop = groups["first"][own], groups["stop"][own]
    return _covered(
        np.concatenate([np.minimum(low, first), stop]),
        np.concatenate([first, np.maximum(high, stop)]),
        len(rows),
    )


def near(sorted_places: Reals, centres: Reals, reaches: Reals) -> Mask:
    """Which of the places lie within reach of some centre."""
    low = np.searchsorted(sorted_places, centres - reaches)
    return _covered(low, np.searchsorted(sorted_places, centres + reaches), len(sorted_places))


def _covered(firsts: NDArray[np.intp], stops: NDArray[np.intp], count: int) -> Mask:
    edges = np.bincount(firsts, minlength=count + 1) - np.bincount(stops, minlength=count + 1)
    return np.asarray(np.cumsum(edges)[:-1] > 0)
