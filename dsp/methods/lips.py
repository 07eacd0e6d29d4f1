"""LIPS: the density in the cell, from the linewidth of an ion whose cross section is known."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import Literal

from ..errors import InputError
from .level_fit import SeriesFit

# A gauge's gas-corrected density in 1/m3, or a valve's pulse time in seconds.
Setting = Literal["gauge", "valve"]

_NOTABLE_DRIFT = 0.05
_RANGE_MARGIN = 1.25
# At one pressure a calibration is as good as its intercept, which `zero_intercept` speaks for.
_HARMLESS_FLAGS = {"outliers", "few_points", "single_pressure", "assumed_intercept"}


def lips_density(
    decay_per_s: float, ccs_m2: float, speed_m_s: float, intercept_per_s: float
) -> float:
    """N = (c - c0) / (σ v), per m3."""
    return (decay_per_s - intercept_per_s) / (ccs_m2 * speed_m_s)


@dataclass(frozen=True)
class DensityCurve:
    """Density against a setting: `offset_m3` + `gain` x setting.

    A curve that is flagged `nonlinear` runs smoothly through its measured points instead.
    """

    setting: Setting
    gain: float
    gain_sd: float | None
    offset_m3: float
    settings: tuple[float, ...]
    densities_m3: tuple[float, ...]
    flags: tuple[str, ...] = ()

    @property
    def bent(self) -> bool:
        return "nonlinear" in self.flags and len(self.settings) > 1

    def density(self, setting: float) -> float:
        if not self.bent:
            return self.offset_m3 + self.gain * setting
        inside = min(max(setting, self.settings[0]), self.settings[-1])
        return float(self._spline(inside) + self._spline(inside, 1) * (setting - inside))

    @cached_property
    def _spline(self) -> Callable[..., float]:
        from scipy.interpolate import PchipInterpolator

        spline: Callable[..., float] = PchipInterpolator(self.settings, self.densities_m3)
        return spline

    def without(self, *flags: str) -> "DensityCurve":
        return replace(self, flags=tuple(flag for flag in self.flags if flag not in flags))

    def for_interpolation(self, fit: SeriesFit) -> "DensityCurve":
        """Followed point by point, a bent curve is as good as its points, not as its line."""
        if not self.bent or fit.replicate_slope_sd is None:
            return self
        gain_sd = self.gain * fit.replicate_slope_sd / fit.line.slope
        return replace(self.without("imprecise", "error_doubtful"), gain_sd=gain_sd)

    def covers(self, setting: float) -> bool:
        return self.settings[0] / _RANGE_MARGIN <= setting <= self.settings[-1] * _RANGE_MARGIN


def calibrate_density(
    fit: SeriesFit,
    setting: Setting,
    ccs_m2: float,
    speed_m_s: float,
    intercept_per_s: float | None = None,
) -> DensityCurve:
    """Turn the known ion's decay rates against a setting into densities against that setting.

    A gauge reads zero without gas, so its series measures the ion's intercept. A valve's cannot
    tell that from the gas left at a pulse time of zero, and takes `intercept_per_s`, or 0. That
    choice shifts every density alike, and so changes no cross section.
    """
    if fit.line.slope <= 0:
        raise InputError(
            f"the linewidth does not rise with the {setting} setting, so it calibrates nothing: "
            "check the ion and the columns"
        )
    own = fit.line.intercept if setting == "gauge" or fit.anchored else intercept_per_s or 0.0
    per_density = ccs_m2 * speed_m_s
    return DensityCurve(
        setting,
        gain=fit.line.slope / per_density,
        gain_sd=None if fit.slope_sd is None else fit.slope_sd / per_density,
        offset_m3=lips_density(fit.line.intercept, ccs_m2, speed_m_s, own),
        settings=tuple(fit.x.tolist()),
        densities_m3=tuple(lips_density(c, ccs_m2, speed_m_s, own) for c in fit.y.tolist()),
        flags=fit.flags,
    )


@dataclass(frozen=True)
class Bracket:
    """The mean of the calibrations made before and after a series, or a single one."""

    curves: Sequence[DensityCurve]

    def density(self, setting: float) -> float:
        return fmean(curve.density(setting) for curve in self.curves)

    def covers(self, setting: float) -> bool:
        return all(curve.covers(setting) for curve in self.curves)

    @property
    def gain(self) -> float:
        return fmean(curve.gain for curve in self.curves)

    @property
    def offset_m3(self) -> float:
        return fmean(curve.offset_m3 for curve in self.curves)

    @property
    def difference(self) -> float | None:
        """The gain after minus the gain before, as a share of their mean."""
        if len(self.curves) < 2:
            return None
        return (self.curves[-1].gain - self.curves[0].gain) / self.gain

    @property
    def fit_error(self) -> float:
        """The relative statistical error of the mean gain."""
        errors = (curve.gain_sd or 0.0 for curve in self.curves)
        return math.hypot(*errors) / len(self.curves) / self.gain

    @property
    def relative_sd(self) -> float:
        """`fit_error`, and a drift beyond it, as if the truth lay anywhere between the two."""
        drift_variance = max((self.difference or 0.0) ** 2 - (2 * self.fit_error) ** 2, 0.0) / 12
        return math.sqrt(self.fit_error**2 + drift_variance)

    @property
    def flags(self) -> tuple[str, ...]:
        drifted = abs(self.difference or 0.0) > max(_NOTABLE_DRIFT, 6 * self.fit_error)
        doubts = {flag for curve in self.curves for flag in curve.flags} - _HARMLESS_FLAGS
        raised = {"calibration_drift": drifted, "calibration_doubtful": bool(doubts)}
        return tuple(flag for flag in raised if raised[flag])
