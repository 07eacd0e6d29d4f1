"""The keys that every device on a serial port or a socket has."""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from ..dsp import InputError
from ..firmware_interfaces.link import Dialogue, LineSettings, Link
from ..firmware_interfaces.link.ports import host_and_port, is_socket
from .quantities import Duration, Table

_USUAL_LINE = LineSettings()
_PARITIES = {"none": "N", "even": "E", "odd": "O", "n": "N", "e": "E", "o": "O"}


def _usable_port(url: str) -> str:
    url = url.strip()
    if not url or not url.isprintable():
        raise InputError('name a port, such as "/dev/ttyUSB0", "COM3" or "socket://127.0.0.1:4001"')
    if is_socket(url):
        host_and_port(url)
    return url


def _parity_letter(value: object) -> object:
    return _PARITIES.get(value.lower(), value) if isinstance(value, str) else value


PortName = Annotated[str, AfterValidator(_usable_port)]


class SerialTable(Table):
    """A line setting that is left out takes the device's default."""

    port: PortName | None = None
    baud: int | None = Field(default=None, ge=50, le=4_000_000)
    data_bits: Literal[7, 8] | None = None
    parity: Annotated[Literal["N", "E", "O"] | None, BeforeValidator(_parity_letter)] = None
    stop_bits: Literal[1, 2] | None = None
    rtscts: bool | None = None
    timeout: Duration | None = None

    def line(self, default: LineSettings = _USUAL_LINE) -> LineSettings:
        given = self.model_dump(include=set(vars(default)), exclude_none=True)
        return replace(default, **given)

    def link(
        self,
        default: LineSettings = _USUAL_LINE,
        *,
        timeout_s: float = 1.0,
        greet: Callable[[Dialogue], Awaitable[None]] | None = None,
        exclusive: bool = True,
    ) -> Link:
        if self.port is None:
            raise InputError('the device needs a port, such as port = "/dev/ttyUSB0"')
        return Link(
            self.port,
            self.line(default),
            timeout_s=self.timeout or timeout_s,
            greet=greet,
            exclusive=exclusive,
        )
