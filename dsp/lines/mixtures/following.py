"""Every ion of a spectrum, from shot to shot."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Samples
from ..estimator import fit_transient
from ..finding.onset import first_loud_sample
from ..reducing.record import SHORTEST_RECORD, Record, as_samples
from ..results import Line, LineFlag
from .bands import Transform
from .catalogue import BLURRED, Catalogue
from .outlining import outlined
from .peaks import Peaks

# Ions are sought in each of the first sharp shots, and then in one of this many.
_FIRST_LOOKS, _LATER_EVERY = 5, 10
_DECAY_TIMES = 14

MzOf = Callable[[float], float | None]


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
        self.peaks = peaks = Peaks.of(
            lines or fit_transient(samples, rate_hz), len(samples) / rate_hz
        )
        self._since_look = 0
        if not len(peaks.hz):
            return
        rate_per_s = math.pi * peaks.usual_width_hz
        if rate_per_s < self._sharpest_per_s / BLURRED:
            self._sharpest_per_s, self._looks = rate_per_s, 0
        self._looks += rate_per_s < BLURRED * self._sharpest_per_s
        if transform := self._transform(samples, rate_hz):
            self.catalogue.place(transform)
        self.catalogue.learn(peaks, mz_of)

    def measure(
        self,
        samples: Samples,
        rate_hz: float,
        mz_of: MzOf,
        clip_limits: tuple[float, float] | None = None,
        lines: Sequence[Line] | None = None,
    ) -> list[Line]:
        """A line for each known ion that the record holds, named for its number."""
        self._since_look += 1
        found = self._outlined(samples, rate_hz)
        if self._is_due(found):
            self.look(samples, rate_hz, mz_of, lines)
            found = self._outlined(samples, rate_hz)
        if _is_clipped(samples, clip_limits):
            return [replace(line, flags=(LineFlag.CLIPPED,)) for line in found]
        return found

    def _is_due(self, found: list[Line]) -> bool:
        if not found or self._since_look >= _LATER_EVERY:
            return True
        if self._sharpest_per_s == math.inf:  # the ions are known from before a restart
            return False
        tallest = sorted(found, key=lambda line: -(line.snr or 0))[:20]
        known = {entry.name: entry.decay_per_s for entry in self.catalogue.followed}
        times = float(np.median([(it.decay_per_s or 0) / known[it.name or ""] for it in tallest]))
        sharper = times < 0.5 / BLURRED and self._since_look > 2
        return sharper or (times < BLURRED and self._looks < _FIRST_LOOKS)

    def _outlined(self, samples: Samples, rate_hz: float) -> list[Line]:
        catalogue = self.catalogue
        if not (transform := self._transform(samples, rate_hz)):
            return []
        catalogue.place(transform)
        shifts = catalogue.shift.at(np.array([entry.probe_hz for entry in catalogue.followed]))
        return list(outlined(transform, catalogue.followed, catalogue.known, shifts))

    def _transform(self, samples: Samples, rate_hz: float) -> Transform | None:
        """From where the signal begins, for as long as any known ion rings."""
        if not (entries := self.catalogue.followed):
            return None
        record = Record()
        record.begin(rate_hz, len(samples), None, len(samples))
        record.fill_head(as_samples(samples), borrowed=True)
        live = record.head[record.first_live_sample() :]
        if len(live) < SHORTEST_RECORD:
            return None
        lasts_s = _DECAY_TIMES / min(entry.decay_per_s for entry in entries)
        start = first_loud_sample(live)
        return Transform.of(live[start : start + round(lasts_s * rate_hz) + 4096], rate_hz)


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
