"""One ion's decay rates against its shared envelope, for each level and each single shot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Indices, Reals
from ..levels import USUAL_SCATTER
from .fit import Envelope, Shots
from .pools import Pool

# Rates are held this far above zero, as a share of how fast the slowest level fades.
_LEAST_RATE = 0.01
# Between these values of χ², of two degrees of freedom, a line stops passing for an exponential.
_SURELY_PURE, _SURELY_NOT = 3.0, 9.0
# How far a pure line's rates are moved towards those of single exponentials, and their variance.
# A shape can hide in the noise. With these the worst one still leaves 90% of the 95% intervals
# holding, and a bias of under half the error.
_LEAN, _LEAN_OF_VARIANCE = 0.6, 0.45
_MOST_DRAWN, _POINTS_JOINED = 8, 4


@dataclass(frozen=True, eq=False)
class Rates:
    """The rates' common constant makes them agree with those of single exponentials, `plain`,
    where these are known best. On an exponential line the intercept then is the true one.
    """

    envelope: Envelope
    offset: float
    covariance: Reals
    plain: Reals
    plain_variance: Reals
    shots: Shots
    # By how many standard deviations the shots' own fits curve, all together.
    bend: float

    @classmethod
    def of(
        cls,
        pools: Sequence[Pool],
        plain: Reals,
        plain_variance: Reals,
        singles: Sequence[Pool],
        numbers: Indices,
    ) -> "Rates":
        """`numbers` give the level of each of the `singles`."""
        envelope = Envelope.of(pools)
        anchor = 1 / (plain_variance + USUAL_SCATTER * plain**2)
        anchor /= anchor.sum()
        rates, lowest = envelope.rates_per_s, _LEAST_RATE * envelope.decays.rate_per_s.min()
        offset = float(max(anchor @ (plain - rates), lowest - rates.min()))
        # Shots that state no error would leave the constant exact, and the matrix singular.
        covariance = envelope.covariance(anchor) + anchor**2 @ (plain_variance + 1e-12 * plain**2)
        shots = envelope.shots(singles, rates[numbers])
        # A shot that the envelope does not reach says nothing against its level.
        lost = np.isnan(shots.rate_per_s)
        own = np.where(lost, rates[numbers], shots.rate_per_s) + offset
        shots = shots._replace(
            rate_per_s=np.maximum(own, lowest), variance=np.where(lost, 0.0, shots.variance)
        )
        bend = sum(single.bend for single in singles) / math.sqrt(len(singles))
        return cls(envelope, offset, covariance, plain, plain_variance, shots, bend)

    @property
    def levels(self) -> Reals:
        return self.envelope.rates_per_s + self.offset

    @property
    def excess(self) -> tuple[tuple[float, float], ...]:
        """See `Origin`."""
        pairs = zip(self.plain.tolist(), (self.plain - self.levels).tolist(), strict=True)
        return tuple(sorted(pairs))

    def leaning(self, pull: Reals) -> tuple[Reals, Reals]:
        """The levels' rates and their covariance, made more precise if the line is exponential.

        It is so if no shot curves, and if single exponentials give the same slope. `pull` is how
        each rate moves that slope.
        """
        gap = self.plain - self.levels
        spared = self.covariance - np.diag(self.plain_variance)
        of_gap = float(pull @ spared @ pull)
        if of_gap <= 0:
            return self.levels, self.covariance
        chi_square = float(pull @ gap) ** 2 / of_gap + self.bend**2
        purity = min(max((_SURELY_NOT - chi_square) / (_SURELY_NOT - _SURELY_PURE), 0.0), 1.0)
        return (
            self.levels + _LEAN * purity * gap,
            self.covariance - _LEAN_OF_VARIANCE * purity * spared,
        )

    def drawing(self, without_gas: float | None) -> dict[str, Any]:
        """The line's amplitude without gas, and some levels' amplitudes divided by it.

        With no rate `without_gas` known, it is the line at the lowest pressure.
        """
        intercept_per_s = float(self.levels.min()) if without_gas is None else without_gas
        envelope, decays = self.envelope, self.envelope.decays
        time_s, gas = decays.time_s, self.levels - intercept_per_s
        clear = envelope.power > 4 * np.sqrt(envelope.variance)
        exponent = np.minimum((intercept_per_s - self.offset) * time_s[clear], 300)
        alone = np.sqrt(envelope.power[clear]) * np.exp(-np.maximum(exponent, -300))
        drawn = np.unique(np.linspace(0, len(gas) - 1, _MOST_DRAWN).round().astype(int))
        return {
            "without_gas": without_gas is not None,
            "time_s": _short(time_s[clear]),
            "amplitude": _short(alone / alone.max(initial=1e-300)),
            "decays": [self._divided(level, float(gas[level])) for level in drawn.tolist()],
        }

    def _divided(self, level: int, gas_per_s: float) -> dict[str, Any]:
        envelope, decays = self.envelope, self.envelope.decays
        time_s, hop_s, power = decays.time_s, decays.hop_s, decays.power[level]
        exponent = envelope.sizes[level] - 2 * envelope.rates_per_s[level] * time_s
        known = np.isfinite(power) & (envelope.power > 0)
        model = np.where(known, envelope.power * np.exp(np.minimum(exponent, 150)), 0.0)
        variance = (decays.by_signal[level] * model + decays.by_noise[level] / hop_s) / hop_s
        starts = np.arange(0, len(time_s), _POINTS_JOINED)
        worth, seen, when = (
            np.add.reduceat(model / variance * values, starts)
            for values in (model, np.nan_to_num(power), model * time_s)
        )
        clear = (worth > 25) & (seen > 0)
        when = when[clear] / worth[clear]
        amplitude = np.sqrt(seen[clear] / worth[clear]) * np.exp(-gas_per_s * when)
        return {"gas_per_s": gas_per_s, "time_s": _short(when), "amplitude": _short(amplitude)}


def _short(values: Reals) -> list[float]:
    return [float(f"{value:.4g}") for value in values.tolist()]
