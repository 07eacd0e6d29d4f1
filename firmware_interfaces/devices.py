"""What the daemon asks of a gauge, a valve and a digitizer. Building one does no I/O."""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Literal, Protocol

from ..dsp import CraftiError

if TYPE_CHECKING:  # the valve's guard loads no NumPy
    from .transients import Chunk, Rejected


class LinkError(CraftiError):
    """The device did not answer, or not intelligibly. A later call reconnects."""


class DeviceError(CraftiError):
    """The device answered with a refusal or a fault."""


class GaugeState(StrEnum):
    OK = "ok"
    OFF = "off"
    UNDER_RANGE = "under_range"
    OVER_RANGE = "over_range"
    FAULT = "fault"


@dataclass(frozen=True)
class GaugeReading:
    """One fresh answer. `indicated_pa` is None unless the state is OK."""

    state: GaugeState
    indicated_pa: float | None = None
    # The gas that the controller already corrects for.
    calibrated_gas: str = "N2"
    # One step of the last digit that the controller sends, if it is known.
    resolution_pa: float | None = None


@dataclass(frozen=True)
class ValveReading:
    """`setting` is the fraction open, or for a pulsed valve its pulse time in seconds."""

    closed: bool
    setting: float | None = None


class Gauge(Protocol):
    async def read(self) -> GaugeReading: ...

    async def disconnect(self) -> None: ...


class Valve(Protocol):
    @property
    def control(self) -> Literal["position", "pulse", "manual"]: ...

    async def read(self) -> ValveReading: ...

    async def admit(self, setting: float) -> None:
        """Go to a position, or fire one pulse."""

    async def shut(self) -> None:
        """Order the valve closed. `read` tells when it is."""

    async def disconnect(self) -> None: ...


class Digitizer(Protocol):
    @property
    def state(self) -> str:
        """`ok`, or a few words on what it waits for or what is wrong."""

    async def check(self) -> str:
        """Say what answered, without acquiring. Raises what a user has to fix."""

    def stream(self) -> AsyncIterator["Chunk | Rejected"]:
        """Transients until cancelled, reconnecting as needed."""
