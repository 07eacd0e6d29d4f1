"""The two ways to reach a device: a TCP socket, and whatever pyserial opens."""

import asyncio
import errno
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Protocol
from urllib.parse import urlsplit

import serial

from ...dsp import InputError
from ..worker import Worker
from .inbox import Inbox

_CURES = {
    errno.ENOENT: "no such port: plug the adaptor in, or correct the port's name",
    errno.EACCES: "access denied: close other programs that use the port, and on Linux add "
    "this user to the port's group (usually dialout)",
    errno.EAGAIN: "the port is in use, perhaps by a running crafti",
    errno.EBUSY: "the port is in use by another program",
    errno.ECONNREFUSED: "connection refused: check the address, and that the device is on",
    errno.ECONNRESET: "the device dropped the connection",
}


@dataclass(frozen=True)
class LineSettings:
    baud: int = 9600
    data_bits: Literal[7, 8] = 8
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: Literal[1, 2] = 1
    rtscts: bool = False


class Port(Protocol):
    """What arrives goes into the inbox. `close` may follow anything, a cancelled `open` too."""

    async def open(self) -> None: ...

    async def write(self, data: bytes) -> None: ...

    async def close(self) -> None: ...


def explain(error: Exception) -> str:
    """Why a port failed, with the cure where it is known."""
    if isinstance(error, TimeoutError):
        return "timed out: check the address and the cable"
    return _CURES.get(getattr(error, "errno", None) or 0, str(error) or type(error).__name__)


def host_and_port(address: str, default_port: int | None = None) -> tuple[str, int]:
    """The parts of "host:port", with or without a scheme."""
    with suppress(ValueError):
        parts = urlsplit(address if "://" in address else f"//{address}")
        port = default_port if parts.port is None else parts.port
        if parts.hostname and port and parts.hostname.encode("idna"):
            return parts.hostname, port
    raise InputError(f"{address!r} needs a host and a port, such as 127.0.0.1:4001")


def is_socket(url: str) -> bool:
    return url.lower().startswith("socket://")


class SocketPort(asyncio.Protocol):
    """`socket://` without pyserial, whose version polls and sleeps 0.3 s on closing."""

    def __init__(self, url: str, inbox: Inbox) -> None:
        self._url = url
        self._inbox = inbox
        self._transport: asyncio.Transport | None = None

    async def open(self) -> None:
        connect = asyncio.get_running_loop().create_connection
        self._transport, _ = await connect(lambda: self, *host_and_port(self._url))

    async def write(self, data: bytes) -> None:
        assert self._transport is not None
        self._transport.write(data)

    async def close(self) -> None:
        if self._transport is not None:
            self._transport.abort()
            await asyncio.sleep(0)  # the transport closes its socket on the loop's next turn

    def data_received(self, data: bytes) -> None:
        self._inbox.add(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._inbox.fail(explain(exc) if exc else "the device closed the connection")


class SerialPort:
    """One thread reads, and another opens, writes and closes: that works on Windows too."""

    _READ_WAIT_S = 0.1

    def __init__(self, url: str, inbox: Inbox, line: LineSettings, *, exclusive: bool) -> None:
        self._url = url
        self._inbox = inbox
        self._line = line
        self._exclusive = exclusive
        self._loop = asyncio.get_running_loop()
        self._worker = Worker(f"write {url}")
        self._reader = threading.Thread(target=self._read, name=f"read {url}", daemon=True)
        self._closing = threading.Event()
        self._port: Any = None

    async def open(self) -> None:
        await self._worker.call(self._open)

    async def write(self, data: bytes) -> None:
        await self._worker.call(partial(self._port.write, data))

    async def close(self) -> None:
        self._closing.set()
        await self._worker.finish(self._close, within_s=1)

    def _open(self) -> None:
        self._port = serial.serial_for_url(
            self._url,
            baudrate=self._line.baud,
            bytesize=self._line.data_bits,
            parity=self._line.parity,
            stopbits=self._line.stop_bits,
            rtscts=self._line.rtscts,
            timeout=self._READ_WAIT_S,
            # pyserial's RFC 2217 client refuses a write timeout.
            write_timeout=None if self._url.lower().startswith("rfc2217://") else 1,
            exclusive=True if self._exclusive and os.name == "posix" else None,
        )
        self._reader.start()

    def _read(self) -> None:
        try:
            while not self._closing.is_set():
                if data := self._port.read(self._port.in_waiting or 1):
                    self._tell(partial(self._inbox.add, data))
        except Exception as error:  # a vanished adaptor raises OSError, termios.error or TypeError
            self._tell(partial(self._inbox.fail, f"the port has gone ({error}): plug it in again"))

    def _tell(self, news: Callable[[], None]) -> None:
        try:
            self._loop.call_soon_threadsafe(news)
        except RuntimeError:  # the loop has closed
            self._closing.set()

    def _close(self) -> None:
        if self._port is None:
            return
        with suppress(Exception):
            self._port.cancel_read()
        self._reader.join()
        with suppress(Exception):
            self._port.close()
