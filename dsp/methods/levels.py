"""Shots at one pressure, gathered into sums that take the same room however many there are."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .regression import Floats

# A shot is a row of terms that add up: its count, its weight w, the moments of x and y under w,
# and its stated relative variances under w and w².
COUNT, W, WW, X, Y, XX, XY, YY, VAR_X, VAR_Y, WW_VAR_X, WW_VAR_Y, LOG_PLACE = range(13)
TERMS = 13

# Stands for a closed valve's zero, since shots are sorted on a logarithmic scale.
NEXT_TO_ZERO = 1e-30

# About the scatter of 50,000 ions. No shot is weighted as if it were better than that.
USUAL_SCATTER = 0.005**2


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


def gather(rows: Floats, width: float) -> Floats:
    """Add up the rows whose places fall in one step of a logarithmic grid, in rising order."""
    steps = np.floor(rows[:, LOG_PLACE] / (rows[:, COUNT] * width))
    order = np.argsort(steps, kind="stable")
    steps = steps[order]
    starts = np.flatnonzero(np.concatenate(([True], steps[1:] != steps[:-1])))
    return np.add.reduceat(rows[order], starts)


@dataclass(frozen=True, eq=False)
class Levels:
    """Each level's means, with their stated relative variances.

    Scatter e adds e x `shape` to a shot's relative variance, and e x `dilution` to a mean's.
    """

    sums: Floats
    x: Floats
    y: Floats
    x_variance: Floats
    y_variance: Floats
    dilution: Floats
    x_varies: Floats
    shape: Floats | float = 1.0

    @classmethod
    def of(cls, sums: Floats, *, rounded_x: bool) -> "Levels":
        """With `rounded_x`, replicates that agree better than their error of x share that error."""
        w = sums[:, W]
        x, squared = sums[:, X] / w, w * w
        x_variance, varies = sums[:, WW_VAR_X] / squared, np.ones(len(w))
        if rounded_x:
            of_one_shot = sums[:, VAR_X] / w
            varies[sums[:, XX] / (w * x * x) - 1 <= of_one_shot / 4] = 0
            x_variance = np.where(varies, x_variance, of_one_shot)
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
        return bool(self.y_variance.any())

    def replicate_scatter(self, slope: float) -> float:
        """The relative variance of a shot, beyond its stated one, that the replicates show.

        It is negative when they agree better than stated, and 0 when there are none.
        """
        if self.shots == len(self.x):
            return 0.0
        sums, w = self.sums, self.sums[:, W]
        squares = sums[:, YY] - 2 * slope * sums[:, XY] + slope**2 * sums[:, XX]
        seen = (squares - w * (self.y - slope * self.x) ** 2) / self.y**2
        of_x = (sums[:, VAR_X] - sums[:, WW_VAR_X] / w) * self.x_varies
        stated = sums[:, VAR_Y] - w * self.y_variance + (slope * self.x / self.y) ** 2 * of_x
        return float(((seen - stated) / self.shape).sum() / (w - sums[:, WW] / w).sum())
