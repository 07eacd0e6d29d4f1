"""Lines that are no ions of their own: the harmonics and sidebands of taller ones."""

import numpy as np

from ....arrays import Mask, Reals
from .rows import nearest

_HIGHEST_HARMONIC = 5
_PARENTS, _NEIGHBOURS = 32, 24
# A sideband is at most this share of its line, and no further off than this share of its frequency.
_SIDEBAND_SHARE, _SIDEBAND_REACH = 0.25, 0.02
# Among more lines than this, one line may have a pair of equal neighbours by chance.
_FEW_LINES = 12


def harmonics(frequencies: Reals, leeways: Reals, heights: Reals) -> Mask:
    """The lines at a whole multiple of a taller one. A leeway is how far off a frequency may be."""
    multiples = np.arange(2, _HIGHEST_HARMONIC + 1)[:, None]
    parents = nearest(frequencies, frequencies / multiples)
    off = np.abs(frequencies - multiples * frequencies[parents])
    matches = off < np.hypot(leeways, multiples * leeways[parents])
    return np.asarray((matches & (heights[parents] > 2 * heights)).any(axis=0))


def sidebands(frequencies: Reals, leeways: Reals, heights: Reals) -> Mask:
    """The lines that stand beside a far taller one, at a distance that recurs on both sides."""
    found = np.zeros(len(frequencies), bool)
    offsets, slack, parents = _mirrored_pairs(frequencies, leeways, heights)
    agree = np.abs(offsets - offsets[:, None]) < slack + slack[:, None]
    others = (agree & (parents != parents[:, None])).sum(axis=1)
    confirmed = others >= (0 if len(frequencies) <= _FEW_LINES else 1 + len(offsets) // 30)
    for offset, leeway in zip(offsets[confirmed], slack[confirmed], strict=True):
        for side in (-offset, offset):
            parent = nearest(frequencies, frequencies + side)
            there = np.abs(frequencies[parent] - frequencies - side) < leeways + leeway
            found |= there & (heights < _SIDEBAND_SHARE * heights[parent])
    return found


def _mirrored_pairs(frequencies: Reals, leeways: Reals, heights: Reals) -> tuple[Reals, ...]:
    """The offsets of like pairs of small lines about the tallest, their leeways and parents."""
    parents = np.argsort(-heights)[:_PARENTS, None]
    above = parents + np.arange(1, _NEIGHBOURS + 1)
    parents, above = (
        np.broadcast_to(parents, above.shape)[above < len(heights)],
        above[above < len(heights)],
    )
    offsets = frequencies[above] - frequencies[parents]
    below = nearest(frequencies, frequencies[parents] - offsets)
    slack = np.hypot(leeways[above], leeways[below])
    taller = np.maximum(heights[above], heights[below])
    pairs = np.abs(frequencies[parents] - frequencies[below] - offsets) < slack
    pairs &= (taller < _SIDEBAND_SHARE * heights[parents]) & (below < parents)
    pairs &= taller < 4 * np.minimum(heights[above], heights[below])
    pairs &= offsets < _SIDEBAND_REACH * frequencies[parents]
    parents, offsets, slack, taller = parents[pairs], offsets[pairs], slack[pairs], taller[pairs]
    # The ends of an isotope cluster are such a pair too, but have taller lines evenly between.
    steps = frequencies[parents] + offsets / np.array([2, 3, 4, 5, 6, 7, 8])[:, None]
    between = nearest(frequencies, steps)
    rungs = (np.abs(frequencies[between] - steps) < slack + 0.005 * offsets) & (between != parents)
    alone = ~(rungs & (heights[between] > _SIDEBAND_SHARE * heights[parents])).any(axis=0)
    return offsets[alone], slack[alone] / 2, parents[alone]
