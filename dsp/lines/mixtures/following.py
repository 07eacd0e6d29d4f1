"""Every ion of a spectrum, from shot to shot."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import Samples
from ..estimator import fit_transient
from ..finding.onset import first_loud_sample
from ..reducing.record import SHORTEST_RECORD, Record, as_samples
from ..results import Line, LineFlag
from .bands import Transform
from .catalogue import BLURRED, Catalogue, Entry
from .outlining import outlined
from .peaks import Peaks

# Ions are sought in each of the first sharp shots, and then in one of this many.
_FIRST_LOOKS, _LATER_EVERY = 5, 10
_DECAY_TIMES = 14

MzOf = Callable[[float], float | None]


class _Shot:
    def __init__(self, samples: Samples, rate_hz: float) -> None:
        self.samples, self.rate_hz = samples, rate_hz
        self._transforms: dict[int, Transform] = {}

    def transform(self, entries: Sequence[Entry]) -> Transform | None:
        """From where the signal begins, for as long as any of these ions rings."""
        if not entries or len(self._loud) < SHORTEST_RECORD:
            return None
        lasts_s = _DECAY_TIMES / min(entry.decay_per_s for entry in entries)
        length = min(round(lasts_s * self.rate_hz) + 4096, len(self._loud))
        if length not in self._transforms:
            self._transforms[length] = Transform.of(self._loud[:length], self.rate_hz)
        return self._transforms[length]

    @cached_property
    def _loud(self) -> Samples:
        record = Record()
        record.begin(self.rate_hz, len(self.samples), None, len(self.samples))
        record.fill_head(as_samples(self.samples), borrowed=True)
        live = record.head[record.first_live_sample() :]
        return live[first_loud_sample(live) :] if len(live) >= SHORTEST_RECORD else live


class Follower:
    """Finds ions in some shots, which takes a fit of every line, and measures them in all.

    `peaks` are the lines of the last shot that was searched.
    """

    def __init__(self) -> None:
        self.catalogue = Catalogue()
        self.peaks: Peaks | None = None
        self._sharpest_per_s, self._looks, self._since_look = math.inf, 0, 0

    def look(
        self, samples: Samples, rate_hz: float, mz_of: MzOf, lines: Sequence[Line] | None = None
    ) -> None:
        """Note the ions that a record shows. `lines` are all of its own, if they are at hand."""
        self._look(_Shot(samples, rate_hz), mz_of, lines)

    def measure(
        self,
        samples: Samples,
        rate_hz: float,
        mz_of: MzOf,
        clip_limits: tuple[float, float] | None = None,
        lines: Sequence[Line] | None = None,
    ) -> list[Line]:
        """A line for each known ion that the record holds, named for its number."""
        shot, self._since_look = _Shot(samples, rate_hz), self._since_look + 1
        found = self._outlined(shot) if self._since_look < _LATER_EVERY else []
        if not found or self._wants_a_look(found):
            self._look(shot, mz_of, lines)
            found = self._outlined(shot)
        if _is_clipped(samples, clip_limits):
            return [replace(line, flags=(LineFlag.CLIPPED,)) for line in found]
        return found

    def _look(self, shot: _Shot, mz_of: MzOf, lines: Sequence[Line] | None) -> None:
        lines = lines or fit_transient(shot.samples, shot.rate_hz)
        self.peaks = peaks = Peaks.of(lines, len(shot.samples) / shot.rate_hz)
        self._since_look = 0
        if not len(peaks.hz):
            return
        rate_per_s = math.pi * peaks.usual_width_hz
        if rate_per_s < self._sharpest_per_s / BLURRED:
            self._sharpest_per_s, self._looks = rate_per_s, 0
        self._looks += rate_per_s < BLURRED * self._sharpest_per_s
        if transform := shot.transform(self.catalogue.followed):
            self.catalogue.place(transform)
        self.catalogue.learn(peaks, mz_of)

    def _wants_a_look(self, found: list[Line]) -> bool:
        if self._sharpest_per_s == math.inf:  # the ions are known from before a restart
            return False
        tallest = sorted(found, key=lambda line: -(line.snr or 0))[:20]
        known = {entry.name: entry.decay_per_s for entry in self.catalogue.followed}
        times = float(np.median([(it.decay_per_s or 0) / known[it.name or ""] for it in tallest]))
        sharper = times < 0.5 / BLURRED and self._since_look > 2
        return sharper or (times < BLURRED and self._looks < _FIRST_LOOKS)

    def _outlined(self, shot: _Shot) -> list[Line]:
        catalogue = self.catalogue
        if not (transform := shot.transform(catalogue.followed)):
            return []
        catalogue.place(transform)
        shifts = catalogue.shift.at(np.array([entry.probe_hz for entry in catalogue.followed]))
        return list(outlined(transform, catalogue.followed, catalogue.known, shifts))


def _is_clipped(samples: Samples, limits: tuple[float, float] | None) -> bool:
    """Many lines add up to a peak only rarely, so an extreme that recurs is the converter's."""
    low, high = samples.min(), samples.max()
    if limits:
        return bool(low <= limits[0] or high >= limits[1])
    step = 1 if samples.dtype.kind != "f" else 0
    return any(
        np.count_nonzero(samples == extreme) > 4 + 3 * step * np.count_nonzero(samples == inner)
        for extreme, inner in ((low, low + step), (high, high - step))
    )


def load_kernels() -> None:
    """Compile, or read from the cache, before a live transient has to wait for it."""
    time_s = np.arange(1 << 15) / 1e6
    samples = np.random.default_rng(0).normal(0, 30, len(time_s))
    for hz in (100e3, 101e3):
        samples += 1000 * np.exp(-((time_s * 200) ** 2)) * np.cos(2 * np.pi * hz * time_s)
    Follower().measure(samples.astype(np.int16), 1e6, lambda hz: 1e7 / hz)
