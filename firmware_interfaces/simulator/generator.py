"""A waveform generator that sets the bursts of a virtual ICR."""

import re
from dataclasses import dataclass, replace

from .instrument import VirtualInstrument


@dataclass
class VirtualGenerator:
    """Like a real one, it answers an order beyond its range by going to the end of that range."""

    instrument: VirtualInstrument
    gain: float = 10.0
    most_v: float = 10.0
    request_end = re.compile(rb"\n")

    def answer(self, request: bytes) -> bytes:
        last = request.decode("latin-1").strip().rpartition(";")[2].lstrip(":")
        if last == "VOLT?":
            return f"{self.instrument.ions[0].amplitude_v / self.gain:+.13E}\n".encode()
        if order := re.fullmatch(r"VOLT (\d+(?:\.\d+)?)", last):
            volts = self.gain * min(float(order[1]), self.most_v)
            self.instrument.ions = [replace(ion, amplitude_v=volts) for ion in self.instrument.ions]
        return b""
