"""Outlines added up, so that a pressure takes the same room however many shots it has."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Reals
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


@dataclass(frozen=True, eq=False)
class Pool:
    """`sums` holds the weighted power and the weight at each point, cleaned and whole."""

    scale: int
    sums: Reals
    totals: Reals
    differs: bool
    # Of a single shot: what its power was divided by, and its outline's bend.
    energy: float = 1.0
    bend: float = 0.0

    @classmethod
    def of(cls, outline: Outline, snr: float, weight: float) -> "Pool":
        energy = snr**2 / 2
        known = np.isfinite(outline.power)
        sums = np.empty((2, 2, *outline.power.shape[1:]))
        sums[0], sums[1] = np.where(known, outline.power * (weight / energy), 0), weight * known
        by_signal = weight**2 * (2 / energy + 4 / _BEST_SNR**2)
        by_noise = weight**2 * _NOISE_ALONE * (1 / energy**2 + 1 / _BEST_SNR**4)
        totals = np.array([weight, weight * np.log(outline.rate_per_s), by_signal, by_noise])
        return cls(outline.scale, sums, totals, len(outline.power) > 1, energy, outline.bend)

    @classmethod
    def joined(cls, pools: Sequence["Pool"]) -> "Pool":
        if len(pools) == 1:
            return pools[0]
        first = min(pool.scale for pool in pools)
        sums = np.zeros((2, 2, max(pool.end for pool in pools) - first, len(HOPS)))
        for pool in pools:
            sums[:, :, pool.scale - first : pool.end - first] += pool.sums
        totals = np.sum([pool.totals for pool in pools], axis=0)
        return cls(first, sums, totals, any(pool.differs for pool in pools))

    @property
    def end(self) -> int:
        return self.scale + len(self.sums[0, 0])

    @property
    def rate_per_s(self) -> float:
        return float(np.exp(self.totals[_LOG_RATE] / self.totals[_WEIGHT]))


@dataclass(frozen=True, eq=False)
class Sample:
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
        known = [(outline, snr) for outline, snr in lines if outline and snr]
        if len(known) < len(lines):
            return None
        pools = tuple(Pool.of(outline, snr, weight) for outline, snr in known)
        return cls(number, x, x_error, weight, pools, x_per_rate)


class Samples(list[Sample]):
    def column(self, name: str) -> Reals:
        return np.array([getattr(sample, name) for sample in self], float)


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
        sums = np.zeros((2, len(pools), len(scales), len(HOPS)))
        for row, pool in enumerate(pools):
            first, end = max(pool.scale, scales.start), min(pool.end, scales.stop)
            if first < end:
                own = pool.sums[:, variant, first - pool.scale : end - pool.scale]
                sums[:, row, first - scales.start : end - scales.start] = own
        used = np.tile(_LATER, (len(scales), 1))
        used[0] = True
        rows, places = np.nonzero(used)
        power, weight = sums[:, :, rows, places]
        totals = np.array([pool.totals for pool in pools]).T
        total = totals[_WEIGHT]
        whole = weight >= _NEARLY_ALL * total[:, None]
        hop_s = np.exp2(scales.start + rows, dtype=float)
        return cls(
            hop_s * HOPS[places],
            hop_s,
            np.divide(power, weight, out=np.full(power.shape, np.nan), where=whole),
            totals[_BY_SIGNAL] / total**2,
            totals[_BY_NOISE] / total**2,
            np.exp(totals[_LOG_RATE] / total),
        )
