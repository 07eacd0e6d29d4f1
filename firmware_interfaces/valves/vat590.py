"""VAT series 590 motorised leak valve."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from ..devices import DeviceError, ValveReading
from ..link import Dialogue, Link, unreadable

CLOSE, REMOTE_ACCESS, ASK_SCALE, ASK_STATUS = b"C:", b"c:0101", b"i:21", b"i:76"

_END = b"\r\n"
_ERROR = re.compile(rb"E:(\d{6})")
_SCALE = re.compile(rb"i:21([012])[0-9]{7}")
_STATUS = re.compile(rb"i:76(?P<position>\d{6})[0-]\d{7}[012](?P<state>[0-9A-F])[0-9A-F]")
_UNKNOWN_POSITION = 999999
# Closed by an order, and held closed by the digital input.
_CLOSED_STATES = (b"3", b"9")
_LOCAL_MODE = 80
_REFUSALS = {
    1: "parity error: check the line settings",
    3: "framing error: check the line settings",
    30: "the position is out of range",
    _LOCAL_MODE: "it is in local mode",
    82: "it is synchronising, held by its digital input, in safety mode or has a fatal error",
}


class RefusalError(DeviceError):
    def __init__(self, code: int) -> None:
        reason = _REFUSALS.get(code, "it did not understand")
        super().__init__(f"the valve refused (E:{code:06d}): {reason}")
        self.code = code


@dataclass(frozen=True)
class Status:
    """`counts` is None while the controller does not know the position."""

    counts: int | None
    ordered_closed: bool

    def reading(self, full_scale: int) -> ValveReading:
        if self.counts is None:
            return ValveReading(self.ordered_closed, 0.0 if self.ordered_closed else None)
        position = self.counts / full_scale
        # The state can say "closed" while the plate is still on its way.
        return ValveReading(self.ordered_closed and position <= 0.001, position)


def encode_position(fraction: float, full_scale: int) -> bytes:
    """Rounds down, so that a limit is never passed."""
    if not 0 <= fraction <= 1:
        raise ValueError(f"a position is from 0 to 1, not {fraction}")
    return b"R:%06d" % math.floor(fraction * full_scale + 1e-9)


def decode_scale(reply: bytes) -> int:
    return 1000 * int(10 ** int(_matched(_SCALE, reply)[1]))


def decode_status(reply: bytes) -> Status:
    match = _matched(_STATUS, reply)
    counts = int(match["position"])
    return Status(None if counts == _UNKNOWN_POSITION else counts, match["state"] in _CLOSED_STATES)


def require_acknowledged(request: bytes, reply: bytes) -> None:
    _matched(re.compile(re.escape(_echo(request))), reply)


def _echo(request: bytes) -> bytes:
    return request[:4] if request[:1].islower() else request[:2]


def _matched(pattern: re.Pattern[bytes], reply: bytes) -> re.Match[bytes]:
    if error := _ERROR.fullmatch(reply):
        raise RefusalError(int(error[1]))
    if match := pattern.fullmatch(reply):
        return match
    raise unreadable(reply)


@dataclass(frozen=True)
class Vat590:
    link: Link
    control: Literal["position"] = "position"

    async def read(self) -> ValveReading:
        return await self.link.poll(self._reading)

    async def admit(self, setting: float) -> None:
        async with self.link.dialogue() as talk:
            # Asked every time: after a change of range the same digits open 100 times as far.
            full_scale = decode_scale(await _ask(talk, ASK_SCALE))
            await _order(talk, encode_position(setting, full_scale))

    async def shut(self) -> None:
        async with self.link.dialogue(urgent=True) as talk:
            try:
                await _order(talk, CLOSE)
            except RefusalError as refusal:
                if refusal.code != _LOCAL_MODE:
                    raise
                await _order(talk, REMOTE_ACCESS)
                await _order(talk, CLOSE)

    async def disconnect(self) -> None:
        await self.link.close()

    async def _reading(self, talk: Dialogue) -> ValveReading:
        status = decode_status(await _ask(talk, ASK_STATUS))
        return status.reading(decode_scale(await _ask(talk, ASK_SCALE)) if status.counts else 1)


async def _order(talk: Dialogue, request: bytes) -> None:
    require_acknowledged(request, await _ask(talk, request))


async def _ask(talk: Dialogue, request: bytes) -> bytes:
    def answers_an_earlier_request(reply: bytes) -> bool:
        return reply[:2] in (b"C:", b"R:", b"c:", b"i:") and not reply.startswith(_echo(request))

    return await talk.ask(request + _END, _END, skip=answers_an_earlier_request)
