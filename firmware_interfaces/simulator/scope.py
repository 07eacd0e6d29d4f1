"""A Rigol DS1000Z oscilloscope on the virtual instrument's amplifier."""

import re
from dataclasses import dataclass

import numpy as np

from .stream import Source

_BLOCK_LIMIT = 250_000


@dataclass
class VirtualRigol:
    """Channel 1 shows the signal in 8 bits, after `before_trigger` points of baseline.

    After `:SING` it answers the status queries with `statuses`, and then triggers. Like the
    four-channel models it has no external trigger. With `understates_depth` its preamble gives the
    screen's 1,200 points, as some firmware does.
    """

    instrument: Source
    counts_per_level: float = 20.0
    before_trigger: int = 1000
    statuses: tuple[str, ...] = ("STOP", "WAIT", "TD")
    understates_depth: bool = False
    request_end = re.compile(rb"\n")

    def __post_init__(self) -> None:
        self.settings = {":WAV:MODE": "NORM", ":WAV:STAR": "1", ":WAV:STOP": "1200"}
        self.settings[":TRIG:EDGE:SOUR"] = "CHAN1"
        self.memory = b""
        self._step_s = 1e-6
        self._to_come: list[str] | None = None

    def answer(self, request: bytes) -> bytes:
        command, _, value = request.decode("latin-1").strip().partition(" ")
        if command == ":WAV:DATA?":
            return self._block()
        if command.endswith("?"):
            reply = self._reply(command)
            return f"{reply}\n".encode() if reply else b""
        if command == ":SING":
            self._to_come = list(self.statuses)
        if command != ":TRIG:EDGE:SOUR" or re.fullmatch("CHAN[1-4]", value):
            self.settings[command] = value
        return b""

    def _reply(self, query: str) -> str | None:
        if query == ":TRIG:STAT?":
            return self._status()
        if query == ":WAV:PRE?":
            mode, points = (2, len(self.memory)) if self._reads_memory else (0, 1200)
            points = 1200 if self.understates_depth else points
            first_s = -self.before_trigger * self._step_s
            return f"0,{mode},{points},1,{self._step_s:.6e},{first_s:.6e},0,4.0e-02,0,127"
        if re.fullmatch(r":CHAN[1-4]:DISP\?", query):
            return "1" if query[5] == "1" else "0"
        return {
            "*IDN?": "RIGOL TECHNOLOGIES,DS1104Z,VIRTUAL,00.04.05",
            ":ACQ:MDEP?": str(len(self.memory)),
            ":ACQ:SRAT?": f"{1 / self._step_s:.6e}",
            ":TRIG:EDGE:SOUR?": self.settings[":TRIG:EDGE:SOUR"],
        }.get(query)

    def _status(self) -> str:
        if self._to_come:
            return self._to_come.pop(0)
        if self._to_come is not None:
            self._to_come = None
            transient = self.instrument.shot()
            levels = np.rint(127 + transient.samples / self.counts_per_level).clip(0, 255)
            self.memory = bytes([127]) * self.before_trigger + levels.astype(np.uint8).tobytes()
            self._step_s = 1 / transient.header.sample_rate_hz
        return "STOP"

    def _block(self) -> bytes:
        start, stop = int(self.settings[":WAV:STAR"]), int(self.settings[":WAV:STOP"])
        data = self.memory[start - 1 : stop][:_BLOCK_LIMIT] if self._reads_memory else b""
        return b"#9%09d%s\n" % (len(data), data)

    @property
    def _reads_memory(self) -> bool:
        return self.settings[":WAV:MODE"] == "RAW" and self._to_come is None
