"""Runs of lines that are one neutron apart at some charge, and how well each reads as one ion."""

import heapq
import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ....arrays import Reals
from .patterns import averagine

HIGHEST_CHARGE = 60
# Carbon's isotopes are 1.00335 Da apart; nitrogen, oxygen and sulphur pull a peptide's to 1.0025.
_STEP_DA, _STEP_SD_DA = 1.0028, 0.0007
_REACH_SDS = 4.0
# A line's height may differ from the pattern's by this in its logarithm. An odd one costs no more
# than the second figure: another ion's line may lie on it, or the ion may be no peptide.
_HEIGHT_SD, _ODD_HEIGHT = 0.3, 3.5
_MISSING = 3.0
_SURELY_SEEN_SNR = 15.0
# The logarithm of the odds, against lines that lie there by chance, that make a cluster.
_CONVINCING = 2.0
_NEIGHBOURS = 8


@dataclass(frozen=True)
class Ladder:
    """`members` are numbers of lines, and `rungs` their counts of extra neutrons."""

    charge: int
    members: tuple[int, ...]
    rungs: tuple[int, ...]
    score: float


class _Step(NamedTuple):
    """The free line at a rung with the odds of its place, and the height of another ion's there."""

    line: int | None = None
    odds: float = -math.inf
    hidden_snr: float = 0.0


@cache
def _tall_and_reach(pattern: tuple[float, ...]) -> tuple[list[int], int]:
    tall = [rung for rung, height in enumerate(pattern) if height > 0.45]
    return tall, sum(height > 1e-3 for height in pattern) + 1


class Ladders:
    """Lines in order of m/z, with the error and the width of each in m/z, and its `snr`."""

    def __init__(self, mz: Reals, sds: Reals, widths: Reals, snrs: Reals) -> None:
        self._arrays = mz, sds, widths
        self._mz, self._sds, self._widths, self._snrs = (
            a.tolist() for a in (mz, sds, widths, snrs)
        )
        numbers = np.arange(len(mz))
        low, high = (numbers - _NEIGHBOURS).clip(0), (numbers + _NEIGHBOURS).clip(max=len(mz) - 1)
        self._densities = ((high - low + 1) / (mz[high] - mz[low] + 1.0)).tolist()
        self._taken = [False] * len(mz)

    def best_first(self) -> Iterator[Ladder]:
        """Each line goes to the most convincing ladder that wants it.

        What is left is read again, since the lines that were taken may hide some of its rungs.
        """
        seeds = list(self._seeds())
        yield from self._taking(seeds)
        yield from self._taking([seed for seed in seeds if not self._taken[seed[0]]])

    def _taking(self, seeds: list[tuple[int, int]]) -> Iterator[Ladder]:
        queue = [(-self._read(*seed).score, *seed) for seed in seeds]
        heapq.heapify(queue)
        while queue and -queue[0][0] > _CONVINCING:
            promised, top, charge = heapq.heappop(queue)
            if self._taken[top]:
                continue
            ladder = self._read(top, charge)
            if ladder.score < -promised - 1e-9:
                heapq.heappush(queue, (-ladder.score, top, charge))
                continue
            # Another ion may hide rungs, so that this is only every second or third of a finer one.
            finer = (times * charge for times in (2, 3) if times * charge <= HIGHEST_CHARGE)
            rivals = (self._read(top, z) for z in finer if self._widths[top] < _STEP_DA / z)
            ladder = max([ladder, *rivals], key=lambda one: one.score)
            for member in ladder.members:
                self._taken[member] = True
            yield ladder

    def _seeds(self) -> Iterator[tuple[int, int]]:
        """Each line with each charge at which it has a smaller neighbour and no taller one."""
        (mz, sds, widths), snrs = self._arrays, np.array(self._snrs)
        middles = (mz[1:] + mz[:-1]) / 2
        for charge in range(1, HIGHEST_CHARGE + 1):
            wanted = mz + np.array([[-_STEP_DA], [_STEP_DA]]) / charge
            other = np.searchsorted(middles, wanted)
            spread = np.sqrt(sds**2 + sds[other] ** 2 + (_STEP_SD_DA / charge) ** 2)
            there = (np.abs(mz[other] - wanted) < _REACH_SDS * spread) & (mz[other] != mz)
            heights = np.where(there, snrs[other], 0).max(axis=0)
            seeds = (heights > 0) & (heights < 1.5 * snrs) & (widths < _STEP_DA / charge)
            yield from ((top, charge) for top in np.flatnonzero(seeds).tolist())

    def _read(self, top: int, charge: int) -> Ladder:
        """The best reading of a line as one of a pattern's tallest."""
        pattern = averagine(self._mz[top] * charge)
        tall, reach = _tall_and_reach(pattern)
        below, above = (self._run(top, charge, side, reach) for side in (-1, 1))
        alone, penalty = Ladder(charge, (top,), (0,), -math.inf), 0.5 * math.log(charge)
        # Most seeds of a dense spectrum could not convince even with every height right.
        if sum(max(step.odds + 1, 0) for step in below + above) - penalty <= _CONVINCING:
            return alone
        readings = []
        for rung in tall:
            score, members = -penalty, {rung: top}
            scale = self._snrs[top] / pattern[rung]
            for run, heights, side in (
                (below, pattern[:rung][::-1], -1),
                (above, pattern[rung + 1 :], 1),
            ):
                expected = [scale * height for height in heights[: len(run) + 2]]
                gain, count = self._side(top, run, expected)
                score += gain
                members |= {
                    rung + side * (n + 1): step.line
                    for n, step in enumerate(run[:count])
                    if step.line is not None
                }
            rungs = tuple(sorted(members))
            readings.append(Ladder(charge, tuple(map(members.__getitem__, rungs)), rungs, score))
        best = max(readings, key=lambda ladder: ladder.score)
        # Only two lines side by side show the spacing.
        adjacent = any(rung + 1 in best.rungs for rung in best.rungs)
        return best if adjacent else alone

    def _run(self, top: int, charge: int, side: int, most: int) -> list[_Step]:
        run: list[_Step] = []
        last, steps = top, 1
        while (
            len(run) < most and sum(not step.hidden_snr for step in run[len(run) - steps + 1 :]) < 2
        ):
            wanted = self._mz[last] + side * steps * _STEP_DA / charge
            step, at = _Step(), bisect_left(self._mz, wanted)
            for other in range(max(at - 1, 0), min(at + 1, len(self._mz))):
                sd = math.hypot(self._sds[last], self._sds[other], steps * _STEP_SD_DA / charge)
                off = (self._mz[other] - wanted) / sd
                odds = -math.log(2.5 * sd * self._densities[other]) - 2.5 * math.log1p(off**2 / 4)
                if self._taken[other]:
                    if abs(off) < _REACH_SDS + self._widths[other] / sd:
                        step = step._replace(hidden_snr=self._snrs[other])
                elif (other - last) * side > 0 and abs(off) < 1.5 * _REACH_SDS and odds > step.odds:
                    step = step._replace(line=other, odds=odds)
            run.append(step)
            last, steps = (last, steps + 1) if step.line is None else (step.line, 1)
        return run

    def _side(self, top: int, run: list[_Step], expected: list[float]) -> tuple[float, int]:
        """The best score of one side of a pattern, and how many of its steps that takes."""
        seen = max(_SURELY_SEEN_SNR, 0.1 * self._snrs[top])
        missing = [_MISSING * min(1.0, (snr / seen) ** 2) for snr in expected]
        for n, (step, snr) in enumerate(zip(run, expected, strict=False)):
            missing[n] *= step.hidden_snr < 0.7 * snr
        total, best = 0.0, (-sum(missing[:2]), 0)
        for n, (step, snr) in enumerate(zip(run, expected, strict=False)):
            if step.line is None:
                total -= missing[n]
                continue
            height = self._snrs[step.line]
            # The pattern's far ends depend most on what the ion is made of.
            sd = math.hypot(_HEIGHT_SD, 2 / height, 0.15 * math.log(self._snrs[top] / (snr + 1e-9)))
            odd = (math.log(height / (snr + 1e-9)) / sd) ** 2 / 2
            if odd > 3 * _ODD_HEIGHT and height > snr and n:
                break
            total += step.odds + 1 - min(odd, _ODD_HEIGHT + 0.2 * odd)
            best = max(best, (total - sum(missing[n + 1 : n + 3]), n + 1))
        return best
