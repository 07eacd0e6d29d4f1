"""Whether the shots do share their envelope, or it changes with something that they differ in."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import stdtrit

from ...arrays import Indices, Reals
from ..levels import USUAL_SCATTER
from .fit import Shots

# For each of the five tests.
_FALSE_ALARM = 0.004
# In standard deviations of the slope. The envelope takes up part of a change, so more may be there.
_MATTERS = 0.5
_FEWEST_SHOTS = 5


def changes_with(
    suspects: Mapping[str, Reals], shots: Shots, expected: Reals, levels: Indices, pull: Reals
) -> list[str]:
    """The suspects that the shots' shapes follow, by enough to matter.

    A change shows as a bend against the envelope, or as a rate that differs between the shots of
    one level from the `expected` one. `pull` is how far each rate moves the slope, in its errors.
    """
    known = np.isfinite(shots.bend + expected) & (shots.bend_variance > 0) & (shots.variance > 0)
    if known.sum() < _FEWEST_SHOTS:
        return []
    shots, levels, pull = Shots(*(column[known] for column in shots)), levels[known], pull[known]
    # Where the noise is low, the ions' finite number scatters each rate by a share of itself.
    times = 1 + USUAL_SCATTER * expected[known] ** 2 / shots.variance
    shots = shots._replace(
        variance=times * shots.variance, bend_variance=times * shots.bend_variance
    )
    together = np.zeros(len(levels), np.int64)
    found = []
    for name, values in suspects.items():
        suspect = values[known]
        trend, centred = _trend(suspect, shots.bend, shots.bend_variance, together)
        moved = trend * pull @ (centred * shots.rate_per_bend)
        if name != "pressure":
            missed = shots.rate_per_s - expected[known]
            moved += (
                _trend(suspect, missed, shots.variance, levels)[0]
                * pull
                @ (suspect - suspect.mean())
            )
        if abs(moved) > _MATTERS:
            found.append(name)
    return found


def _trend(suspect: Reals, values: Reals, variance: Reals, groups: Indices) -> tuple[float, Reals]:
    """The slope of the values within their groups, or 0 if chance would do; and the suspect less
    its groups' means. The scatter counts where it is larger than stated.
    """
    weights = 1 / variance
    totals = np.bincount(groups, weights)[groups]
    centred, left = (
        v - np.bincount(groups, weights * v)[groups] / totals for v in (suspect, values)
    )
    information = float(weights @ centred**2)
    freedom = len(values) - len(set(groups.tolist())) - 1
    if freedom < 1 or not information > 1e-12 * float(weights @ suspect**2):
        return 0.0, centred
    slope = float(weights @ (centred * left)) / information
    scatter = max(float(weights @ (left - slope * centred) ** 2) / freedom, 1.0)
    limit = stdtrit(freedom, 1 - _FALSE_ALARM / 2) * math.sqrt(scatter / information)
    return slope if abs(slope) > limit else 0.0, centred
