"""Leak valves on the chamber, behind their controllers' wire protocols."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

from .chamber import TORR, Chamber


@dataclass(frozen=True)
class LeakCurve:
    """The pressure that a position sustains: none up to `dead_band`, then rising exponentially."""

    full_pa: float = 1e-5 * TORR
    decades: float = 2.0
    dead_band: float = 0.0

    def __call__(self, position: float) -> float:
        opening = max(position - self.dead_band, 0.0) / (1 - self.dead_band)
        growth = self.decades * math.log(10)
        return self.full_pa * math.expm1(growth * opening) / math.expm1(growth)


@dataclass
class VirtualVat590:
    """A motorised valve that stays where it is when nobody talks to it.

    `move` is a hand on its panel. `local` refuses orders until remote access is selected,
    `refusing` refuses them all, and `jammed` acknowledges them but does not move.
    The flow follows the plate whenever the valve is asked something.
    """

    chamber: Chamber
    curve: Callable[[float], float] = field(default_factory=LeakCurve)
    full_scale: int = 100_000
    stroke_s: float = 0.0
    local: bool = False
    refusing: bool = False
    jammed: bool = False
    request_end = re.compile(rb"\n")

    def __post_init__(self) -> None:
        self.position = self.widest = self._goal = 0.0
        self.ordered_closed = True
        self._moved_at = self.chamber.clock()

    @property
    def closed(self) -> bool:
        return self.ordered_closed and self.position == 0

    def move(self, position: float) -> None:
        self._goal, self.ordered_closed = position, position == 0
        self._place(position)

    def answer(self, request: bytes) -> bytes:
        self._travel()
        reply = self._reply(request.decode("latin-1").rstrip("\r\n"))
        self._travel()
        return f"{reply}\r\n".encode()

    def _reply(self, text: str) -> str:
        counts = round(self.position * self.full_scale)
        if text == "i:76":
            state = "D" if self.refusing else "3" if self.ordered_closed else "2"
            return f"i:76{counts:06d}00000000{int(not self.local)}{state}0"
        if text == "i:21":
            return f"i:21{len(str(self.full_scale)) - 4}1000000"
        if text == "A:":
            return f"A:{counts:06d}"
        if text == "c:0101":
            self.local = False
            return "c:01"
        return self._order(text)

    def _order(self, text: str) -> str:
        if not re.fullmatch(r"[CO]:|R:[0-9]{6}", text):
            return "E:000020" if ":" in text else "E:000011"
        if self.local or self.refusing:
            return "E:000082" if self.refusing else "E:000080"
        goal = int(text[2:]) / self.full_scale if text[0] == "R" else float(text == "O:")
        if goal > 1:
            return "E:000030"
        self._goal, self.ordered_closed = goal, text == "C:"
        return text[:2]

    def _travel(self) -> None:
        now = self.chamber.clock()
        reach = (now - self._moved_at) / self.stroke_s if self.stroke_s else math.inf
        self._moved_at, gap = now, self._goal - self.position
        if gap and not self.jammed:
            self._place(
                self._goal if abs(gap) <= reach else self.position + math.copysign(reach, gap)
            )

    def _place(self, position: float) -> None:
        self.position, self.widest = position, max(self.widest, position)
        self.chamber.leak(self.curve(position))


@dataclass
class VirtualDg645:
    """A delay generator whose output AB drives a Freiser-type pulsed leak valve.

    A pulse fills the space behind the leak, which sustains `pa_per_s` times its length for
    `hold_s`. `power_cycle` brings back front-panel settings that fire by themselves. The valve's
    driver opens above 1.4 V, or below if it is `active_low`, however long that lasts.
    """

    chamber: Chamber
    pa_per_s: float = 5.2e-6 * TORR
    hold_s: float = 3.5
    active_low: bool = False
    request_end = re.compile(rb"[\r\n;]")

    def __post_init__(self) -> None:
        self.pulses_s: list[float] = []
        self.settings = {"TSRC": 5.0, "BURM": 0.0, "LPOL1": 1.0, "LAMP1": 2.5, "LOFF1": 0.0}
        self.settings["LPOL1"] = float(not self.active_low)
        self._delays = {2: (0, 0.0), 3: (2, 1e-8)}
        self._errors: list[int] = []
        self._events = 0

    @property
    def closed(self) -> bool:
        """Whether it can let gas in only when asked."""
        return [self.settings[key] for key in ("TSRC", "BURM")] == [5, 0] and not self._held_open

    @property
    def _held_open(self) -> bool:
        resting_v = self.settings["LOFF1"] + self.settings["LAMP1"] * (1 - self.settings["LPOL1"])
        return (resting_v > 1.4) != self.active_low

    def power_cycle(self) -> None:
        self.settings["TSRC"], self._delays[3] = 0, (2, 0.1)
        self.chamber.leak(self.pa_per_s * 0.1)

    def answer(self, request: bytes) -> bytes:
        text = request.decode("latin-1").replace(" ", "").strip("\r\n;").upper()
        was_closed = self.closed
        reply = None
        try:
            if "?" in text:
                reply = self._query(text)
            elif text:
                self._set(text)
        except (ValueError, LookupError):
            self._errors = [*self._errors[:19], 111]
        if self.closed and not was_closed:
            self.chamber.leak(0)
        elif was_closed and self._held_open:
            self.chamber.leak(self.pa_per_s * self.hold_s)
        return b"" if reply is None else f"{reply}\r\n".encode()

    def _query(self, text: str) -> str:
        name, _, argument = text.partition("?")
        if name == "LERR":
            return str(self._errors.pop(0) if self._errors else 0)
        if name == "INSR":
            events, self._events = self._events, 0
            return str(events)
        if name == "DLAY":
            start, seconds = self._delays[int(argument)]
            return f"{start},{seconds:+.12f}"
        return f"{self.settings[name + argument]:{'+.2f' if name in ('LOFF', 'LAMP') else 'g'}}"

    def _set(self, text: str) -> None:
        name, values = text[:4], text[4:].split(",")
        if name == "*TRG":
            self.pulses_s.append(self._delays[3][1])
            self.chamber.leak(self.pa_per_s * self.pulses_s[-1], for_s=self.hold_s)
            self._events |= 0b101
        elif name == "DLAY":
            channel, start, seconds = values
            if 0 <= float(seconds) <= 2000:
                self._delays[int(channel)] = int(start), float(seconds)
            else:
                self._errors.append(12)
        elif (key := name + "".join(values[:-1])) not in self.settings:
            raise KeyError(key)
        elif name == "LAMP" and not 0.5 <= float(values[-1]) <= 5:
            self._errors.append(10)
        else:
            self.settings[key] = float(values[-1])
