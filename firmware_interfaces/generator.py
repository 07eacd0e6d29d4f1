"""The waveform generator that drives an ICR's excitation, through SCPI or other text."""

import math
import re
from dataclasses import dataclass

from .devices import DeviceError
from .link import Dialogue, Link, unreadable

_NUMBER = re.compile(rb"[-+]?\d{1,6}(?:\.\d{0,20})?(?:[eE][-+]?\d{1,2})?")
# A generator keeps three or four digits.
_SAME = 0.005


@dataclass(frozen=True)
class Generator:
    """Amplitudes are peak to peak at the plates, which get `gain` times the generator's own."""

    link: Link
    command: str
    query: str
    gain: float

    async def read(self) -> float:
        try:
            return await self.link.poll(self._amplitude)
        finally:
            await self.link.close()  # between scans the port is the spectrometer's

    async def set(self, amplitude_v: float) -> None:
        order = self.command.replace("{volts}", f"{amplitude_v / self.gain:.6g}")
        try:
            async with self.link.dialogue(urgent=True) as talk:
                await talk.send(f"{order}\n".encode())
        except BaseException:
            await self.link.close()
            raise
        if not math.isclose(found_v := await self.read(), amplitude_v, rel_tol=_SAME):
            raise DeviceError(
                f"the generator was asked for {amplitude_v:g} V at the plates, and gives "
                f"{found_v:g} V: check its range and its unit"
            )

    async def _amplitude(self, talk: Dialogue) -> float:
        reply = await talk.ask(f"{self.query}\n".encode(), b"\n")
        if not (number := _NUMBER.match(reply.strip())):
            raise unreadable(reply)
        return self.gain * float(number[0])
