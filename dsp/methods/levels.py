"""Shots at one pressure, gathered into sums that take the same room however many there are."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..arrays import Indices
from .regression import Floats

# A shot is a row of terms that add up: its count, its weight w, the moments of x and y under w,
# and its stated relative variances under w and w².
COUNT, W, WW, X, Y, XX, XY, YY, VAR_X, VAR_Y, WW_VAR_X, WW_VAR_Y, LOG_PLACE = range(13)
TERMS = 13

# Stands for a closed valve's zero, since shots are sorted on a logarithmic scale.
NEXT_TO_ZERO = 1e-30

# About the scatter of 50,000 ions. No shot is weighted as if it were better than that.
USUAL_SCATTER = 0.005**2

# Places further apart than this share of a level's width are two pressures.
_GAP = 0.6


def shot_terms(
    x: float, y: float, x_variance: float, y_variance: float, place: float, doubt: float
) -> tuple[float, ...]:
    """One shot's row. The variances are relative, and `place` decides which level it joins.

    `doubt` is the relative variance by which it is weighted among the shots of that level.
    """
    w = 1 / (doubt + USUAL_SCATTER)
    moments = (w * x, w * y, w * x * x, w * x * y, w * y * y)
    stated = (w * x_variance, w * y_variance, w * w * x_variance, w * w * y_variance)
    return (1.0, w, w * w, *moments, *stated, math.log(place))


def places(rows: Floats) -> Floats:
    return rows[:, LOG_PLACE] / rows[:, COUNT]


def in_steps(places: Floats, width: float) -> Indices:
    """Number the steps of a fixed grid that the places fall in, from the lowest."""
    return np.unique(np.floor(places / width), return_inverse=True)[1]


def in_levels(places: Floats, width: float) -> Indices:
    """Number the pressures, from the lowest. They are parted at the gaps between the places.

    A grid would cut some replicates in two, and count their one error as two. Only places that run
    on for over twice `width` are cut all the same, at their widest gap near the middle.
    """
    order = np.argsort(places, kind="stable")
    rising = places[order]
    gaps = np.diff(rising)
    cuts = gaps > _GAP * width
    edges = [0, *(np.flatnonzero(cuts) + 1).tolist(), len(rising)]
    runs = list(pairwise(edges))
    while runs:
        first, end = runs.pop()
        if (span := rising[end - 1] - rising[first]) > 2 * width:
            middles = (rising[first : end - 1] + rising[first + 1 : end]) / 2 - rising[first]
            cut = first + int(np.argmax(gaps[first : end - 1] * middles * (span - middles)))
            cuts[cut] = True
            runs += [(first, cut + 1), (cut + 1, end)]
    numbers = np.empty(len(places), np.int64)
    numbers[order] = np.concatenate(([0], np.cumsum(cuts)))
    return numbers


def gather(rows: Floats, numbers: Indices) -> Floats:
    """Add up the rows of each number that occurs, in rising order."""
    order = np.argsort(numbers, kind="stable")
    return np.add.reduceat(rows[order], np.flatnonzero(np.diff(numbers[order], prepend=-1)))


@dataclass(frozen=True, eq=False)
class Levels:
    """Each level's means, with their stated relative variances.

    Scatter e adds e x `shape` to a shot's relative variance, and e x `dilution` to a mean's.
    Rates that were fitted together have a covariance, which is absolute, and `replicates` then
    holds single shots that show the scatter.
    """

    sums: Floats
    x: Floats
    y: Floats
    x_variance: Floats
    y_variance: Floats
    dilution: Floats
    x_varies: Floats
    shape: Floats | float = 1.0
    x_covariance: Floats | None = None
    y_covariance: Floats | None = None
    replicates: "Levels | None" = None

    @classmethod
    def of(cls, sums: Floats, *, rounded_x: bool) -> "Levels":
        """With `rounded_x`, x is a reading of the gas, whose error its replicates share."""
        w = sums[:, W]
        x, squared = sums[:, X] / w, w * w
        x_variance, varies = sums[:, WW_VAR_X] / squared, np.ones(len(w))
        if rounded_x:
            x_variance = sums[:, VAR_X] / w
            varies[sums[:, XX] / (w * x * x) - 1 <= x_variance / 4] = 0
        y_variance = sums[:, WW_VAR_Y] / squared
        return cls(sums, x, sums[:, Y] / w, x_variance, y_variance, sums[:, WW] / squared, varies)

    def with_scatter_as(self, power: float) -> "Levels":
        """For scatter that grows as y to this power, instead of in proportion."""
        shape = (self.y / self.y.mean()) ** (2 * power - 2)
        return replace(self, shape=shape, dilution=self.dilution * shape)

    @property
    def true_x(self) -> Floats:
        return np.where(self.x > 2 * NEXT_TO_ZERO, self.x, 0.0)

    @property
    def shots(self) -> int:
        return int(self.sums[:, COUNT].sum())

    @property
    def errors_stated(self) -> bool:
        return self.y_covariance is not None or bool(self.y_variance.any())

    def replicate_scatter(self, slope: float) -> float:
        """The relative variance of a shot, beyond its stated one, that the replicates show.

        It is negative when they agree better than stated, and 0 when there are none.
        """
        if self.replicates:
            return self.replicates.replicate_scatter(slope)
        if self.shots == len(self.x):
            return 0.0
        sums, w = self.sums, self.sums[:, W]
        squares = sums[:, YY] - 2 * slope * sums[:, XY] + slope**2 * sums[:, XX]
        seen = (squares - w * (self.y - slope * self.x) ** 2) / self.y**2
        of_x = (sums[:, VAR_X] - sums[:, WW_VAR_X] / w) * self.x_varies
        stated = sums[:, VAR_Y] - w * self.y_variance + (slope * self.x / self.y) ** 2 * of_x
        return float(((seen - stated) / self.shape).sum() / (w - sums[:, WW] / w).sum())
