"""The envelope that a series' pressures share, and each pressure's decay rate beside it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Reals
from ...lines.outline import CLEANED, WHOLE, scale_for
from .pools import Decays, Pool
from .solver import fit_each, fit_shared

# A rate that the envelope cannot tie to the others gets an error this many times itself.
_UNKNOWN = 30.0
# Of the power.
_NEARLY_ALL = 0.9


class Shots(NamedTuple):
    """Single shots against the envelope: see `fit_each`. NaN where one does not reach it."""

    size: Reals
    rate_per_s: Reals
    variance: Reals
    bend: Reals
    bend_variance: Reals
    rate_per_bend: Reals


@dataclass(frozen=True, eq=False)
class Envelope:
    """Only differences of the rates are known: a common one belongs to the envelope as well.

    `misfit` is χ² over its freedom. `whole` says that no line was taken out of the band, and
    `with_neighbours` that this left other lines in.
    """

    decays: Decays
    scales: range
    whole: bool
    sizes: Reals
    rates_per_s: Reals
    information: Reals
    power: Reals
    variance: Reals
    misfit: float
    freedom: float
    with_neighbours: bool = False

    @classmethod
    def of(cls, pools: Sequence[Pool]) -> "Envelope":
        """Other lines are taken out, unless the shots agree better with them in.

        They then are the ion's own isotopes, or could not be told from it at every pressure.
        """
        first = max(scale_for(max(pool.rate_per_s for pool in pools)), min(p.scale for p in pools))
        scales = range(first, max(first + 1, *(pool.end for pool in pools)))
        cleaned = cls._fitted(pools, scales, CLEANED)
        if not any(pool.differs for pool in pools):
            return cleaned
        whole = cls._fitted(pools, scales, WHOLE)
        by_chance = 1 + 2 * math.sqrt(2 / cleaned.freedom)
        both = np.isfinite(whole.decays.power + cleaned.decays.power) * whole.decays.hop_s
        kept, there = (np.nansum(one.decays.power * both, axis=1) for one in (cleaned, whole))
        if (kept > _NEARLY_ALL * there).all():
            # Little hangs on what was taken out, and the whole band begins earlier.
            return cleaned if whole.misfit > by_chance * cleaned.misfit else whole
        if cleaned.misfit > by_chance * whole.misfit:
            return replace(whole, with_neighbours=True)
        return cleaned

    @classmethod
    def _fitted(cls, pools: Sequence[Pool], scales: range, variant: int) -> "Envelope":
        decays = Decays.of(pools, scales, variant)
        sizes, rates, information, power, variance, misfit, freedom = fit_shared(
            *_arrays(decays), decays.rate_per_s
        )
        found = sizes, rates, information, power, variance
        return cls(decays, scales, variant == WHOLE, *found, misfit / freedom, freedom)

    @property
    def ties_rates(self) -> bool:
        """Whether at least two levels have signal at the same times."""
        count = len(self.sizes)
        of_rates = self.information.diagonal()[count:] * self.decays.rate_per_s**2
        return bool(np.isfinite(self.information).all() and (of_rates > 1).sum() > 1)

    def covariance(self, anchor: Reals) -> Reals:
        """Of the rates less their mean under the weights `anchor`, which add up to 1."""
        count, rough = len(anchor), self.decays.rate_per_s
        units = np.concatenate([np.ones(count), rough])
        scaled = self.information * np.outer(units, units)
        floor = 1 / _UNKNOWN**2 + 1e-10 * scaled.diagonal()
        inverse = np.linalg.inv(scaled + np.diag(floor))[count:, count:] * np.outer(rough, rough)
        centring = np.eye(count) - anchor
        return np.array(centring @ inverse @ centring.T)

    def shots(self, pools: Sequence[Pool], rates_per_s: Reals) -> Shots:
        """`rates_per_s` are first guesses, such as those of their levels."""
        decays = Decays.of(pools, self.scales, WHOLE if self.whole else CLEANED)
        seen = np.where(self.power**2 > 4 * self.variance, self.power, 0.0)
        return Shots(*fit_each(*_arrays(decays), seen * math.exp(self.sizes.mean()), rates_per_s).T)


def _arrays(decays: Decays) -> tuple[Reals, Reals, Reals, Reals, Reals]:
    return decays.power, decays.time_s, decays.hop_s, decays.by_signal, decays.by_noise
