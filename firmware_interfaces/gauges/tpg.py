"""Pfeiffer (Inficon) TPG 261, 262, 361, 362 and 366."""

import re
from dataclasses import dataclass, field

from ..devices import DeviceError, GaugeReading, GaugeState, LinkError
from ..link import Dialogue, Link, unreadable
from ..link.dialogue import SilenceError
from .settings import Setting
from .units import displayed, last_step

_ETX, _ENQ, _ACK, _NAK = b"\x03", b"\x05", b"\x06", b"\x15"
# A line feed follows on a real controller, and the link drops it.
_END = b"\r"
_UNITS = {b"0": "mbar", b"1": "Torr", b"2": "Pa", b"3": "micron", b"4": "hPa"}
_VOLTS = b"5"
# 7 is "other", which leaves the correction to the calibration factor.
_GASES = ("N2", "Ar", "H2", "He", "Ne", "Kr", "Xe", "N2")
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


def decode_factor(reply: bytes) -> float:
    if not re.fullmatch(rb"\d\d?\.\d+", reply) or not 0.1 <= float(reply) <= 10:
        raise unreadable(reply)
    return float(reply)


def decode_gas(reply: bytes) -> str:
    if not re.fullmatch(rb"[0-7]", reply):
        raise unreadable(reply)
    return _GASES[int(reply)]


def decode_reading(reply: bytes, unit: str, factor: float = 1.0, gas: str = "N2") -> GaugeReading:
    """The controller has multiplied the number by `factor`, which is taken out again."""
    match = _READING.fullmatch(reply)
    if not match:
        raise unreadable(reply)
    # A number comes with every status, but only with 0 is it a pressure.
    if match["status"] in _STATES:
        return GaugeReading(_STATES[match["status"]])
    # Only a linear gauge fills all five digits. A logarithmic one sends three, as d.dd00.
    number = match["value"].decode()
    return displayed(float(number) / factor, last_step(number, digits=3) / factor, unit, gas)


async def stop_streaming(talk: Dialogue) -> None:
    """The link's greeting. After power-on the controller sends readings until it hears a byte."""
    await talk.send(_ETX)
    await talk.drain(0.2)


@dataclass
class Tpg:
    """With `keep_factor`, what the controller does for the gas is meant to stay in the reading.

    Only a 36x has a gas type.
    """

    link: Link
    channel: int = 1
    keep_factor: bool = False
    has_gas_type: bool = False
    heard: str = field(default="", init=False)
    _correction: Setting[tuple[float, str]] = field(default_factory=Setting, init=False)
    # Whether the peer replies to a mnemonic at all. Emulators ignore those that they do not know.
    _replies_to: dict[str, bool] = field(default_factory=dict, init=False)

    async def read(self) -> GaugeReading:
        return await self.link.poll(self._exchange)

    async def disconnect(self) -> None:
        await self.link.close()

    async def _exchange(self, talk: Dialogue) -> GaugeReading:
        # The number is in whatever unit the panel shows at that instant, so ask on both sides.
        unit = decode_unit(await _query(talk, "UNI"))
        factor, gas = await self._correction.get(lambda: self._factor_and_gas(talk))
        for _ in range(2):
            reply = await self._pressure(talk)
            before, unit = unit, decode_unit(await _query(talk, "UNI"))
            if unit == before:
                undone = "" if factor == 1 else f", whose factor of {factor:g} is taken out"
                self.heard = f"{reply.decode('latin-1')!r} in {unit}{undone}"
                return decode_reading(reply, unit, factor, gas)
        raise LinkError("the unit keeps changing")

    async def _pressure(self, talk: Dialogue) -> bytes:
        reply = await self._if_known(talk, f"PR{self.channel}")
        return reply or self._own_part(await _query(talk, "PRX"), fields=2)

    async def _factor_and_gas(self, talk: Dialogue) -> tuple[float, str]:
        if self.keep_factor:
            return 1.0, "N2"
        factors = await self._if_known(talk, "CAL")
        gases = await self._if_known(talk, "GAS") if self.has_gas_type else None
        return (
            decode_factor(self._own_part(factors)) if factors else 1.0,
            decode_gas(self._own_part(gases)) if gases else "N2",
        )

    def _own_part(self, reply: bytes, fields: int = 1) -> bytes:
        """This channel's part of a reply that covers them all."""
        parts = reply.split(b",")[fields * (self.channel - 1) : fields * self.channel]
        if not parts:
            raise DeviceError(f"the controller refused channel {self.channel}: check the channel")
        return b",".join(parts).strip()

    async def _if_known(self, talk: Dialogue, mnemonic: str) -> bytes | None:
        if self._replies_to.get(mnemonic) is False:
            return None
        for _ in range(2):
            try:
                reply = await _query(talk, mnemonic)
            except DeviceError:
                reply = None
            except SilenceError:
                if mnemonic in self._replies_to:
                    raise
                await _query(talk, "UNI")  # fails if it is the line that has gone quiet
                continue
            self._replies_to[mnemonic] = True
            return reply
        self._replies_to[mnemonic] = False
        return None


async def _query(talk: Dialogue, mnemonic: str) -> bytes:
    # Lines streamed since a power cut may come before the acknowledgement, the last cut short.
    answer = await talk.ask(
        f"{mnemonic}\r".encode("ascii"), _END, skip=lambda line: not line.endswith((_ACK, _NAK))
    )
    if answer.endswith(_NAK):
        raise DeviceError(f"the controller refused {mnemonic}: check the kind and the channel")
    return await talk.ask(_ENQ, _END)
