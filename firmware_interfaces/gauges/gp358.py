"""Granville-Phillips 358 Micro-Ion controller, with its RS-232 or RS-485 module."""

import re
from dataclasses import dataclass, field

from ..devices import DeviceError, GaugeReading, GaugeState
from ..link import Dialogue, Link, unreadable
from .units import displayed, last_step

# IG1 and IG2 are the 307's, which shares the RS-232 dialect.
CHANNELS = ("IG", "IG1", "IG2", "CG1", "CG2")

_REPLY = re.compile(rb"(?:[*?](?P<address>[0-9A-Fa-f]{2})?)? *(?P<text>[ -~]*)")
_PRESSURE = re.compile(rb"\d\.\d\dE[-+]\d\d?")
_REFUSAL = re.compile(rb"(?:SYNTAX|OVERRUN|PARITY) ERROR|SYNTX ER|INVALID")
# A gauge that is off or starting reads 9.99E+9 or 9.90E+09.
_NO_READING = 1e9


def encode_request(channel: str, address: int | None) -> bytes:
    request = f"DS {channel}\r\n" if address is None else f"#{address:02X}DS {channel}\r"
    return request.encode("ascii")


def decode_reading(reply: bytes, unit: str, address: int | None = None) -> GaugeReading:
    match = _REPLY.fullmatch(reply)
    if not match or (match["address"] and int(match["address"], 16) != address):
        raise unreadable(reply)
    text = match["text"].strip()
    if _REFUSAL.fullmatch(text):
        raise DeviceError(
            f"the controller answered {text.decode()}: check the channel and the line settings"
        )
    if reply.startswith(b"?") or not _PRESSURE.fullmatch(text):
        raise unreadable(reply)
    if float(text) >= _NO_READING:
        return GaugeReading(GaugeState.OFF)
    return displayed(float(text), last_step(text.decode()), unit)


@dataclass
class Gp358:
    """A switch in the controller sets `unit`, and no query tells it. An `address` means RS-485."""

    link: Link
    unit: str
    channel: str = "IG"
    address: int | None = None
    heard: str = field(default="", init=False)

    async def read(self) -> GaugeReading:
        return await self.link.poll(self._exchange)

    async def disconnect(self) -> None:
        await self.link.close()

    async def _exchange(self, talk: Dialogue) -> GaugeReading:
        request = encode_request(self.channel, self.address)
        # A two-wire RS-485 adaptor hears its own request.
        reply = await talk.ask(request, b"\r", skip=lambda heard: heard == request.strip())
        self.heard = repr(reply.decode("latin-1"))
        return decode_reading(reply, self.unit, self.address)
