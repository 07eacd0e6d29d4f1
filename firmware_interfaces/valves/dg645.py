"""A pulsed leak valve timed by an SRS DG645 delay generator.

In single-shot mode the hardware ends each pulse, so a dead computer cannot hold the valve open.
"""

import asyncio
import re
from dataclasses import dataclass
from typing import Literal

from ..devices import DeviceError, ValveReading
from ..link import Dialogue, LineSettings, Link, unreadable

LINE = LineSettings(rtscts=True)
OUTPUTS = ("AB", "CD", "EF", "GH")

_SINGLE_SHOT, _POSITIVE = 5, 1
_TRIGGERED = 1
_ERROR_QUEUE_LENGTH = 20
_INTEGER = re.compile(rb"\d{1,3}")
_DELAY = re.compile(rb"(\d),([-+]\d{1,4}\.\d{1,12})")
_ERRORS = {10: "illegal value", 11: "illegal mode", 12: "illegal delay", 13: "illegal link"}


def encode_safe_state(output: int) -> list[str]:
    """No pulse until one is asked for, and the output low between pulses."""
    return [f"TSRC {_SINGLE_SHOT}", "BURM 0", f"LPOL {output},{_POSITIVE}"]


def encode_width(output: int, width_s: float) -> list[str]:
    start, end = 2 * output, 2 * output + 1
    return [f"DLAY {start},0,0", f"DLAY {end},{start},{width_s:.9f}"]


def decode_integer(reply: bytes) -> int:
    if not _INTEGER.fullmatch(reply):
        raise unreadable(reply)
    return int(reply)


def decode_delay(reply: bytes) -> tuple[int, float]:
    """The channel that a delay counts from, and the delay in seconds."""
    if not (match := _DELAY.fullmatch(reply)):
        raise unreadable(reply)
    return int(match[1]), float(match[2])


@dataclass
class Dg645:
    """`output` counts from 1 (AB). With no `level_v`, the output keeps its front-panel level."""

    link: Link
    output: int = 1
    level_v: float | None = None
    control: Literal["pulse"] = "pulse"
    _pulse_ends_at: float = 0.0

    async def read(self) -> ValveReading:
        """Not closed during a pulse, nor in any state in which the generator can fire unasked."""
        return await self.link.poll(self._reading)

    async def admit(self, setting: float) -> None:
        # Power-up restores the front panel's settings, so nothing is taken for granted.
        await self.link.poll(lambda talk: self._prepare(talk, setting))
        async with self.link.dialogue() as talk:
            self._pulse_ends_at = _now() + setting
            await _send(talk, "*TRG")  # never repeated: a lost reply may hide a pulse
            if not await _integer(talk, "INSR?") & _TRIGGERED:
                raise DeviceError("the DG645 did not fire: is it busy or inhibited?")
            self._pulse_ends_at = _now() + setting

    async def shut(self) -> None:
        async with self.link.dialogue(urgent=True) as talk:
            for command in [*encode_safe_state(self.output), *encode_width(self.output, 0)]:
                await _send(talk, command)
            await _integer(talk, "LERR?")

    async def disconnect(self) -> None:
        await self.link.close()

    async def _reading(self, talk: Dialogue) -> ValveReading:
        at_rest = await self._is_safe(talk) and _now() >= self._pulse_ends_at
        _, width_s = decode_delay(await _ask(talk, f"DLAY?{2 * self.output + 1}"))
        return ValveReading(closed=at_rest, setting=width_s)

    async def _is_safe(self, talk: Dialogue) -> bool:
        queries = ("TSRC?", "BURM?", f"LPOL?{self.output}")
        return [await _integer(talk, query) for query in queries] == [_SINGLE_SHOT, 0, _POSITIVE]

    async def _prepare(self, talk: Dialogue, width_s: float) -> None:
        for _ in range(_ERROR_QUEUE_LENGTH):
            if not await _integer(talk, "LERR?"):
                break
        level = [f"LOFF {self.output},0", f"LAMP {self.output},{self.level_v}"]
        for command in [
            *encode_safe_state(self.output),
            *(level if self.level_v else []),
            *encode_width(self.output, width_s),
        ]:
            await _send(talk, command)
            if code := await _integer(talk, "LERR?"):
                reason = _ERRORS.get(code, f"error {code}")
                raise DeviceError(f"the DG645 refused {command!r}: {reason}")
        # The protocol has no checksum, and one wrong digit here is a valve open for seconds.
        start, set_s = decode_delay(await _ask(talk, f"DLAY?{2 * self.output + 1}"))
        if start != 2 * self.output or abs(set_s - width_s) > 1e-8:
            raise DeviceError(f"the DG645 set {set_s:g} s in place of {width_s:g} s")
        await _integer(talk, "INSR?")  # reading clears the marks of earlier triggers


async def _send(talk: Dialogue, command: str) -> None:
    await talk.send(command.encode("ascii") + b"\n")


async def _ask(talk: Dialogue, query: str) -> bytes:
    return await talk.ask(query.encode("ascii") + b"\n", b"\r\n")


async def _integer(talk: Dialogue, query: str) -> int:
    return decode_integer(await _ask(talk, query))


def _now() -> float:
    return asyncio.get_running_loop().time()
