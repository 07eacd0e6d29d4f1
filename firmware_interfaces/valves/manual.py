"""A valve that the operator turns."""

from dataclasses import dataclass
from typing import Literal

from ..devices import ValveReading


@dataclass
class ManualValve:
    """Knows only what the operator was last asked to do. The sweep and the alarms do the asking."""

    control: Literal["manual"] = "manual"
    _asked_to_open: bool = False

    async def read(self) -> ValveReading:
        return ValveReading(closed=not self._asked_to_open)

    async def admit(self, setting: float) -> None:
        self._asked_to_open = True

    async def shut(self) -> None:
        self._asked_to_open = False

    async def disconnect(self) -> None:
        """There is no link."""
