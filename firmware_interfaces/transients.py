"""A transient as files and digitizers deliver it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray

from ..dsp.physics import Excitation


class Sender(Protocol):
    """A source that keeps each transient until it is told that the journal has it."""

    def acknowledge(self, record: int) -> None: ...

    def ask_again(self) -> None:
        """Have it send all that has not been acknowledged."""


@dataclass(frozen=True)
class TransientHeader:
    """What is known of a transient before its samples. What its source does not say is None."""

    source: str
    sample_rate_hz: float
    length: int
    record: int = 0
    # UTC nanoseconds since the epoch at the first sample.
    time_ns: int | None = None
    # The lowest and highest sample values that the converter can give.
    clip_limits: tuple[float, float] | None = None
    # The source's own calibration, from a frequency in Hz.
    mz_of: Callable[[float], float | None] | None = None
    frequency_of: Callable[[float], float | None] | None = None
    # The record's own excitation, which overrides the ion's.
    amplitude_v: float | None = None
    duration_s: float | None = None
    radius_m: float | None = None
    # Journaled with the results, so that a watched record is taken once across restarts.
    receipt: str | None = None
    flags: tuple[str, ...] = ()
    # A watched record that may turn out to be a part has an identity, which the whole `replaces`.
    identity: str | None = None
    replaces: tuple[str, ...] = ()
    # By the daemon's own clock, a watched record was written between these.
    written_ns: tuple[int, int] | None = None
    sender: Sender | None = None

    @property
    def excitation(self) -> Excitation:
        return Excitation(self.amplitude_v, self.duration_s, self.radius_m)


@dataclass(frozen=True, eq=False)
class Transient:
    header: TransientHeader
    samples: NDArray[Any]


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive samples of a transient. A chunk at offset 0 abandons any unfinished one."""

    header: TransientHeader
    offset: int
    samples: NDArray[Any]

    @property
    def last(self) -> bool:
        return self.offset + len(self.samples) >= self.header.length


@dataclass(frozen=True)
class Rejected:
    """A file or record that was skipped, and why."""

    source: str
    message: str
    receipt: str | None = None
    # Of a transient that came whole, and would be no better if it were sent again.
    header: TransientHeader | None = None
