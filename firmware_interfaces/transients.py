"""A transient as files and digitizers deliver it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ..dsp.physics import Excitation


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
