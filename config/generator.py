"""The `[generator]` table, with which an energy scan sets the amplitude by itself."""

from pydantic import Field

from ..firmware_interfaces.generator import Generator
from .port import PortName, SerialTable
from .quantities import Voltage


class GeneratorConfig(SerialTable):
    port: PortName
    # Peak to peak at the plates, as in an excitation. No scan asks for more.
    max_amplitude: Voltage
    # The plates' amplitude over the generator's.
    gain: float = Field(default=1.0, gt=0)
    command: str = Field(default="VOLT:UNIT VPP;:VOLT {volts}", pattern=r"\{volts\}")
    query: str = Field(default="VOLT?", min_length=1)

    def build(self) -> Generator:
        return Generator(self.link(), self.command, self.query, self.gain)
