"""Find, reduce and fit: transients in, lines out."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Reals, Samples
from ..errors import InputError
from .finding.peaks import Survey
from .fitting.verdict import absent
from .reducing.record import HEAD_LENGTH, Record, as_samples
from .results import Line, LineFlag, Target
from .tracking.census import every_line
from .tracking.following import Follower
from .tracking.tracker import Track

Method = Literal["time_domain", "lorentzian"]
Limits = tuple[float, float] | None

# Fewer samples are reduced in less time than it takes to start a thread.
_SAMPLES_A_THREAD = 1 << 21


class LineEstimator:
    """Measures one transient after another, tracking each target. For one thread at a time.

    Each transient gives one Line a target, in order, or with no targets every line found. With
    `max_shots` above 1, a target whose decay rate is less precise than `wanted_precision` is
    averaged over shots, and flagged `weak` until the average is done. With `outlines`, each
    target's line has the one that a series needs, which takes longer than the fit itself.
    """

    def __init__(
        self,
        targets: Sequence[Target] = (),
        *,
        method: Method = "time_domain",
        max_shots: int = 1,
        wanted_precision: float = 0.05,
        outlines: bool = False,
    ) -> None:
        if method not in get_args(Method):
            raise InputError(f"the method is one of {', '.join(get_args(Method))}, not {method!r}")
        if max_shots < 1 or (max_shots > 1 and method == "lorentzian"):
            raise InputError("max_shots is at least 1, and for the lorentzian method just 1")
        for target in targets:
            if not 0 < target.frequency_hz < math.inf:
                raise InputError(
                    f"a line's frequency must be above 0 Hz, not {target.frequency_hz}"
                )
        self.targets = tuple(targets)
        self._method, self._max_shots, self._wanted_precision = method, max_shots, wanted_precision
        self._outlines = outlines and method == "time_domain"
        self._record = Record()
        self._followers: dict[int, Follower] = {}
        self._survey: Survey | None = None
        self._check: Callable[[], object] | None = None
        self._open = False
        self._head_sum: Reals | None = None
        self._heads = 0

    def fit(
        self,
        samples: ArrayLike,
        sample_rate_hz: float,
        clip_limits: Limits = None,
        *,
        check: Callable[[], object] | None = None,
    ) -> list[Line]:
        """Measure a whole transient, without copying it.

        `check` is the caller's search for damaged samples, which raises. It is spared if every
        target is tracked, and the samples that went into their bands are all plain numbers.
        """
        array = as_samples(samples)
        self.begin(sample_rate_hz, len(array), clip_limits)
        self._check = check
        if check and (self._outlines or self._method == "lorentzian" or not self._followers):
            self._check_once()
        self._take(array, borrowed=True)
        if check and not all(one.track.met_only_numbers() for one in self._followers.values()):
            self._check_once()
        return self.finish()

    def begin(self, sample_rate_hz: float, length: int, clip_limits: Limits = None) -> None:
        """Start a transient of `length` samples, abandoning an unfinished one."""
        record = self._record
        same_shape = (sample_rate_hz, length) == (record.rate_hz, record.length)
        keep = HEAD_LENGTH if self.targets and self._method != "lorentzian" else length
        record.begin(sample_rate_hz, length, clip_limits, keep)
        if not same_shape:
            self._followers = self._new_followers(sample_rate_hz)
            self._heads = 0
        self._survey = self._check = None
        self._open = True
        for follower in self._followers.values():
            follower.track.begin(record)

    def feed(self, samples: ArrayLike) -> None:
        """Take the next samples. The caller may reuse their buffer afterwards."""
        if not self._open:
            raise InputError("call begin() before feeding a transient")
        self._take(as_samples(samples), borrowed=False)

    def finish(self) -> list[Line]:
        record = self._record
        if not self._open or record.received < record.length:
            raise InputError(f"the transient ended at sample {record.received} of {record.length}")
        self._open = False
        lines = self._follow() if self.targets else every_line(record)
        if self._method == "lorentzian":
            from .fitting.lorentzian import lorentzian_widths

            lines = lorentzian_widths(lines, record.head, record.rate_hz)
        record.release()
        self._survey = self._check = None
        return lines

    def forget_shots(self) -> None:
        """Drop unfinished averages, as when the pressure or the excitation has changed."""
        self._heads = 0
        for follower in self._followers.values():
            follower.forget_shots()

    def _new_followers(self, rate_hz: float) -> dict[int, Follower]:
        return {
            number: Follower(
                Track(target, _search_hz(target, self.targets)),
                self._max_shots,
                self._wanted_precision,
                self._outlines,
            )
            for number, target in enumerate(self.targets)
            if target.frequency_hz < rate_hz / 2
        }

    def _check_once(self) -> None:
        check, self._check = self._check, None
        if check:
            check()

    def _surveyed(self) -> Survey:
        self._check_once()
        self._survey = self._survey or Survey(self._record.head, self._record.rate_hz)
        return self._survey

    def _take(self, samples: Samples, *, borrowed: bool) -> None:
        record = self._record
        tracks = [follower.track for follower in self._followers.values()]
        in_head = record.received < record.head_length
        rest = record.fill_head(samples, borrowed=borrowed)
        if in_head:
            if record.received == record.head_length < record.length:
                self._find_before_the_rest_passes(tracks)
            for track in tracks:
                track.take(record.head, 0)
        if len(rest):
            for piece, offset in record.whole_blocks(rest):
                _reduce(tracks, piece, offset)

    def _find_before_the_rest_passes(self, tracks: Sequence[Track]) -> None:
        for track in tracks:
            if track.reading is None:
                track.find(self._record, self._surveyed())
                track.listen(self._record)

    def _follow(self) -> list[Line]:
        lines = [
            follower.line(self._record, self._surveyed)
            if (follower := self._followers.get(number))
            else absent(target.name, LineFlag.ABOVE_NYQUIST)
            for number, target in enumerate(self.targets)
        ]
        if self._max_shots > 1:
            self._look_in_the_mean(lines)
        return lines

    def _look_in_the_mean(self, lines: list[Line]) -> None:
        """A line that no single shot shows can still rise from the plain mean of many."""
        record = self._record
        lost = [n for n, follower in self._followers.items() if follower.lost]
        if not lost:
            self._heads = 0
            return
        if self._heads == 0 or self._head_sum is None:
            self._head_sum = np.zeros(record.head_length)
        self._head_sum += record.head
        shots = self._heads = self._heads + 1
        if shots == self._max_shots or (shots > 1 and shots.bit_count() == 1):
            mean = Record()
            mean.begin(record.rate_hz, record.head_length, None, record.head_length)
            mean.fill_head(as_samples(self._head_sum / shots), borrowed=True)
            survey = Survey(mean.head, mean.rate_hz)
            for n in lost:
                lines[n] = self._followers[n].line_in_mean(mean, survey, shots) or lines[n]
        self._heads %= self._max_shots


def _reduce(bands: Sequence[Track], samples: Samples, offset: int) -> None:
    threads = min(len(bands), os.cpu_count() or 1, len(bands) * len(samples) // _SAMPLES_A_THREAD)
    if threads < 2:
        for band in bands:
            band.take(samples, offset)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda band: band.take(samples, offset), bands))


def _search_hz(target: Target, targets: Sequence[Target]) -> float:
    """A named ion that is absent must not take the line of the next one."""
    reach = 0.01 * target.frequency_hz if target.search_hz is None else target.search_hz
    gaps = [abs(other.frequency_hz - target.frequency_hz) for other in targets]
    return min([reach, *(gap / 2 for gap in gaps if gap and target.name is not None)])


def fit_transient(
    samples: ArrayLike,
    sample_rate_hz: float,
    targets: Sequence[Target] = (),
    *,
    clip_limits: Limits = None,
    method: Method = "time_domain",
) -> list[Line]:
    """Measure one transient: a Line for each target, or with no targets every line found.

    Those come in order of frequency, and a record with none gives one that says so.
    """
    return LineEstimator(targets, method=method, outlines=True).fit(
        samples, sample_rate_hz, clip_limits
    )
