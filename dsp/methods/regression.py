"""A straight line through points with errors in both axes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_MAX_PASSES = 100


@dataclass(frozen=True)
class StraightLine:
    """y = intercept + slope x, with the covariance of the two."""

    slope: float
    intercept: float
    slope_variance: float
    intercept_variance: float
    covariance: float

    def at(self, x: float) -> float:
        return self.intercept + self.slope * x

    def sd_at(self, x: float) -> float:
        variance = self.intercept_variance + x * (2 * self.covariance + x * self.slope_variance)
        return math.sqrt(max(variance, 0.0))


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted line, and each point's part in it.

    `x` is where on the line a point most likely lies, and `pull` how far the slope moves for a
    unit change in its y.
    """

    line: StraightLine
    x: Floats
    weights: Floats
    residuals: Floats
    leverage: Floats
    pull: Floats

    @property
    def chi_square(self) -> float:
        return float(self.weights @ self.residuals**2)

    @property
    def bootstrap_slope_sd(self) -> float:
        """The slope's spread over every wild-bootstrap resample of the residuals.

        It rests on the residuals alone, so it checks the stated errors. Each is first scaled up
        for its leverage (the HC2 estimator).
        """
        freedom = np.maximum(1 - self.leverage, 1e-9)
        return math.sqrt(((self.pull * self.residuals) ** 2 / freedom).sum())


def fit_line(
    x: Floats, y: Floats, x_variance: Floats, y_variance: Floats, slope: float = 0.0
) -> Regression:
    """York's maximum-likelihood line, for errors independent between the axes and the points.

    `slope` is a first guess. The x must not all be equal.
    """
    for _ in range(_MAX_PASSES):
        weights = 1 / (y_variance + slope**2 * x_variance)
        total = weights.sum()
        x_mean, y_mean = weights @ x / total, weights @ y / total
        dx, dy = x - x_mean, y - y_mean
        along = weights * (dx * y_variance + slope * dy * x_variance)
        weighted = weights * along
        information = weighted @ dx
        previous, slope = slope, float(weighted @ dy / information)
        if (slope - previous) ** 2 * abs(information) < 1e-6:
            break
    shift = weights @ along / total
    centred, centre = along - shift, x_mean + shift
    weighted = weights * centred
    variance = float(1 / (weighted @ centred))
    line = StraightLine(
        slope=slope,
        intercept=float(y_mean - slope * x_mean),
        slope_variance=variance,
        intercept_variance=float(1 / total + centre**2 * variance),
        covariance=float(-centre * variance),
    )
    pull = weighted * variance
    leverage = weights / total + pull * centred
    return Regression(line, x_mean + along, weights, dy - slope * dx, leverage, pull)


def curvature(fit: Regression) -> tuple[float, float]:
    """The coefficient of an added x² term, and the chi-square that it would remove."""
    total = fit.weights.sum()
    centred = fit.x - fit.weights @ fit.x / total
    bend = centred**2
    bend = bend - fit.weights @ bend / total - (fit.pull @ bend) * centred
    weighted = fit.weights * bend
    information = float(weighted @ bend)
    if information <= 0:
        return 0.0, 0.0
    coefficient = float(weighted @ fit.residuals) / information
    return coefficient, coefficient**2 * information
