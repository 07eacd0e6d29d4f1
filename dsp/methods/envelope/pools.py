"""Outlines added up, so that a pressure takes the same room however many shots it has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ...arrays import Indices, Reals
from ...lines.outline import HOPS, Outline

# No signal is taken to be better than this signal-to-noise ratio.
_BEST_SNR = 2000.0
# The variance that noise alone gives a point of one hop, with that of its neighbours' overlap.
_NOISE_ALONE = 0.4
# A point that fewer of a pool's shots reach would make a step in its decay.
_NEARLY_ALL = 0.98
# The coarser rows add the points that lie beyond the row before them.
_LATER = HOPS[-1] / 2 < HOPS
_WEIGHT, _LOG_RATE, _BY_SIGNAL, _BY_NOISE = range(4)


class Pool(NamedTuple):
    """`power` over `energy` is the mean at each point, laid out as an outline's.

    A single shot's is its outline's own array, which all the series that it is in can share. A
    pool of several has a `reach`: the share of its weight that has each point.
    """

    scale: int
    power: Reals
    totals: tuple[float, ...]
    reach: Reals | None = None
    energy: float = 1.0
    bend: float = 0.0

    @classmethod
    def of(cls, outline: Outline, snr: float, weight: float) -> "Pool":
        energy = snr**2 / 2
        by_signal = weight**2 * (2 / energy + 4 / _BEST_SNR**2)
        by_noise = weight**2 * _NOISE_ALONE * (1 / energy**2 + 1 / _BEST_SNR**4)
        totals = weight, weight * math.log(outline.rate_per_s), by_signal, by_noise
        return cls(outline.scale, outline.power, totals, None, energy, outline.bend)

    @property
    def end(self) -> int:
        return self.scale + len(self.power[0])

    @property
    def differs(self) -> bool:
        return len(self.power) > 1

    @property
    def rate_per_s(self) -> float:
        return math.exp(self.totals[_LOG_RATE] / self.totals[_WEIGHT])

    def reached(self, variant: int) -> Reals:
        """One variant's power, at the points that nearly all the shots have."""
        power = self.power[variant, None]
        if self.reach is None:
            return power
        return np.where(self.reach[variant] >= _NEARLY_ALL, power, np.nan)


def joined(pools: Sequence[Pool], numbers: Indices) -> list[Pool]:
    """A pool for each number, from 0 up."""
    starts, ends = np.array([(pool.scale, pool.end) for pool in pools]).T
    scales, variants = range(starts.min(), ends.max()), max(len(pool.power) for pool in pools)
    power = _side_by_side([(pool.scale, pool.power) for pool in pools], scales, variants)
    unknown = np.isnan(power)
    power[unknown], reach = 0, np.subtract(1.0, unknown)
    for row, pool in enumerate(pools):
        if pool.reach is not None:
            reach[row, :, pool.scale - scales.start : pool.end - scales.start] = pool.reach
            power[row] *= reach[row]
    members = np.arange(numbers.max() + 1)[:, None] == numbers
    own = np.array([pool.totals for pool in pools])
    totals = members @ own
    shares = members * own[:, _WEIGHT] / totals[:, _WEIGHT, None]
    reach = np.tensordot(shares, reach, 1)
    power = np.tensordot(shares / [pool.energy for pool in pools], power, 1)
    power /= np.where(reach, reach, np.nan)
    firsts = np.where(members, starts, scales.stop).min(axis=1).tolist()
    lasts = np.where(members, ends, scales.start).max(axis=1).tolist()
    rows = (slice(a - scales.start, b - scales.start) for a, b in zip(firsts, lasts, strict=True))
    return [
        Pool(firsts[n], power[n, :, at], tuple(totals[n].tolist()), reach[n, :, at])
        for n, at in enumerate(rows)
    ]


def _side_by_side(powers: Sequence[tuple[int, Reals]], scales: range, variants: int) -> Reals:
    """Each power's rows, which begin at the scale beside it. NaN where it has none."""
    stack = np.full((len(powers), variants, len(scales), len(HOPS)), np.nan)
    for row, (scale, power) in enumerate(powers):
        before = scale - scales.start
        own = power[:, max(-before, 0) : max(scales.stop - scale, 0)]
        stack[row, :, max(before, 0) : max(before, 0) + own.shape[1]] = own
    return stack


class Sample(NamedTuple):
    """One shot of a series, with a pool for its line and, in a pair of ions, one for the other."""

    number: int
    x: float
    x_error: float
    weight: float
    pools: tuple[Pool, ...]
    x_per_rate: float

    @classmethod
    def of(
        cls,
        number: int,
        x: float,
        x_error: float,
        weight: float,
        lines: Sequence[tuple[Outline | None, float | None]],
        x_per_rate: float,
    ) -> "Sample | None":
        """None unless each line has an outline and a signal-to-noise ratio."""
        pools = [Pool.of(outline, snr, weight) for outline, snr in lines if outline and snr]
        if len(pools) < len(lines):
            return None
        return cls(number, x, x_error, weight, tuple(pools), x_per_rate)


class Samples(list[Sample]):
    def column(self, name: str) -> Reals:
        return np.array(list(map(attrgetter(name), self)), float)


@dataclass(frozen=True, eq=False)
class Decays:
    """Pools side by side: a row each, and NaN where one has no point.

    The variance of a point of true power S is (`by_signal` S + `by_noise` / hop) / hop.
    """

    time_s: Reals
    hop_s: Reals
    power: Reals
    by_signal: Reals
    by_noise: Reals
    rate_per_s: Reals

    @classmethod
    def of(cls, pools: Sequence[Pool], scales: range, variant: int) -> "Decays":
        stack = _side_by_side([(it.scale, it.reached(variant)) for it in pools], scales, 1)
        used = np.flatnonzero(np.concatenate([HOPS, *[_LATER] * (len(scales) - 1)]))
        power = stack.reshape(len(pools), -1).take(used, axis=1)
        power /= np.array([pool.energy for pool in pools])[:, None]
        rows, places = np.divmod(used, len(HOPS))
        totals = np.array([pool.totals for pool in pools])
        total = totals[:, _WEIGHT]
        hop_s = np.exp2(scales.start + rows, dtype=float)
        return cls(
            hop_s * HOPS[places],
            hop_s,
            power,
            totals[:, _BY_SIGNAL] / total**2,
            totals[:, _BY_NOISE] / total**2,
            np.exp(totals[:, _LOG_RATE] / total),
        )
