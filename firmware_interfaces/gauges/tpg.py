"""Pfeiffer (Inficon) TPG 261, 262, 361, 362 and 366."""

import re
from dataclasses import dataclass

from ..devices import DeviceError, GaugeReading, GaugeState, LinkError
from ..link import Dialogue, Link, unreadable
from .units import displayed, last_step

_ETX, _ENQ, _ACK, _NAK = b"\x03", b"\x05", b"\x06", b"\x15"
_END = b"\r\n"
_UNITS = {b"0": "mbar", b"1": "Torr", b"2": "Pa", b"3": "micron", b"4": "hPa"}
_VOLTS = b"5"
_STATES = {
    b"1": GaugeState.UNDER_RANGE,
    b"2": GaugeState.OVER_RANGE,
    b"3": GaugeState.FAULT,
    b"4": GaugeState.OFF,
    b"5": GaugeState.FAULT,
    b"6": GaugeState.FAULT,
}
_READING = re.compile(rb"(?P<status>[0-6]), *(?P<value>[-+]?\d\.\d{4}E[-+]\d\d?) *")


def decode_unit(reply: bytes) -> str:
    if reply == _VOLTS:
        raise DeviceError("the controller displays volts: choose a pressure unit on its panel")
    if reply not in _UNITS:
        raise unreadable(reply)
    return _UNITS[reply]


def decode_reading(reply: bytes, unit: str) -> GaugeReading:
    match = _READING.fullmatch(reply)
    if not match:
        raise unreadable(reply)
    # A number comes with every status, but only with 0 is it a pressure.
    if match["status"] in _STATES:
        return GaugeReading(_STATES[match["status"]])
    # Only a linear gauge fills all five digits. A logarithmic one sends three, as d.dd00.
    number = match["value"].decode()
    return displayed(float(number), last_step(number, digits=3), unit)


async def stop_streaming(talk: Dialogue) -> None:
    """The link's greeting. After power-on the controller sends readings until it hears a byte."""
    await talk.send(_ETX)
    await talk.drain(0.2)


@dataclass(frozen=True)
class Tpg:
    link: Link
    channel: int = 1

    async def read(self) -> GaugeReading:
        return await self.link.poll(self._exchange)

    async def disconnect(self) -> None:
        await self.link.close()

    async def _exchange(self, talk: Dialogue) -> GaugeReading:
        # The number is in whatever unit the panel shows at that instant, so ask on both sides.
        unit = decode_unit(await _query(talk, "UNI"))
        for _ in range(2):
            reply = await _query(talk, f"PR{self.channel}")
            before, unit = unit, decode_unit(await _query(talk, "UNI"))
            if unit == before:
                return decode_reading(reply, unit)
        raise LinkError("the unit keeps changing")


async def _query(talk: Dialogue, mnemonic: str) -> bytes:
    # Lines streamed since a power cut may come before the acknowledgement, the last cut short.
    answer = await talk.ask(
        f"{mnemonic}\r".encode("ascii"), _END, skip=lambda line: not line.endswith((_ACK, _NAK))
    )
    if answer.endswith(_NAK):
        raise DeviceError(f"the controller refused {mnemonic}: check the kind and the channel")
    return await talk.ask(_ENQ, _END)
