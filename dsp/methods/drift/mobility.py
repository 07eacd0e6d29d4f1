"""Mobility, cross section and dead time from arrival times at several voltages."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from ...errors import InputError
from ...physics import Gas, Ion, number_density
from ...physics.collisions import reduced_mass
from ...physics.constants import BOLTZMANN

Floats = NDArray[np.float64]

STANDARD_PRESSURE = 101325.0
STANDARD_TEMPERATURE = 273.15
# The cross section goes as 1 / √T, so heating the ions by this much moves it by 2%.
_MOST_HEATING = 0.04


@dataclass(frozen=True)
class DriftTube:
    length_m: float
    temperature_k: float
    gas: Gas

    def reduced_mobility(self, slope: float) -> float:
        """K0 in m2/(V s) from the slope of arrival time against P/V, in s V/Pa (eq. 6)."""
        standard = STANDARD_TEMPERATURE / (STANDARD_PRESSURE * self.temperature_k)
        return self.length_m**2 * standard / slope

    def cross_section(self, ion: Ion, reduced_mobility: float) -> float:
        """Ω = (3/16) (q / N0) √(2π / μ k T) / K0, in m2 (eq. 7)."""
        density = number_density(STANDARD_PRESSURE, STANDARD_TEMPERATURE)
        thermal = reduced_mass(ion, self.gas) * BOLTZMANN * self.temperature_k
        return 3 / 16 * ion.charge_c / density * math.sqrt(2 * math.pi / thermal) / reduced_mobility

    def reduced_field(self, pressure_pa: float, voltage_v: float) -> float:
        """E/N in V m2. One townsend is 1e-21 of these."""
        return voltage_v / self.length_m / number_density(pressure_pa, self.temperature_k)

    def heating(self, drift_time_s: float) -> float:
        """The field's share of the collision energy over the gas's: M v² / 3kT (Wannier)."""
        speed = self.length_m / drift_time_s
        return self.gas.mass_kg * speed**2 / (3 * BOLTZMANN * self.temperature_k)


@dataclass(frozen=True, eq=False)
class Mobility:
    """The line t = dead time + slope P/V, in SI. What the data cannot give is None, with a flag.

    `relative_sd` holds for the slope, K0 and the cross section alike. Their 95% interval reaches
    `coverage_factor` (Student's t) times as far.
    """

    slope: float
    dead_time_s: float
    dead_time_sd_s: float | None
    k0_m2_per_v_s: float
    ccs_m2: float
    relative_sd: float | None
    coverage_factor: float | None
    heating: float
    low_field: bool | None
    residuals_s: Floats
    flags: tuple[str, ...]


def fit_mobility(
    tube: DriftTube,
    ion: Ion,
    pressure_pa: ArrayLike,
    voltage_v: ArrayLike,
    arrival_s: ArrayLike,
    roughness: ArrayLike | None = None,
) -> Mobility:
    """Regress arrival time on P/V (eq. 5), with errors from the scatter about the line.

    `roughness` is proportional to each time's counting error. The errors are then the larger of
    those for equal scatter and for scatter in that proportion.
    """
    measured = np.array(np.broadcast_arrays(pressure_pa, voltage_v, arrival_s), dtype=float)
    if measured.ndim != 2 or not np.all((measured > 1e-30) & (measured < 1e30)):
        raise InputError("every pressure, voltage and arrival time must be a positive number")
    x, times = measured[0] / measured[1], measured[2]
    if len(x) < 2 or x.max() < 1.05 * x.min():
        raise InputError(
            "one value of P/V cannot tell drift time from dead time: measure at 3 or more voltages"
        )
    (dead_time, slope), sd, residuals = _regress(times, x)
    if slope <= 0:
        raise InputError(
            "the arrival time does not rise with P/V, so there is no mobility: "
            "check that each time stands beside its own voltage"
        )
    spare = len(x) - 2
    if roughness is not None and spare:
        sd = np.maximum(sd, _uneven_sd(x, times, np.asarray(roughness, dtype=float))).tolist()
    factor = float(stdtrit(spare, 0.975)) if spare else math.nan
    curved = _is_curved(x, times, slope)
    heating = tube.heating(slope * float(x.min()))
    doubts = {
        "few_points": curved is None,
        "imprecise": sd[1] > 0.1 * slope,
        "nonlinear": bool(curved),
        "high_field": heating > _MOST_HEATING,
        "negative_dead_time": dead_time < -np.nan_to_num(factor * sd[0]) - 1e-9 * times.max(),
        "stray_point": _has_outlier(x, residuals, slope),
    }
    k0 = tube.reduced_mobility(slope)
    return Mobility(
        slope=slope,
        dead_time_s=dead_time,
        dead_time_sd_s=sd[0] if spare else None,
        k0_m2_per_v_s=k0,
        ccs_m2=tube.cross_section(ion, k0),
        relative_sd=sd[1] / slope if spare else None,
        coverage_factor=factor if spare else None,
        heating=heating,
        low_field=False if doubts["high_field"] else None if curved is None else not curved,
        residuals_s=residuals,
        flags=tuple(flag for flag, raised in doubts.items() if raised),
    )


def _regress(y: Floats, *terms: Floats) -> tuple[list[float], list[float], Floats]:
    """The intercept and a factor for each term, their standard deviations, and the residuals."""
    design = np.column_stack([np.ones(len(y)), *terms])
    scale = np.abs(design).max(axis=0)
    inverse = np.linalg.pinv(design / scale) / scale[:, None]
    factors = inverse @ y
    residuals = y - design @ factors
    spare = len(y) - len(factors)
    variance = residuals @ residuals / spare if spare else math.nan
    return factors.tolist(), np.sqrt(variance * (inverse**2).sum(axis=1)).tolist(), residuals


def _uneven_sd(x: Floats, times: Floats, roughness: Floats) -> Floats:
    """The unweighted line's errors in intercept and slope, if the scatter follows `roughness`."""
    weighted = (times - np.polyval(np.polyfit(x, times, 1, w=1 / roughness), x)) / roughness
    of_slope = (x - x.mean()) / (len(x) * x.var())
    influence = np.array([1 / len(x) - x.mean() * of_slope, of_slope]) * roughness
    return np.asarray(
        np.linalg.norm(influence, axis=1) * np.sqrt(weighted @ weighted / (len(x) - 2))
    )


def _is_curved(x: Floats, times: Floats, slope: float) -> bool | None:
    """K0 departs from its low-field value as (E/N)², which adds a term in V/P to the time."""
    if len(x) < 4 or np.count_nonzero(np.diff(np.log(np.sort(x))) > 0.02) < 2:
        return None
    factors, sd, _ = _regress(times, x, 1 / x)
    matters = abs(factors[1] / slope - 1) > 1e-3
    return matters and abs(factors[2]) > float(stdtrit(len(x) - 3, 0.995)) * sd[2]


def _has_outlier(x: Floats, residuals: Floats, slope: float) -> bool:
    """Whether one time lies far off the line through the others, as after a typing error."""
    count = len(x)
    if count < 5:
        return False
    offsets = x - x.mean()
    free = np.maximum(1 - 1 / count - offsets**2 / (offsets @ offsets), 1e-12)
    own = float(np.max(residuals**2 / free))
    others = (residuals @ residuals - own) / (count - 3)
    limit = float(stdtrit(count - 3, 1 - 0.005 / count))
    return bool(own > limit**2 * others and own > (1e-3 * slope * np.ptp(x)) ** 2)
