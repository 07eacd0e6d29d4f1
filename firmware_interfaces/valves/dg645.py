"""A pulsed leak valve timed by an SRS DG645 delay generator.

In single-shot mode the hardware ends each pulse, so a dead computer cannot hold the valve open.
"""

import asyncio
import re
from dataclasses import dataclass, field
from typing import Literal

from ..devices import DeviceError, ValveReading
from ..link import Dialogue, LineSettings, Link, unreadable

LINE = LineSettings(rtscts=True)
OUTPUTS = ("AB", "CD", "EF", "GH")

Polarity = Literal["positive", "negative"]

_SINGLE_SHOT = 5
_POLARITIES = {"negative": 0, "positive": 1}
# Half of the instrument's step of 10 mV.
_SAME_V = 0.005
_TRIGGERED = 1
_ERROR_QUEUE_LENGTH = 20
_INTEGER = re.compile(rb"\d{1,3}")
_NUMBER = re.compile(rb" *[-+]?\d{1,4}(?:\.\d{1,17})?(?:[eE][-+]?\d{1,2})? *")
_DELAY = re.compile(rb"(\d),(%b)" % _NUMBER.pattern)
_ERRORS = {10: "illegal value", 11: "illegal mode", 12: "illegal delay", 13: "illegal link"}


def encode_safe_state(output: int, polarity: Polarity, level_v: float | None) -> list[str]:
    """No pulse until one is asked for, and between pulses the voltage that shuts the valve.

    The offset goes before the amplitude, since the instrument limits their sum.
    """
    level = [f"LAMP {output},{level_v}"] if level_v else []
    shape = [f"LOFF {output},0", *level, f"LPOL {output},{_POLARITIES[polarity]}"]
    return [f"TSRC {_SINGLE_SHOT}", "BURM 0", *shape]


def encode_width(output: int, width_s: float) -> list[str]:
    start, end = 2 * output, 2 * output + 1
    return [f"DLAY {start},0,0", f"DLAY {end},{start},{width_s:.9f}"]


def decode_integer(reply: bytes) -> int:
    if not _INTEGER.fullmatch(reply):
        raise unreadable(reply)
    return int(reply)


def decode_volts(reply: bytes) -> float:
    if not _NUMBER.fullmatch(reply):
        raise unreadable(reply)
    return float(reply)


def decode_delay(reply: bytes) -> tuple[int, float]:
    """The channel that a delay counts from, and the delay in seconds."""
    if not (match := _DELAY.fullmatch(reply)):
        raise unreadable(reply)
    return int(match[1]), float(match[2])


@dataclass
class Dg645:
    """`output` counts from 1 (AB). With no `level_v`, the output keeps its front-panel level.

    With negative `polarity` the output rests at that level, and a pulse takes it to 0 V.
    """

    link: Link
    output: int = 1
    level_v: float | None = None
    control: Literal["pulse"] = "pulse"
    _pulse_ends_at: float = 0.0
    polarity: Polarity = field(default="positive", kw_only=True)

    async def read(self) -> ValveReading:
        """Not closed during a pulse, nor while the output rests wrongly or can fire unasked."""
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
            for command in self._commands(0):
                await _send(talk, command)
            await _integer(talk, "LERR?")

    async def disconnect(self) -> None:
        await self.link.close()

    async def _reading(self, talk: Dialogue) -> ValveReading:
        at_rest = await self._is_safe(talk) and _now() >= self._pulse_ends_at
        _, width_s = decode_delay(await _ask(talk, f"DLAY?{2 * self.output + 1}"))
        return ValveReading(closed=at_rest, setting=width_s)

    async def _is_safe(self, talk: Dialogue) -> bool:
        modes = [await _integer(talk, q) for q in ("TSRC?", "BURM?", f"LPOL?{self.output}")]
        errors_v = [decode_volts(await _ask(talk, f"LOFF?{self.output}"))]
        if self.polarity == "negative" and self.level_v:  # this level holds the valve shut
            errors_v += [decode_volts(await _ask(talk, f"LAMP?{self.output}")) - self.level_v]
        levels_hold = all(abs(error_v) <= _SAME_V + 1e-9 for error_v in errors_v)
        return levels_hold and modes == [_SINGLE_SHOT, 0, _POLARITIES[self.polarity]]

    def _commands(self, width_s: float) -> list[str]:
        safe_state = encode_safe_state(self.output, self.polarity, self.level_v)
        return [*safe_state, *encode_width(self.output, width_s)]

    async def _prepare(self, talk: Dialogue, width_s: float) -> None:
        for _ in range(_ERROR_QUEUE_LENGTH):
            if not await _integer(talk, "LERR?"):
                break
        for command in self._commands(width_s):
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
