"""Which pressure tells most about the slope next."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Pressures nearer than this are one level, and share one error of the gauge.
SAME_LEVEL = 0.06
_CANDIDATES = 25
_STAYS = (1, 3, 10)
_TIMES = 40


@dataclass(frozen=True)
class Level:
    """What one ion gave at one pressure. `variance` is that of a single decay rate."""

    pressure_pa: float
    shots: int
    decay_per_s: float
    variance: float


@dataclass(frozen=True)
class Costs:
    """The seconds that a transient takes, and a change of pressure by a factor of two."""

    shot_s: float
    move_s: float


def ladder(lowest_pa: float, highest_pa: float, count: int) -> list[float]:
    """In equal ratios, since errors grow with pressure, and rising, since filling is quicker."""
    return [float(pressure) for pressure in np.geomspace(lowest_pa, highest_pa, count)]


def missing_level(pressures_pa: Sequence[float], count: int) -> float | None:
    """The middle of the widest gap, while fewer than `count` pressures are clearly apart."""
    gaps = [(high / low, low) for low, high in pairwise(sorted(pressures_pa))]
    if not gaps or 1 + sum(ratio > 1 + SAME_LEVEL for ratio, _ in gaps) >= count:
        return None
    ratio, low = max(gaps)
    return float(low * ratio**0.5)


def most_informative(
    levels: Sequence[Level],
    precision: float | None,
    range_pa: tuple[float, float],
    fewest_shots: int,
    costs: Costs,
    *,
    shared: bool = False,
) -> tuple[float, int] | None:
    """The pressure, and the stay there, that narrow the slope most for the time that they take.

    `precision` is what the analysis states now. What the scatter of shots does not explain of it
    is taken as an error of each level, which only other pressures average out. The last level is
    the present one. None if the levels give no slope. `shared` says that the slope comes from a
    shared envelope.
    """
    pressures = np.array([level.pressure_pa for level in levels])
    if len(levels) < 2 or np.ptp(np.log(pressures)) < SAME_LEVEL:
        return None
    design = _Design(levels, shared)
    floor = design.floor_for(precision)
    present = design.information(floor)

    def gain_per_second(choice: tuple[float, int]) -> float:
        pressure_pa, shots = choice
        doublings = abs(np.log2(pressure_pa / pressures[-1]))
        move_s = costs.move_s * (1 + doublings) / 2 if doublings else 0.0
        gain = design.information(floor, choice) - present
        return float(gain / (shots * costs.shot_s + move_s))

    candidates = [float(pressures[-1]), *ladder(*range_pa, _CANDIDATES)]
    stays = [factor * fewest_shots for factor in _STAYS]
    return max(((p, shots) for p in candidates for shots in stays), key=gain_per_second)


class _Design:
    """The slope's precision for a choice of levels.

    A shared envelope compares two levels only while both have signal, so that many shots at the
    highest pressure are worth little beside a few at the lowest.
    """

    def __init__(self, levels: Sequence[Level], shared: bool) -> None:
        self._shared = shared
        pressures, shots, decays, variances = np.array(
            [(one.pressure_pa, one.shots, one.decay_per_s, one.variance) for one in levels]
        ).T
        slope, intercept = np.polyfit(pressures / pressures.max(), decays, 1) / [pressures.max(), 1]
        # The pressure that would cause as much decay as there is without gas.
        self._own_pa = max(intercept / slope, 0.0) if slope > 0 else 0.0
        # One power law for all: a few shots say little of their own variance.
        in_pa2 = variances / max(slope**2, 1e-30)
        self._law = np.polyfit(np.log(pressures), np.log(in_pa2), 1, w=np.sqrt(shots))
        self._pressures: Floats = np.empty(0)
        self._shots: Floats = np.empty(0)
        for pressure_pa, count in zip(pressures, shots, strict=True):
            self._pressures, self._shots = self._with(pressure_pa, count)

    def information(self, floor: float, extra: tuple[float, int] | None = None) -> float:
        """`floor` is the relative error that each level has whatever its number of shots."""
        pressures, shots = self._with(*extra) if extra else (self._pressures, self._shots)
        of_shots = np.exp(np.polyval(self._law, np.log(pressures))) / shots
        unit = pressures.max()
        rates = (pressures + self._own_pa) / unit
        weights = unit**2 / of_shots
        known = np.diag(weights) - np.outer(weights, weights) / weights.sum()
        if self._shared:
            known = _rate_information(rates, 1 / weights)
        of_levels = np.eye(len(rates)) + known * (floor * pressures / unit) ** 2
        return float(rates @ np.linalg.solve(of_levels, known @ rates))

    def floor_for(self, precision: float | None) -> float:
        floors = [0.0, *np.geomspace(1e-4, 0.3, 40)]
        if precision is None:
            return 0.0
        return next((f for f in floors if self.information(f) * precision**2 <= 1), floors[-1])

    def _with(self, pressure_pa: float, count: float) -> tuple[Floats, Floats]:
        distances = np.abs(np.log(self._pressures / pressure_pa))
        if not len(distances) or distances.min() > SAME_LEVEL:
            return np.append(self._pressures, pressure_pa), np.append(self._shots, count)
        shots = self._shots.copy()
        shots[distances.argmin()] += count
        return self._pressures, shots


def _rate_information(rates: Floats, variances: Floats) -> Floats:
    """The inverse covariance of exponentials' rates, once their sizes and an envelope are fitted.

    `variances` are those that the rates would have with the envelope known.
    """
    edges = np.geomspace(0.1 / rates.max(), 5 / rates.min(), _TIMES + 1)
    time = (edges[1:] + edges[:-1]) / 2
    worth = (
        (8 * rates**3 / variances)[:, None] * np.exp(-2 * np.outer(rates, time)) * np.diff(edges)
    )
    shares = worth / worth.sum(axis=0)
    of_sizes, mixed, of_rates = (
        np.diag(worth @ time**n) - (worth * time**n) @ shares.T for n in range(3)
    )
    return np.array(of_rates - mixed[:, 1:] @ np.linalg.solve(of_sizes[1:, 1:], mixed[1:]))
