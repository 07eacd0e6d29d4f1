"""Put raw cross sections on the drift-tube scale (Dziekonski et al. 2018)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .regression import Regression, StraightLine, fit_line
from .slope import Estimate

_RANGE_MARGIN = 1.05


@dataclass(frozen=True)
class DriftTubeScale:
    """drift-tube value = intercept + slope x raw value, in the unit of the values given.

    `scatter` is how far an ion lies from the line beyond its measured error. Two ions cannot
    show that, and leave it None.
    """

    line: StraightLine
    scatter: float | None
    raw: tuple[float, ...]
    drift_tube: tuple[float, ...]

    def apply(self, raw: float, raw_sd: float | None = None) -> Estimate:
        """The calibrated value. Its error holds the raw one's, the line's and the scatter."""
        inside = min(self.raw) / _RANGE_MARGIN <= raw <= max(self.raw) * _RANGE_MARGIN
        raised = {"outside_scale": not inside, "few_references": self.scatter is None}
        flags = tuple(flag for flag in raised if raised[flag])
        if (value := self.line.at(raw)) <= 0:
            return Estimate(flags=flags)
        if raw_sd is None or self.scatter is None:
            return Estimate(value, flags=flags)
        sd = math.hypot(self.line.slope * raw_sd, self.line.sd_at(raw), self.scatter)
        freedom = (len(self.raw) - 2) / max(1 - (self.line.slope * raw_sd / sd) ** 2, 1e-3) ** 2
        return Estimate(value, sd, freedom if self.scatter else math.inf, flags)


def fit_scale(
    raw: Sequence[float], drift_tube: Sequence[float], raw_sd: Sequence[float] | None = None
) -> DriftTubeScale:
    """A line with an intercept through the reference ions, which a plain factor would miss."""
    from scipy.optimize import brentq

    x, y = np.array(raw, dtype=float), np.array(drift_tube, dtype=float)
    x_variance = np.zeros_like(x) if raw_sd is None else np.array(raw_sd, dtype=float) ** 2
    if not (x.shape == y.shape == x_variance.shape and np.isfinite(x + y + x_variance).all()):
        raise InputError("each reference ion needs one raw and one drift-tube cross section")
    if len(x) < 2 or min(x.min(), y.min()) <= 0 or min(x.max() / x.min(), y.max() / y.min()) < 1.05:
        raise InputError("a scale needs two or more reference ions of clearly different size")
    finest = 1e-6 * float(y.mean())

    def fit(scatter: float) -> Regression:
        return fit_line(x, y, x_variance, np.full_like(y, scatter**2))

    def excess(scatter: float) -> float:
        return fit(scatter).chi_square - (len(x) - 2)

    scatter = None if len(x) == 2 else 0.0
    if scatter is not None and excess(finest) > 0:
        scatter = float(brentq(excess, finest, 10 * y.max(), xtol=finest / 100))
    line = fit(scatter or finest).line
    if line.slope <= 0:
        raise InputError("the raw values fall as the drift-tube values rise: check the ions' names")
    return DriftTubeScale(line, scatter, tuple(x.tolist()), tuple(y.tolist()))
