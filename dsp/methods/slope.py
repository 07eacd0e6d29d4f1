"""CRAFTI: the cross section from the slope of decay rate against density."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError
from .level_fit import Origin, SeriesFit, coverage_factor
from .series import DecaySeries


@dataclass(frozen=True)
class Estimate:
    """A value with its statistical error. What is unknown is None, and `flags` says why."""

    value: float | None = None
    sd: float | None = None
    freedom: float = math.inf
    flags: tuple[str, ...] = ()

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval, which is wider than 1.96 `sd` when few points gave that."""
        if self.value is None or self.sd is None:
            return None
        half_width = coverage_factor(self.freedom) * self.sd
        return self.value - half_width, self.value + half_width

    def times(self, factor: float) -> "Estimate":
        value = None if self.value is None else self.value * factor
        sd = None if self.sd is None else self.sd * factor
        return Estimate(value, sd, self.freedom, self.flags)


def decay_rate(density_m3: float, ccs_m2: float, speed_m_s: float, intercept: float = 0.0) -> float:
    """c = c0 + N σ v, per second: every collision takes an ion out of the packet."""
    return intercept + density_m3 * ccs_m2 * speed_m_s


def slope_of(fit: SeriesFit) -> Estimate:
    """A series' slope, which has a meaning only if it is positive."""
    if fit.line.slope <= 0:
        return Estimate(flags=fit.flags)
    return Estimate(fit.line.slope, fit.slope_sd, fit.freedom, fit.flags)


def fit_series(
    x: Sequence[float],
    y: Sequence[float],
    x_sd: Sequence[float] | None = None,
    y_sd: Sequence[float] | None = None,
    *,
    paired: bool = False,
    origin: Origin | None = None,
) -> SeriesFit:
    """Fit whole columns, exactly as `DecaySeries` fits them shot by shot."""
    columns = [[0.0] * len(x) if column is None else column for column in (x, y, x_sd, y_sd)]
    if len({len(column) for column in columns}) > 1:
        raise InputError("the values and errors of a series must be equally many")
    series = DecaySeries(paired=paired)
    for one_x, one_y, one_x_sd, one_y_sd in zip(*columns, strict=True):
        series.add(float(one_x), float(one_y), float(one_x_sd), float(one_y_sd))
    return series.fit(origin)


def cross_section(
    density_m3: Sequence[float],
    decay_per_s: Sequence[float],
    speed_m_s: float,
    *,
    density_sd_m3: Sequence[float] | None = None,
    decay_sd_per_s: Sequence[float] | None = None,
    intercept_per_s: float | None = None,
) -> Estimate:
    """σ = (dc / dN) / v, in m2. A decay rate is π times the FWHM of the power spectrum.

    `intercept_per_s` is used, and flagged, only when all the shots were at one pressure.
    """
    if not speed_m_s > 0:
        raise InputError(f"the speed must be positive, not {speed_m_s}")
    origin = None if intercept_per_s is None else Origin(intercept_per_s)
    fit = fit_series(density_m3, decay_per_s, density_sd_m3, decay_sd_per_s, origin=origin)
    return slope_of(fit).times(1 / speed_m_s)
