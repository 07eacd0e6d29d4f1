"""MKS 937B."""

import re
from dataclasses import dataclass

from ..devices import DeviceError, GaugeReading, GaugeState, LinkError
from ..link import Dialogue, Link, unreadable
from .units import displayed, last_step

BROADCAST = 254

_END = b";FF"
# Firmware from before 2012 leaves out the @.
_REPLY = re.compile(rb"@?(?P<address>\d{3})(?P<verdict>ACK|NAK)(?P<text>[ -~]*)")
_PRESSURE = re.compile(r"-?\d\.\d{1,3}E[-+]\d\d?")
_BELOW_RANGE = re.compile(r"LO<E-\d\d?|<\d\.\d+E-\d\d?")
_UNITS = {"TORR": "Torr", "MBAR": "mbar", "PASCAL": "Pa", "MICRON": "micron"}
_GASES = {"NITROGEN": "N2", "ARGON": "Ar", "HELIUM": "He"}
_STATES = {
    **dict.fromkeys(("OFF", "RP_OFF", "CTRL_OFF", "WAIT"), GaugeState.OFF),
    **dict.fromkeys(("PROT_OFF", "ATM", "OVER"), GaugeState.OVER_RANGE),
    **dict.fromkeys(("MISCONN", "LOWEMIS", "NO_GAUGE", "NOGAUGE"), GaugeState.FAULT),
}
_REFUSALS = {
    "151": "no gauge on that channel",
    "160": "unrecognised message",
    "163": "no such channel",
}


def encode_query(address: int, name: str) -> bytes:
    return f"@{address:03d}{name}?".encode("ascii") + _END


def decode_reply(reply: bytes, address: int) -> str:
    """The text of an acknowledgement, in capitals. `reply` has lost its terminator."""
    match = _REPLY.fullmatch(reply)
    if not match or address not in (int(match["address"]), BROADCAST):
        raise unreadable(reply)
    text = match["text"].decode().strip().upper()
    if match["verdict"] == b"NAK":
        reason = _REFUSALS.get(text, text[:60])
        raise DeviceError(f"the controller refused ({reason}): check the channel")
    return text


def decode_unit(text: str) -> str:
    if text not in _UNITS:
        raise unreadable(text.encode())
    return _UNITS[text]


def decode_gas(text: str) -> str:
    if text == "CUSTOM":
        raise DeviceError(
            "the controller applies a custom gas factor: set its gas type to Nitrogen, "
            "and put the factor in the config as the gauge's sensitivity"
        )
    if text not in _GASES:
        raise unreadable(text.encode())
    return _GASES[text]


def decode_reading(text: str, unit: str, gas: str = "N2") -> GaugeReading:
    if text in _STATES:
        return GaugeReading(_STATES[text])
    if _BELOW_RANGE.fullmatch(text):
        return GaugeReading(GaugeState.UNDER_RANGE)
    if not _PRESSURE.fullmatch(text):
        raise unreadable(text.encode())
    # Only a manometer's d.ddd is all real. The other sensors send two digits, as d.d0.
    digits = None if text.lstrip("-").index("E") > len("d.dd") else 2
    return displayed(float(text), last_step(text, digits), unit, gas)


@dataclass(frozen=True)
class Mks937b:
    link: Link
    channel: int = 1
    address: int = 253

    async def read(self) -> GaugeReading:
        return await self.link.poll(self._exchange)

    async def disconnect(self) -> None:
        await self.link.close()

    async def _exchange(self, talk: Dialogue) -> GaugeReading:
        # The panel can change the unit and the gas at any time, so ask on both sides.
        scale = await self._unit_and_gas(talk)
        for _ in range(2):
            text = await self._query(talk, f"PR{self.channel}")
            before, scale = scale, await self._unit_and_gas(talk)
            if scale == before:
                return decode_reading(text, *scale)
        raise LinkError("the unit or the gas type keeps changing")

    async def _unit_and_gas(self, talk: Dialogue) -> tuple[str, str]:
        unit = decode_unit(await self._query(talk, "U"))
        try:
            gas = await self._query(talk, f"GT{self.channel}")
        except DeviceError:  # a sensor with no gas setting, such as a manometer
            return unit, "N2"
        return unit, decode_gas(gas)

    async def _query(self, talk: Dialogue, name: str) -> str:
        request = encode_query(self.address, name)
        # A two-wire RS-485 adaptor hears its own request.
        reply = await talk.ask(request, _END, skip=lambda heard: heard + _END == request)
        return decode_reply(reply, self.address)
