"""Whether the clock that dates watched files agrees with the daemon's.

A file dated after it was written proves that it does not. One dated long before may only be late,
as a backlog is. But files that keep coming, each as late as the last, show a clock that is behind.
"""

from dataclasses import dataclass, field

from ...firmware_interfaces.transients import TransientHeader

CLOCKS_AGREE_S = 2.0

_FILES_TO_CONVICT = 3
_SHORTEST_SPAN_S = 1.0
# The lateness of a backlog changes about as fast as time passes. That of a clock does not.
_MOST_CHANGE = 1 / 3


@dataclass
class _Streak:
    """Consecutive files that were about equally late."""

    began_s: float
    least_s: float
    most_s: float
    files: int = 0
    suspects: list[TransientHeader] = field(default_factory=list)


class FilesClock:
    """`offset_s` is the files' clock minus the daemon's, once it is known to be off."""

    def __init__(self, max_delay_s: float) -> None:
        self._max_delay_s = max_delay_s
        self._streak: _Streak | None = None
        self.offset_s: float | None = None

    def see(self, header: TransientHeader) -> int | None:
        """The time that the transient has if its file's clock is off. None if nothing says so."""
        if header.written_ns is None or header.time_ns is None:
            return None
        not_before_ns, not_after_ns = header.written_ns
        ahead_s = (header.time_ns - not_after_ns) / 1e9
        late_s = (not_before_ns - header.time_ns) / 1e9 - header.length / header.sample_rate_hz
        offset_s = self.offset_s or (self._streak and -self._streak.least_s) or None
        if ahead_s > CLOCKS_AGREE_S:
            self.offset_s, self._streak = ahead_s, None
        elif late_s > self._max_delay_s:
            offset_s = -late_s
            self._see_late(not_before_ns / 1e9, late_s)
        elif offset_s is None or not ahead_s - 1 <= offset_s <= 1 - late_s:
            # It is on time, and cannot be a file of the wrong clock that was noticed slowly.
            self.offset_s = self._streak = offset_s = None
        offset_s = self.offset_s or offset_s
        return None if offset_s is None else header.time_ns - round(1e9 * offset_s)

    def suspect(self, header: TransientHeader) -> None:
        """Note a late transient whose pressure is wrong if the clock turns out to be off."""
        if self._streak:
            self._streak.suspects.append(header)

    def convicted(self) -> list[TransientHeader]:
        """The suspects, once, when the clock has turned out to be off."""
        if self.offset_s is None or self._streak is None:
            return []
        suspects, self._streak.suspects = self._streak.suspects, []
        return suspects

    @property
    def problem(self) -> str | None:
        if self.offset_s is None:
            return None
        behind = self.offset_s < 0
        return (
            f"Files are dated {abs(self.offset_s):.1f} s {'before' if behind else 'after'} they "
            "appear, so their pressure is in doubt. Set the two computers' clocks alike, or add "
            f"{-self.offset_s:.1f} s to clock_offset under [digitizer]."
            + " If they only take that long to arrive, raise max_delay there."
            * behind
        )

    def _see_late(self, seen_s: float, late_s: float) -> None:
        streak = self._streak
        if not streak or max(streak.most_s, late_s) - min(streak.least_s, late_s) > CLOCKS_AGREE_S:
            streak = self._streak = _Streak(seen_s, late_s, late_s)
        streak.least_s, streak.most_s = min(streak.least_s, late_s), max(streak.most_s, late_s)
        streak.files += 1
        span_s = seen_s - streak.began_s
        steady = streak.most_s - streak.least_s <= _MOST_CHANGE * span_s
        if steady and streak.files >= _FILES_TO_CONVICT and span_s >= _SHORTEST_SPAN_S:
            self.offset_s = -streak.least_s
