"""What the interlock shows to other threads: immutable, and replaced as a whole."""

from dataclasses import dataclass

from ...firmware_interfaces.devices import ValveReading
from .hazards import Cause, Sample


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
