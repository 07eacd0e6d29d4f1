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
    unit change in its y. `precision` is the inverse of the residuals' covariance, or of their
    variances if they are independent.
    """

    line: StraightLine
    x: Floats
    precision: Floats
    residuals: Floats
    leverage: Floats
    pull: Floats

    @property
    def weights(self) -> Floats:
        return _diagonal(self.precision)

    @property
    def chi_square(self) -> float:
        return float(self.residuals @ _times(self.precision, self.residuals))

    @property
    def bootstrap_slope_sd(self) -> float:
        """The slope's spread over every wild-bootstrap resample of the residuals.

        It rests on the residuals alone, so it checks the stated errors. Each is first scaled up
        for its leverage (the HC2 estimator).
        """
        own = _times(self.precision, self.residuals) / self.weights
        return math.sqrt(((self.pull * own) ** 2 / np.maximum(1 - self.leverage, 1e-9)).sum())


def fit_line(
    x: Floats, y: Floats, x_variance: Floats, y_variance: Floats, slope: float = 0.0
) -> Regression:
    """York's maximum-likelihood line, for errors independent between the axes.

    Each variance is a row, or a covariance matrix. `slope` is a first guess. The x must not all be
    equal.
    """
    if x_variance.ndim != y_variance.ndim:
        x_variance, y_variance = (
            np.diag(v) if v.ndim == 1 else v for v in (x_variance, y_variance)
        )
    for _ in range(_MAX_PASSES):
        variance = y_variance + slope**2 * x_variance
        precision = _inverse(variance)
        shares = _times(precision, np.ones(len(x)))
        total = shares.sum()
        x_mean, y_mean = shares @ x / total, shares @ y / total
        dx, dy = x - x_mean, y - y_mean
        along = dx + slope * _times(x_variance, _times(precision, dy - slope * dx))
        weighted = _times(precision, along)
        information = weighted @ dx
        previous, slope = slope, float(weighted @ dy / information)
        if (slope - previous) ** 2 * abs(information) < 1e-6:
            break
    shift = shares @ along / total
    centred, centre = along - shift, x_mean + shift
    weighted = _times(precision, centred)
    of_slope = float(1 / (weighted @ centred))
    line = StraightLine(
        slope=slope,
        intercept=float(y_mean - slope * x_mean),
        slope_variance=of_slope,
        intercept_variance=float(1 / total + centre**2 * of_slope),
        covariance=float(-centre * of_slope),
    )
    pull = weighted * of_slope
    leverage = (shares**2 / total + pull * weighted) / _diagonal(precision)
    return Regression(line, x_mean + along, precision, dy - slope * dx, leverage, pull)


def curvature(fit: Regression) -> tuple[float, float]:
    """The coefficient of an added x² term, and the chi-square that it would remove."""
    shares = _times(fit.precision, np.ones(len(fit.x)))
    centred = fit.x - shares @ fit.x / shares.sum()
    bend = centred**2
    bend = bend - shares @ bend / shares.sum() - (fit.pull @ bend) * centred
    weighted = _times(fit.precision, bend)
    information = float(weighted @ bend)
    if information <= 0:
        return 0.0, 0.0
    coefficient = float(weighted @ fit.residuals) / information
    return coefficient, coefficient**2 * information


def _times(matrix: Floats, vector: Floats) -> Floats:
    """A row stands for the matrix that has it as its diagonal."""
    return matrix * vector if matrix.ndim == 1 else matrix @ vector


def _inverse(matrix: Floats) -> Floats:
    return 1 / matrix if matrix.ndim == 1 else np.asarray(np.linalg.inv(matrix), float)


def _diagonal(matrix: Floats) -> Floats:
    return matrix if matrix.ndim == 1 else matrix.diagonal()
