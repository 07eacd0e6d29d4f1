"""The ions that a run has shown, each under a number that stays."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Reals
from ..finding.ions import Cluster, isotope_clusters
from ..results import LineFlag
from .peaks import Peaks, nearest, passed

MOST_IONS = 5000
# A line alone is an ion only from this signal-to-noise ratio, and once two shots have shown it.
_LONE_SNR = 12.0
_NO_ION = {LineFlag.HARMONIC, LineFlag.SIDEBAND}
# An ion's first hop is at most this share of its decay time, to serve ten times the decay rate.
_FIRST_HOP, _LONGEST_HOP = 0.03, 0.25
# What is left of another ion's line once it is taken out, and how much of that does no harm.
_LEFT_OVER, _HARMLESS = 0.03, 0.02
# Lines this many times broader than an ion's best have nothing to say of its isotopes.
_BLURRED = 2.0
# Clusters are sought in each of the first sharp shots, and then in one of this many.
_FIRST_LOOKS, _LATER_EVERY = 6, 10
_MOST_SHIFT = 300e-6
_TALLEST = 40
_ABSORBED = 0


@dataclass(eq=False)
class Entry:
    """An ion. It is measured on one of its lines, `probe_hz`, at hops from 2**`scale` s up.

    Frequencies are as in the shot that began the catalogue. `votes` counts the charges that shots
    have given it: None for a line alone, and 0 where it turned out to be part of another ion.
    """

    number: int
    probe_hz: float
    probe_mz: float
    scale: int
    width_hz: float
    lines_hz: tuple[float, ...]
    mz: float
    snr: float
    # The charge of the cluster that gave `lines_hz` and `mz`.
    spaced_for: int | None
    votes: Counter[int | None] = field(default_factory=Counter)

    @property
    def charge(self) -> int | None:
        """Noise hides an isotope more often than it makes one."""
        return max(self.votes, key=lambda charge: self.votes[charge] * (1 if charge is None else 2))

    @property
    def name(self) -> str:
        return f"#{self.number}"

    @property
    def is_followed(self) -> bool:
        return self.charge != _ABSORBED

    @property
    def is_ion(self) -> bool:
        return self.is_followed and (bool(self.charge) or self.votes.total() > 1)


class Catalogue:
    """`shifts_alike` says that space charge moves all lines by the same Hz, as in an ICR cell.

    Otherwise they move in proportion. `overflowed` counts the ions that found no room.
    """

    def __init__(self, *, shifts_alike: bool) -> None:
        self.entries: list[Entry] = []
        self.overflowed = self.changes = 0
        self._shifts_alike = shifts_alike
        self._next = 1
        self._sharpest_hz, self._looks = math.inf, 0

    def restore(self, entries: Iterable[Entry], next_number: int) -> None:
        self.entries = list(entries)
        self._next = max([next_number, *(entry.number + 1 for entry in self.entries)])
        self.changes += 1

    def place(self, peaks: Peaks) -> Callable[[Reals], Reals]:
        """From a frequency of the catalogue to where this shot has it."""
        tall = sorted(self.entries, key=lambda entry: -entry.snr)[:_TALLEST]
        if not tall or not len(peaks.hz):
            return lambda hz: hz
        known, width = np.array([entry.probe_hz for entry in tall]), peaks.usual_width_hz
        middle = float(np.median(known))

        def lever(hz: Reals) -> Reals:
            return np.ones_like(hz) if self._shifts_alike else hz / middle

        seen = np.argsort(-peaks.snr)[: 8 * _TALLEST]
        shifts = (peaks.hz[seen] - known[:, None]) / lever(known)[:, None]
        shifts = np.sort(shifts[np.abs(shifts) < _MOST_SHIFT * middle])
        if not len(shifts):
            return lambda hz: hz
        # Each ion's isotopes offer shifts of their own, and only the true one is common to all.
        low, high = (np.searchsorted(shifts, shifts + side * width / 2) for side in (-1, 1))
        best = int(np.argmax(high - low - np.abs(shifts) / (_MOST_SHIFT * middle)))
        shift = float(np.median(shifts[low[best] : high[best]]))
        return lambda hz: hz + shift * lever(hz)

    def learn(self, peaks: Peaks, mz_of: Callable[[float], float | None]) -> None:
        """Take in the ions of a shot, if it is sharp enough to show their isotopes."""
        if not len(peaks.hz) or not self._is_due(peaks.usual_width_hz):
            return
        self.changes += 1
        known, placed = sorted(self.entries, key=lambda entry: entry.probe_hz), self.place(peaks)
        probes = placed(np.array([entry.probe_hz for entry in known]))
        clusters = sorted(isotope_clusters(peaks.lines, mz_of), key=lambda one: -one.snr)
        for cluster in filter(_is_an_ion, clusters):
            hz = np.array([line.frequency_hz for line in cluster.lines])
            width = float(peaks.width_hz[nearest(peaks.hz, np.array(cluster.tallest.frequency_hz))])
            first, end = np.searchsorted(probes, [hz.min() - 4 * width, hz.max() + 4 * width])
            near = [(known[n], np.abs(hz - probes[n]).min()) for n in range(first, end)]
            owners = [entry for entry, gap in near if gap < min(width, entry.width_hz) / 2]
            blurs = [entry for entry, gap in near if gap < entry.width_hz > _BLURRED * width]
            for entry in blurs:
                entry.votes, entry.width_hz = Counter({_ABSORBED: 1}), width
            at_rest = tuple((2 * hz - placed(hz)).tolist())
            if owners := [entry for entry in owners if entry not in blurs]:
                _vote(owners, cluster, at_rest, width)
            elif not any(gap < width for entry, gap in near if entry not in blurs):
                self._admit(cluster, peaks, at_rest, width, mz_of)

    def _is_due(self, width_hz: float) -> bool:
        if width_hz < self._sharpest_hz / _BLURRED:
            self._looks = 0
        self._sharpest_hz = min(self._sharpest_hz, width_hz)
        self._looks += 1
        early = self._looks <= _FIRST_LOOKS and width_hz < _BLURRED * self._sharpest_hz
        return early or self._looks % _LATER_EVERY == 0

    def _admit(
        self,
        cluster: Cluster,
        peaks: Peaks,
        at_rest: tuple[float, ...],
        width: float,
        mz_of: Callable[[float], float | None],
    ) -> None:
        if len(self.entries) >= MOST_IONS:
            self.overflowed += 1
            return
        line, scale = _probe_of(cluster, peaks, math.pi * width)
        votes = Counter([cluster.charge])
        probe = at_rest[line], mz_of(at_rest[line]) or cluster.mz
        found = *probe, scale, width, at_rest, cluster.mz, cluster.snr, cluster.charge, votes
        self.entries.append(Entry(self._next, *found))
        self._next += 1


def _is_an_ion(cluster: Cluster) -> bool:
    if cluster.charge is None and (
        cluster.snr < _LONE_SNR or LineFlag.NOT_DECAYING in cluster.flags
    ):
        return False
    return _NO_ION.isdisjoint(cluster.flags)


def _vote(owners: list[Entry], cluster: Cluster, lines_hz: tuple[float, ...], width: float) -> None:
    owners = [entry for entry in owners if width < _BLURRED * entry.width_hz]
    owners.sort(
        key=lambda entry: (entry.charge == _ABSORBED, entry.charge != cluster.charge, -entry.snr)
    )
    for place, entry in enumerate(owners):
        entry.votes[_ABSORBED if place else cluster.charge] += 1
        entry.width_hz = min(entry.width_hz, width)
        better = entry.spaced_for != cluster.charge or len(lines_hz) > len(entry.lines_hz)
        if not place and entry.charge == cluster.charge and better:
            entry.lines_hz, entry.mz, entry.spaced_for = lines_hz, cluster.mz, cluster.charge


def _probe_of(cluster: Cluster, peaks: Peaks, rate_per_s: float) -> tuple[int, int]:
    """The line that other ions disturb least for its height, and the finest hop that it bears."""
    finest, coarsest = (
        math.floor(math.log2(hop / rate_per_s)) for hop in (_FIRST_HOP, _LONGEST_HOP)
    )
    own = nearest(peaks.hz, np.array([line.frequency_hz for line in cluster.lines]))
    reach = 4 / 2.0**finest
    others = np.setdiff1d(
        peaks.between(peaks.hz[own].min() - reach, peaks.hz[own].max() + reach), own
    )
    apart = peaks.hz[others] - peaks.hz[own, None]
    # A line within a few widths cannot be taken out cleanly.
    left = peaks.amplitude[others] * (_LEFT_OVER + 1 / (1 + (apart * math.pi / rate_per_s) ** 4))
    choices = []
    for scale in range(finest, coarsest + 1):
        leak = (left * passed(apart, 2.0**scale)).sum(axis=1) / peaks.amplitude[own]
        # The first hops are lost, and more of them at a higher pressure.
        noise = (
            peaks.amplitude[own].max()
            / peaks.amplitude[own]
            * math.exp(6 * rate_per_s * 2.0**scale)
        )
        doubt = np.hypot(_HARMLESS * noise, leak)
        choices.append((float(doubt.min()), int(doubt.argmin()), scale))
    return min(choices)[1:]
