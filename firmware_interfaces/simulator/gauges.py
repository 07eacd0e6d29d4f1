"""An ion gauge on the chamber, and the controllers that report it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .chamber import TORR, Chamber
from .nature import GASES

_PER_PASCAL = {"Torr": 1 / TORR, "micron": 1e3 / TORR, "mbar": 0.01, "hPa": 0.01, "Pa": 1.0}


@dataclass
class VirtualGauge:
    """A hot-cathode gauge calibrated on N2. Change its fields to make it fail.

    It reads `error` times too high, with relative `noise`. `forced` is "off", "under_range",
    "over_range" or "fault". While `stuck_pa` is set it reads that, whatever the pressure.
    """

    chamber: Chamber
    error: float = 1.0
    noise: float = 0.001
    forced: str | None = None
    stuck_pa: float | None = None
    range_pa: tuple[float, float] = (1e-11 * TORR, 1e-2 * TORR)
    seed: int = 0

    def __post_init__(self) -> None:
        self._random = np.random.default_rng(self.seed)

    def measure(self) -> tuple[str, float]:
        """The state ("ok" or one of the above), and the pressure as if the gas were N2."""
        chamber = self.chamber
        indicated = chamber.base_pa + chamber.admitted_pa * chamber.gas.gauge_response
        indicated *= self.error * self._random.normal(1, self.noise)
        indicated = indicated if self.stuck_pa is None else self.stuck_pa
        lowest, highest = self.range_pa
        state = "under_range" if indicated < lowest else "ok"
        return self.forced or ("over_range" if indicated > highest else state), indicated

    def displayed_pa(self) -> float | None:
        """What a three-digit display in Torr shows, for studies that need no wire."""
        state, indicated = self.measure()
        return float(f"{indicated / TORR:.2E}") * TORR if state == "ok" else None

    def freeze(self) -> None:
        self.stuck_pa = self.measure()[1]


@dataclass
class VirtualGp358:
    """With an `address` it has the RS-485 module. It has one way to say that it has no reading."""

    gauge: VirtualGauge
    unit: str = "Torr"
    address: int | None = None
    request_end = re.compile(rb"\r")

    def answer(self, request: bytes) -> bytes:
        text = request.decode("latin-1").strip()
        if self.address is None:
            return f"{self._reply(text)}\r\n".encode()
        if not text.startswith(f"#{self.address:02X}"):
            return b""
        return f"*{self.address:02X} {self._reply(text[3:])}\r".encode()

    def _reply(self, command: str) -> str:
        if command not in ("DS IG", "DS CG1", "DS CG2"):
            return "SYNTAX ERROR"
        state, indicated = self.gauge.measure()
        if command != "DS IG" or state != "ok":
            return "9.99E+9"
        return f"{indicated * _PER_PASCAL[self.unit]:.2E}"


@dataclass
class VirtualTpg:
    """One gauge to a channel. While `streaming`, as after power-on, it sends readings unasked.

    Every reading is multiplied by `factor`, and corrected for `gas_type`.
    """

    gauges: Sequence[VirtualGauge]
    unit: str = "mbar"
    streaming: bool = False
    factor: float = 1.0
    gas_type: str = "N2"
    request_end = re.compile(rb"[\r\x03\x05]")

    def __post_init__(self) -> None:
        self._selected: str | None = None

    def unasked(self) -> bytes:
        return f"{self._all_readings()}\r\n".encode() if self.streaming else b""

    def answer(self, request: bytes) -> bytes:
        # The line that was under way when the first byte came is still sent.
        last_streamed, self.streaming = self.unasked(), False
        if request.endswith(b"\x03"):
            return last_streamed
        if request.endswith(b"\x05"):
            return last_streamed + f"{self._data()}\r\n".encode()
        mnemonic = request.decode("latin-1").strip()
        known = ["UNI", "CAL", "GAS", "PRX", *(f"PR{n + 1}" for n in range(len(self.gauges)))]
        self._selected = mnemonic if mnemonic in known else None
        return last_streamed + (b"\x06\r\n" if self._selected else b"\x15\r\n")

    def _data(self) -> str:
        if self._selected is None:
            return "0001"
        if self._selected == "UNI":
            return str(["mbar", "Torr", "Pa", "micron", "hPa", "V"].index(self.unit))
        if self._selected == "CAL":
            return ",".join(f"{self.factor:.3f}" for _ in self.gauges)
        if self._selected == "GAS":
            return ",".join(str(["N2", "Ar", "H2", "He"].index(self.gas_type)) for _ in self.gauges)
        if self._selected == "PRX":
            return self._all_readings()
        return self._reading(self.gauges[int(self._selected[2]) - 1])

    def _all_readings(self) -> str:
        return ",".join(map(self._reading, self.gauges))

    def _reading(self, gauge: VirtualGauge) -> str:
        state, indicated = gauge.measure()
        status = ["ok", "under_range", "over_range", "fault", "off"].index(state)
        indicated *= self.factor / GASES[self.gas_type].gauge_response
        three_digits = float(f"{indicated * _PER_PASCAL.get(self.unit, 1):.2E}")
        return f"{status},{three_digits:.4E}"


@dataclass
class VirtualMks937b:
    """Ion gauges on channels 1, 3 and 5, corrected for `gas_type` and sent to two digits.

    With a `factor` they are cold cathodes, whose readings are multiplied by it.
    """

    gauges: Sequence[VirtualGauge]
    unit: str = "Torr"
    gas_type: str = "Nitrogen"
    address: int = 253
    factor: float | None = None
    request_end = re.compile(rb";FF")

    def answer(self, request: bytes) -> bytes:
        match = re.search(rb"@(\d{3})(.*);FF", request)
        if not match or int(match[1]) not in (self.address, 254):
            return b""
        return f"@{self.address:03d}{self._reply(match[2].decode('latin-1'))};FF".encode()

    def _reply(self, command: str) -> str:
        if command == "U?":
            return "ACK" + ("Pascal" if self.unit == "Pa" else self.unit)
        match = re.fullmatch(r"(PR|GT|UC)([1-6])\?", command)
        if not match:
            return "NAK160"
        gauge = dict(zip("135", self.gauges, strict=False)).get(match[2])
        if gauge is None:
            return "NAK151"
        if match[1] == "UC":
            return "NAK160" if self.factor is None else f"ACK{self.factor:.1f}"
        return "ACK" + (self.gas_type if match[1] == "GT" else self._reading(gauge))

    def _reading(self, gauge: VirtualGauge) -> str:
        state, indicated = gauge.measure()
        words = {"off": "OFF", "under_range": "LO<E-10", "over_range": "PROT_OFF"}
        if state != "ok":
            return words.get(state, "MISCONN")
        gas = GASES[{"Argon": "Ar", "Helium": "He"}.get(self.gas_type, "N2")]
        indicated *= (self.factor or 1) / gas.gauge_response
        two_digits = float(f"{indicated * _PER_PASCAL[self.unit]:.1E}")
        return f"{two_digits:.2E}"
