"""The ions that a run has shown, each under a number that stays."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from ...arrays import Indices, Reals
from ..finding.ions import isotope_clusters
from ..finding.spectrum.rows import nearest
from ..results import LineFlag
from .bands import Transform, passed
from .peaks import Peaks
from .placing import Shift
from .sightings import Sighting

MOST_IONS = 5000
# A line alone is an ion only from this signal-to-noise ratio, and once two shots have shown it.
_LONE_SNR = 12.0
_NO_ION = {LineFlag.HARMONIC, LineFlag.SIDEBAND}
# An ion's first hop is at most this share of its decay time, to serve ten times the decay rate.
_FIRST_HOP = 0.03
# What is left of another ion's line once it is taken out, and how much of that does no harm.
_LEFT_OVER, _HARMLESS = 0.01, 0.02
# A leak does no more harm than noise while it stays under this over the signal-to-noise ratio.
_BY_NOISE = 100.0
# Lines this many times broader than an ion's best have nothing to say of its isotopes.
BLURRED = 1.6
# What a shot with broader lines adds in the flank of a taller one is that line's misfit.
_BROADER, _FLANK_WIDTHS = 1.15, 1.5
_TALLEST = 40
# Votes that are no charge: for a part of another ion, and for pickup, a harmonic or a sideband.
_ABSORBED, _ECHO = 0, -1


@dataclass(eq=False)
class Entry:
    """An ion. It is measured on one of its lines, `probe_hz`, at hops from 2**`scale` s up.

    Frequencies are as in the shot that began the catalogue. `votes` counts the charges that shots
    have given it, with None for a line alone.
    """

    number: int
    probe_hz: float
    probe_mz: float
    scale: int
    width_hz: float
    lines_hz: tuple[float, ...]
    amplitudes: tuple[float, ...]
    mz: float
    snr: float
    # The charge of the cluster that gave `lines_hz` and `mz`.
    spaced_for: int | None
    votes: Counter[int | None] = field(default_factory=Counter)
    # That of the `Sighting` that gave the lines.
    worth: float = math.inf

    @property
    def charge(self) -> int | None:
        """Noise hides an isotope more often than it makes one."""
        return max(self.votes, key=lambda charge: self.votes[charge] * (1 if charge is None else 2))

    @property
    def name(self) -> str:
        return f"#{self.number}"

    @property
    def decay_per_s(self) -> float:
        return math.pi * self.width_hz

    @property
    def tallest_hz(self) -> float:
        return self.lines_hz[self.amplitudes.index(max(self.amplitudes))]

    @property
    def is_ion(self) -> bool:
        return self.votes.total() > 1 if self.charge is None else self.charge > 0


class KnownLines(NamedTuple):
    """In rising frequency, each with its ion's place among the entries."""

    hz: Reals
    amplitude: Reals
    owner: Indices

    @classmethod
    def of(cls, entries: list[Entry]) -> "KnownLines":
        hz = np.array([hz for entry in entries for hz in entry.lines_hz])
        amplitude = np.array([size for entry in entries for size in entry.amplitudes])
        owner = np.repeat(np.arange(len(entries)), [len(entry.lines_hz) for entry in entries])
        order = np.argsort(hz)
        return cls(hz[order], amplitude[order], owner[order])


class Catalogue:
    """`followed` are the entries that are not part of another. `overflowed` found no room.

    `shift` is that of the last shot that was placed.
    """

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.overflowed = self.changes = 0
        self.shift = Shift()
        self._settle()

    def restore(self, entries: Iterable[Entry]) -> None:
        self.entries = list(entries)
        self._settle()

    def place(self, transform: Transform) -> None:
        if tall := self._tallest():
            width_hz = float(np.median([entry.width_hz for entry in tall]))
            self.shift = self.shift.followed(transform, *KnownLines.of(tall), width_hz)

    def learn(self, peaks: Peaks, mz_of: Callable[[float], float | None]) -> None:
        """Take in the ions of a shot that has been placed."""
        flank_hz, usual_hz = 0.0, peaks.usual_width_hz
        if tall := self._tallest():
            hz = np.array([entry.tallest_hz for entry in tall])
            self.shift = self.shift.refined(peaks.hz, hz, usual_hz)
            if usual_hz > _BROADER * np.median([entry.width_hz for entry in tall]):
                flank_hz = _FLANK_WIDTHS * usual_hz
        known = sorted(self.entries, key=lambda entry: entry.probe_hz)
        probes, new = np.array([entry.probe_hz for entry in known]), []
        for cluster in sorted(isotope_clusters(peaks.lines, mz_of), key=lambda one: -one.snr):
            if cluster.charge is None and cluster.snr < _LONE_SNR:
                continue
            width = peaks.width_at(cluster.tallest)
            seen = Sighting.of(cluster, width, mz_of, self.shift.at)
            hz = seen.found_hz
            first, end = np.searchsorted(probes, [hz.min() - 4 * width, hz.max() + 4 * width])
            near = [(known[n], np.abs(hz - probes[n]).min()) for n in range(first, end)]
            if owners := _owners(near, seen):
                _vote(owners, seen)
            else:
                new.append(seen)
        _absorb_twins(self.followed)
        self._settle()
        new = [seen for seen in new if self._is_new(seen, flank_hz)]
        room = max(MOST_IONS - len(self.entries), 0)
        self.overflowed = len(new[room:]) or self.overflowed
        admitted = [self._admit(seen) for seen in new[:room]]
        self._settle()
        for owner, entry, seen in zip(count(len(self.followed) - len(admitted)), admitted, new):
            entry.probe_hz, entry.scale = _probe_of(seen, self.known, owner)
            entry.probe_mz = mz_of(entry.probe_hz) or entry.mz

    def _tallest(self) -> list[Entry]:
        tall = sorted(self.followed, key=lambda entry: -entry.snr)[:_TALLEST]
        return [entry for entry in tall if entry.charge or entry.snr > 0.05 * tall[0].snr]

    def _settle(self) -> None:
        self.changes += 1
        self.followed = [entry for entry in self.entries if entry.charge != _ABSORBED]
        self.known = KnownLines.of(self.followed)

    def _is_new(self, seen: Sighting, flank_hz: float) -> bool:
        if not self.followed:
            return True
        near = nearest(self.known.hz, seen.hz)
        flanks_hz = flank_hz * (self.known.amplitude[near] > seen.amplitudes)
        apart = np.abs(self.known.hz[near] - seen.hz) > np.maximum(seen.width_hz / 2, flanks_hz)
        energy = seen.amplitudes**2 * (seen.trust > 0)
        return bool(energy @ apart > 0.5 * energy.sum())

    def _admit(self, seen: Sighting) -> Entry:
        """Its probe is chosen once all its neighbours are in."""
        cluster, votes = seen.cluster, Counter([_vote_of(seen)])
        hz, amplitudes = tuple(seen.hz.tolist()), tuple(seen.amplitudes.tolist())
        found = seen.width_hz, hz, amplitudes, cluster.mz, cluster.snr, cluster.charge
        self.entries.append(Entry(len(self.entries) + 1, 0.0, 0.0, 0, *found, votes, seen.worth))
        return self.entries[-1]


def _owners(near: list[tuple[Entry, float]], seen: Sighting) -> list[Entry]:
    """Of the entries near a sighting, each with its probe's distance from the nearest line."""
    width = seen.width_hz
    blurs = [it for it, gap in near if gap < it.width_hz > 2 * BLURRED * width]
    owners = [it for it, gap in near if gap < min(width, it.width_hz) / 2]
    owners = [it for it in owners if it not in blurs]
    heir = max(blurs, key=lambda it: it.snr, default=None)
    for entry in blurs:
        entry.votes = Counter({_ABSORBED: 1})
    # Its shots so far still serve, unless a good part of the ion was taken out of them.
    if heir and sum(it.snr for it in blurs) < 1.1 * heir.snr:
        owners, heir.votes = [heir, *owners], Counter([_vote_of(seen)])
    for entry in (it for it in blurs if it not in owners):
        entry.width_hz = width
    return owners


def _absorb_twins(entries: list[Entry]) -> None:
    """Pieces of one ion that began apart can each grow into the whole of it."""
    clusters = (entry for entry in entries if entry.is_ion and entry.charge)
    for pair in pairwise(sorted(clusters, key=lambda it: (it.charge, it.tallest_hz))):
        kept, twin = sorted(pair, key=lambda entry: entry.number)
        if (
            twin.charge == kept.charge
            and abs(twin.tallest_hz - kept.tallest_hz) < kept.width_hz / 2
        ):
            twin.votes = Counter({_ABSORBED: 1})


def _vote_of(seen: Sighting) -> int | None:
    charge, flags = seen.cluster.charge, seen.cluster.flags
    is_pickup = charge is None and LineFlag.NOT_DECAYING in flags
    return charge if _NO_ION.isdisjoint(flags) and not is_pickup else _ECHO


def _vote(owners: list[Entry], seen: Sighting) -> None:
    cluster = seen.cluster
    # A line that passed for pickup at a low pressure shows by its broadening that it is none.
    owners = [it for it in owners if seen.width_hz < BLURRED * it.width_hz or it.charge == _ECHO]
    owners.sort(key=lambda it: (it.charge == _ABSORBED, it.charge != cluster.charge, -it.snr))
    for place, entry in enumerate(owners):
        entry.votes[_ABSORBED if place else _vote_of(seen)] += 1
        better = entry.spaced_for != cluster.charge or seen.worth > entry.worth
        sharper = seen.width_hz < entry.width_hz / BLURRED
        if not place and entry.charge == cluster.charge and (better or sharper):
            entry.width_hz = seen.width_hz if sharper else entry.width_hz
            entry.lines_hz = tuple(seen.hz.tolist())
            entry.amplitudes = tuple(seen.amplitudes.tolist())
            entry.mz, entry.spaced_for, entry.worth = cluster.mz, cluster.charge, seen.worth


def _probe_of(seen: Sighting, known: KnownLines, owner: int) -> tuple[float, int]:
    """The line that other ions disturb least for its height, and the finest hop that it bears."""
    rate_per_s = math.pi * seen.width_hz
    finest = math.floor(math.log2(_FIRST_HOP / rate_per_s))
    reach = 2 / 2.0**finest
    near = np.arange(*np.searchsorted(known.hz, [seen.hz.min() - reach, seen.hz.max() + reach]))
    others = near[known.owner[near] != owner]
    apart, height = known.hz[others] - seen.hz[:, None], seen.amplitudes * (seen.trust + 1e-6)
    # A line within a few widths cannot be taken out cleanly.
    close = 1 / (1 + (apart / (1.5 * seen.width_hz)) ** 4)
    left = known.amplitude[others] * (_LEFT_OVER + close)
    # Nor can one on another of the ion's lines, with which it then shares its signal.
    left += np.minimum(known.amplitude[others], seen.amplitudes @ close)
    choices = []
    for scale in (finest, finest + 1):
        leak = (left * passed(apart, 2.0**scale)).sum(axis=1) / height
        # The first hops are lost, and more of them at a higher pressure.
        noise = height.max() / height * math.exp(6 * rate_per_s * 2.0**scale)
        doubt = np.hypot((_HARMLESS + _BY_NOISE / seen.cluster.snr) * noise, leak)
        choices.append((float(doubt.min()), float(seen.hz[doubt.argmin()]), scale))
    return min(choices)[1:]
