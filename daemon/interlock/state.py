"""What the interlock shows to others, immutable and replaced as a whole, and what they may ask."""

from dataclasses import dataclass
from typing import Protocol

from ...firmware_interfaces.devices import ValveReading
from .hazards import Cause, Limits, Sample


@dataclass(frozen=True)
class Trip:
    cause: Cause
    message: str
    time_ns: int


@dataclass(frozen=True)
class Pulse:
    time_ns: int
    duration_s: float


@dataclass(frozen=True)
class InterlockState:
    trip: Trip | None = None
    # Why the valve may not open now, latched or not.
    refusal: str | None = "the interlock is starting"
    sample: Sample | None = None
    # None while the valve does not answer.
    valve: ValveReading | None = None
    valve_error: str | None = None
    closing: bool = True
    # Why the valve is not confirmed closed, once it should have been.
    stuck: str | None = None
    awaiting_rise: bool = False
    last_pulse: Pulse | None = None
    # The number of the permit to move the valve that is in force, and why the last one ended.
    permit: int | None = None
    revoked: str | None = None
    # How many times someone has asked for the valve to be closed.
    closes: int = 0
    # Why the gauge may have frozen. This does not trip.
    frozen: str | None = None


class ValveAccess(Protocol):
    """What a sweep needs: an `Interlock`, or the daemon's handle on the one in its guard."""

    @property
    def state(self) -> InterlockState: ...

    @property
    def limits(self) -> Limits: ...

    @property
    def control(self) -> str: ...

    async def take_permit(self) -> int: ...

    def renew_permit(self) -> None: ...

    async def admit(self, permit: int, setting: float, *, expect_rise: bool = False) -> None: ...

    def request_close(self, reason: str) -> None: ...

    async def close(self, reason: str) -> str | None: ...
