"""The high-energy limit of a cross section or a ratio: limit - A exp(-E / τ).

Pope et al., J. Am. Soc. Mass Spectrom. 2022, 33, 131, eqs. 4 and 5.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc, stdtrit

from ..errors import InputError

Floats = NDArray[np.float64]

FEWEST_ENERGIES = 4
# The plateau is reached when the curve, at the highest energy, is surely this close to its limit.
PLATEAU_TOLERANCE = 0.05
# τ is sought between these multiples of the range of energies. The longest gives a straight line.
_SCALES = np.geomspace(1e-2, 1e2, 1201)
_NORMAL_95 = 1.96
_CLEAR_TREND = 4.5
_POOR_BELOW_P, _NO_CHANCE_BELOW_P = 1e-2, 1e-4
# While a misfit may be chance, the stated errors count for this many degrees of freedom. With
# none, one good scan of four energies in a hundred would give no limit.
_WORTH_OF_STATED = 3


@dataclass(frozen=True)
class EnergyLimit:
    """`limit` and its 95% interval are None where the data put no bound on them.

    Energies are in the unit they came in. The curve is `level - rise exp(-(E - lowest) / scale)`.
    `shortfall` is the share of the limit that it still lacks at the highest energy.
    """

    limit: float | None
    limit_sd: float | None
    limit_low: float | None
    limit_high: float | None
    level: float
    rise: float
    scale: float
    lowest: float
    shortfall: float | None
    plateau_reached: bool
    flags: tuple[str, ...]

    def curve(self, energy: ArrayLike) -> Floats:
        above = np.asarray(energy, dtype=np.float64) - self.lowest
        return self.level - self.rise * np.exp(-above / self.scale)


def distinct_energies(energy: ArrayLike) -> int:
    """Energies within 1% of each other count as one."""
    logs = np.log(np.sort(np.asarray(energy, dtype=float)))
    return int(np.count_nonzero(np.diff(logs, prepend=-np.inf) > 0.01))


def fit_energy_limit(
    energy: ArrayLike, value: ArrayLike, sd: ArrayLike | None = None
) -> EnergyLimit:
    """Without `sd` the errors come from the scatter, as they do wherever that is the larger."""
    x, y, weight = _checked(energy, value, sd)
    scales = np.ptp(x) * _SCALES
    levels, rises, variances, chi_squares = _fit_each(x - x.min(), y, weight, scales)
    best, spare = int(np.argmin(chi_squares)), len(x) - 3

    scatter = max(chi_squares[best] / spare, 1e-24 * float(np.mean(weight * y**2)))
    chance = 0.0 if sd is None else float(chdtrc(spare, chi_squares[best]))
    unit, factor = max(scatter, 1.0), _NORMAL_95
    if chance < _POOR_BELOW_P:
        freedom = spare + _WORTH_OF_STATED * (chance > _NO_CHANCE_BELOW_P)
        unit, factor = scatter, float(stdtrit(freedom, 0.975))
    flags = ("poor_fit",) * (sd is not None and chance < _POOR_BELOW_P)

    # Student's t of a single spare point would hide a rise of ten times the scatter.
    mean, clearly = float(np.average(y, weights=weight)), min(factor, _CLEAR_TREND)
    if weight @ (y - mean) ** 2 - chi_squares[best] < 2 * unit * clearly**2:
        return _flat(x, y, weight / unit, factor, flags)

    # The profile-likelihood interval: at each τ the limit is linear, and so normal.
    room = unit * factor**2 - (chi_squares - chi_squares[best])
    reach = np.sqrt(variances * np.maximum(room, 0))
    low, high = float((levels - reach)[room > 0].min()), float((levels + reach)[room > 0].max())
    level, rise, scale = float(levels[best]), float(rises[best]), float(scales[best])
    curve = (level, rise, scale, float(x.min()))
    flags += ("falls_with_energy",) * (rise < 0)
    if room[-1] > 0 or low <= 0:
        least, most = low if rise > 0 and low > 0 else None, high if rise < 0 else None
        return EnergyLimit(
            None, None, least, most, *curve, None, False, (*flags, "plateau_not_reached")
        )

    gaps = np.abs(rises * np.exp(-1 / _SCALES) / levels)
    reached = bool(
        gaps[room > 0].max() <= 2 * PLATEAU_TOLERANCE and gaps[best] <= PLATEAU_TOLERANCE
    )
    flags += ("plateau_not_reached",) * (not reached)
    limit_sd = (high - low) / (2 * factor)
    return EnergyLimit(level, limit_sd, low, high, *curve, float(gaps[best]), reached, flags)


def _checked(energy: ArrayLike, value: ArrayLike, sd: ArrayLike | None) -> Floats:
    table = np.array(np.broadcast_arrays(energy, value, 1.0 if sd is None else sd), dtype=float)
    if table.ndim != 2 or not np.all((table > 1e-40) & (table < 1e40)):
        raise InputError("every energy, value and standard deviation must be a positive number")
    if (count := distinct_energies(table[0])) < FEWEST_ENERGIES:
        raise InputError(
            f"a limit needs {FEWEST_ENERGIES} or more collision energies, and there "
            f"{'is' if count == 1 else 'are'} {count}: measure at more excitations"
        )
    table[2] **= -2
    return table


def _fit_each(
    x: Floats, y: Floats, weight: Floats, scales: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each τ: the limit, the rise, the limit's variance and χ²."""
    fading = np.exp(-x / scales[:, None])
    mean_fading, mean = fading @ weight / weight.sum(), np.average(y, weights=weight)
    centred = fading - mean_fading[:, None]
    spread = centred**2 @ weight
    rises = -(centred @ (weight * (y - mean))) / spread
    chi_squares = (y - mean + rises[:, None] * centred) ** 2 @ weight
    variances = 1 / weight.sum() + mean_fading**2 / spread
    return mean + rises * mean_fading, rises, variances, chi_squares


def _flat(
    x: Floats, y: Floats, weight: Floats, factor: float, flags: tuple[str, ...]
) -> EnergyLimit:
    """No trend shows, which means a plateau only if range and precision could have shown one."""
    mean, offsets = float(np.average(y, weights=weight)), x - np.average(x, weights=weight)
    spread = float(weight @ offsets**2)
    slope = float(weight @ (offsets * y)) / spread
    hidden = (abs(slope) + factor / math.sqrt(spread)) * float(x.max()) / mean
    reached = bool(x.max() >= 1.5 * x.min() and hidden <= 2 * PLATEAU_TOLERANCE)
    # A trend too small to show still moves the mean away from the value at the top.
    sd = math.hypot(weight.sum() ** -0.5, slope * float(offsets.max()) / 3)
    flags += ("plateau_not_reached",) * (not reached)
    interval = (mean - factor * sd, mean + factor * sd)
    curve = (mean, 0.0, math.inf, float(x.min()))
    return EnergyLimit(mean, sd, *interval, *curve, None, reached, flags)
