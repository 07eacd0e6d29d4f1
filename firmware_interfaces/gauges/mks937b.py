"""MKS 937B."""

import re
from dataclasses import dataclass, field

from ..devices import DeviceError, GaugeReading, GaugeState, LinkError
from ..link import Dialogue, Link, unreadable
from .settings import Setting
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


def require_no_factor(text: str) -> None:
    """The manual does not say whether a cold cathode's factor multiplies, so it is not undone."""
    if not re.fullmatch(r"\d+\.?\d*(?:E[-+]\d\d?)?", text):
        raise unreadable(text.encode())
    if float(text) != 1:
        raise DeviceError(
            f"the controller applies a gas factor of {float(text):g}: set that to 1, or "
            "give the gauge sensitivity = 1 if it shows the true pressure of your gas"
        )


@dataclass
class Mks937b:
    """With `keep_factor`, a factor typed into the controller is meant to stay in the reading."""

    link: Link
    channel: int = 1
    address: int = 253
    keep_factor: bool = False
    heard: str = field(default="", init=False)
    _factor: Setting[str] = field(default_factory=Setting, init=False)

    async def read(self) -> GaugeReading:
        return await self.link.poll(self._exchange)

    async def disconnect(self) -> None:
        await self.link.close()

    async def _exchange(self, talk: Dialogue) -> GaugeReading:
        if not self.keep_factor:
            require_no_factor(await self._factor.get(lambda: self._cold_cathode_factor(talk)))
        # The panel can change the unit and the gas at any time, so ask on both sides.
        scale = await self._unit_and_gas(talk)
        for _ in range(2):
            text = await self._query(talk, f"PR{self.channel}")
            before, scale = scale, await self._unit_and_gas(talk)
            if scale == before:
                self.heard = f"{text!r} in {scale[0]}"
                return decode_reading(text, *scale)
        raise LinkError("the unit or the gas type keeps changing")

    async def _cold_cathode_factor(self, talk: Dialogue) -> str:
        try:
            return await self._query(talk, f"UC{self.channel}")
        except DeviceError:  # another kind of sensor
            return "1"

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
