"""Which lines are fitted together, on which bins, and how often."""

import math

import numpy as np
from numpy.typing import NDArray

from ....arrays import Indices, Mask, Reals
from ....compiling import kernel
from .candidates import Noise
from .levels import Levels, Spread
from .rows import GROUP, PLAIN, Rows, joined, positions, widths
from .solver import fit_groups

# Lines within this many widths are fitted jointly. Further ones are subtracted from each other.
_COUPLED = 8.0
_UNLIKE = math.exp(2)
_LARGEST_GROUP = 16
# A group is fitted at the shortest level that holds this many decay times, plain or with a shape.
_DECAY_TIMES, _SHAPED_DECAY_TIMES = 4.5, 10.0
# The error is above its bound by about 0.33 c T over the bins taken on either side.
_BINS_A_DECAY_TIME, _FEWEST_BINS = 7.0, 14.0
_GROUPS_A_JOB, _NEIGHBOURS = 256, 512
_MOST_REACH = 40.0


def group(rows: Rows, levels: Levels, noise: Noise) -> Rows:
    """The groups of lines that are in order of frequency."""
    groups, middles = _grouped(rows, positions(rows), widths(rows), levels.shares, levels.starts)
    groups["variance"] = noise.at(middles) / levels.shares[groups["level"]]
    return groups


@kernel
def _grouped(
    rows: Rows, place: Reals, width: Reals, shares: Reals, starts: Indices
) -> tuple[Rows, Reals]:
    """The groups, and the position of each one's middle."""
    groups, middles, cuts = np.zeros(len(rows), GROUP), np.empty(len(rows)), _cuts(place, width)
    count, first, slowest, fastest = 0, 0, math.inf, -math.inf
    for n in range(len(rows)):
        decay = rows[n].best.real
        needed = _SHAPED_DECAY_TIMES if rows[n].order > PLAIN else _DECAY_TIMES
        slowest, fastest = min(slowest, decay / needed), max(fastest, decay)
        if not cuts[n + 1]:
            continue
        one, level = groups[count], 0
        while level + 1 < len(shares) and 1 / shares[level + 1] < slowest:
            level += 1
        share, size = shares[level], starts[level + 1] - starts[level]
        margin = max(_BINS_A_DECAY_TIME * fastest * share, _FEWEST_BINS)
        one.first, one.stop, one.level = first, n + 1, level
        one.low = int(min(max(place[first] * share - margin, 1), size - _FEWEST_BINS))
        one.high = int(min(max(place[n] * share + margin + 1, _FEWEST_BINS), size))
        middles[count] = (place[first] + place[n]) / 2
        count, first, slowest, fastest = count + 1, n + 1, math.inf, -math.inf
    return groups[:count], middles[:count]


@kernel
def _cuts(place: Reals, width: Reals) -> Mask:
    """Whether a group begins at each line, and past the last. A large one is cut where loosest."""
    cuts, apart = np.ones(len(place) + 1, np.bool_), np.empty(len(place))
    for n in range(1, len(place)):
        apart[n] = (place[n] - place[n - 1]) / math.sqrt(width[n] * width[n - 1])
        unlike = max(width[n], width[n - 1]) > _UNLIKE * min(width[n], width[n - 1])
        cuts[n] = apart[n] > _COUPLED or unlike
    first = 0
    while first < len(place):
        stop = first + 1
        while not cuts[stop]:
            stop += 1
        if stop - first > _LARGEST_GROUP:
            cuts[first + 4 + np.argmax(apart[first + 4 : stop - 3])] = True
        else:
            first = stop
    return cuts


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
    return _stirred(rows, positions(rows), widths(rows), groups)


@kernel
def _stirred(rows: Rows, place: Reals, width: Reals, groups: Rows) -> Mask:
    stirred = np.zeros(len(rows), np.bool_)
    for one in groups:
        for n in range(one.first, one.stop):
            reach = width[n] * min(3 * rows[n].moved, _MOST_REACH)
            low, high = one.first - 1, one.stop
            while low >= 0 and place[low] >= place[n] - reach:
                stirred[low], low = True, low - 1
            while high < len(rows) and place[high] < place[n] + reach:
                stirred[high], high = True, high + 1
    return stirred


def near(sorted_places: Reals, centres: Reals, reaches: Reals) -> Mask:
    """Which of the places lie within reach of some centre."""
    low = np.searchsorted(sorted_places, centres - reaches)
    high = np.searchsorted(sorted_places, centres + reaches)
    size = len(sorted_places) + 1
    edges = np.bincount(low, minlength=size) - np.bincount(high, minlength=size)
    return np.asarray(np.cumsum(edges)[:-1] > 0)
