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
    pool of several has the `weights` of the shots that reach each point.
    """

    scale: int
    power: Reals
    totals: tuple[float, ...]
    weights: Reals | None = None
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


def joined(pools: Sequence[Pool], numbers: Indices) -> list[Pool]:
    """A pool for each number, from 0 up."""
    ends = [pool.end for pool in pools]
    scales = range(min(pool.scale for pool in pools), max(ends))
    differs = any(pool.differs for pool in pools)
    power, weights, totals = _side_by_side(pools, scales, slice(0, 1 + differs))
    members = (np.arange(numbers.max() + 1)[:, None] == numbers).astype(float)
    shape = -1, *power.shape[1:]
    sums, weights = (
        (members @ terms.reshape(len(pools), -1)).reshape(shape)
        for terms in (np.where(weights, power * weights, 0), weights)
    )
    means = sums / np.where(weights, weights, np.nan)
    firsts, lasts = [scales.stop] * len(means), [scales.start] * len(means)
    for number, pool, end in zip(numbers.tolist(), pools, ends, strict=True):
        firsts[number], lasts[number] = min(firsts[number], pool.scale), max(lasts[number], end)
    rows = (slice(a - scales.start, b - scales.start) for a, b in zip(firsts, lasts, strict=True))
    return [
        Pool(firsts[n], means[n, :, own], tuple(summed), weights[n, :, own])
        for n, (own, summed) in enumerate(zip(rows, (members @ totals).tolist(), strict=True))
    ]


def _side_by_side(
    pools: Sequence[Pool], scales: range, variants: slice
) -> tuple[Reals, Reals, Reals]:
    """Each pool's mean power and weight at these scales, and its totals."""
    totals = np.array([pool.totals for pool in pools])
    shape = len(pools), len(range(2)[variants]), len(scales), len(HOPS)
    power, weights = np.full(shape, np.nan), np.empty(shape)
    weights.T[:] = totals[:, _WEIGHT]
    for row, pool in enumerate(pools):
        first, end = max(pool.scale, scales.start), min(pool.end, scales.stop)
        if first < end:
            place = row, slice(None), slice(first - scales.start, end - scales.start)
            own = (
                variants if pool.differs else slice(1),
                slice(first - pool.scale, end - pool.scale),
            )
            power[place] = pool.power[own]
            if pool.weights is not None:
                weights[place] = pool.weights[own]
    power.T[:] /= [pool.energy for pool in pools]
    return power, weights * np.isfinite(power), totals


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
        power, weights, totals = _side_by_side(pools, scales, slice(variant, variant + 1 or None))
        used = np.concatenate([np.ones(len(HOPS), bool), *[_LATER] * (len(scales) - 1)])
        rows, places = np.divmod(np.flatnonzero(used), len(HOPS))
        total = totals[:, _WEIGHT]
        whole = weights[:, 0, rows, places] >= _NEARLY_ALL * total[:, None]
        hop_s = np.exp2(scales.start + rows, dtype=float)
        return cls(
            hop_s * HOPS[places],
            hop_s,
            np.ascontiguousarray(np.where(whole, power[:, 0, rows, places], np.nan)),
            totals[:, _BY_SIGNAL] / total**2,
            totals[:, _BY_NOISE] / total**2,
            np.exp(totals[:, _LOG_RATE] / total),
        )
