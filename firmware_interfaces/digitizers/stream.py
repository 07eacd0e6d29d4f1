"""Transients from a program that listens on a TCP port, passed on in chunks as they arrive."""

import asyncio
import socket
import time
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..devices import LinkError
from ..link.ports import explain, host_and_port
from ..transients import Chunk, Rejected, Sender, TransientHeader
from .acknowledging import Acknowledger
from .reconnecting import LostTransientError
from .stream_format import MAX_HEADER_BYTES, decode_header

# Smaller chunks cost more in hand-overs than they save in waiting.
_SMALLEST_CHUNK = 1 << 16
# A longer transient takes several arrays, so that those already fitted can be freed.
_BLOCK = 1 << 21
# A sender may be idle for hours, so only the kernel's probes can tell that it has died.
_KEEP_ALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 3}


class SampleStream:
    """`timeout_s` is the longest pause within a transient, beyond its own duration."""

    def __init__(self, address: str, timeout_s: float = 5.0) -> None:
        self.name = address
        self._host, self._port = host_and_port(address)
        self._timeout_s = timeout_s
        self._records = 0

    async def check(self) -> str:
        with await self._connect() as connection:
            try:
                async with asyncio.timeout(1):
                    header, dtype = await self._next_header(_Receiver(connection))
            except TimeoutError:
                return f"{self.name} accepts connections, and sent no transient within 1 s"
        rate = f"{header.sample_rate_hz / 1e6:g} MS/s"
        return f"{self.name} sends {header.length:,} {dtype.name} samples at {rate}"

    async def acquire(self, on_ready: Callable[[], None]) -> AsyncGenerator[Chunk | Rejected, None]:
        with await self._connect() as connection:
            async with Acknowledger(connection) as sender:
                on_ready()
                receiver = _Receiver(connection)
                while True:
                    header, dtype = await self._next_header(receiver, sender)
                    self._records += 1
                    try:
                        async with aclosing(self._chunks(receiver, header, dtype)) as chunks:
                            async for chunk in chunks:
                                yield chunk
                    except OSError as error:
                        raise self._cut_short(header, error) from error

    def _cut_short(self, header: TransientHeader, error: OSError) -> LostTransientError:
        reason = "the sender stalled" if isinstance(error, TimeoutError) else explain(error)
        remedy = "; the sender keeps it" if header.sender else ""
        return LostTransientError(
            f"{self.name}: record {header.record} was cut short: {reason}{remedy}"
        )

    async def _next_header(
        self, receiver: "_Receiver", sender: Sender | None = None
    ) -> tuple[TransientHeader, np.dtype[Any]]:
        try:
            line = await receiver.line()
            return decode_header(line, self.name, self._records, time.time_ns(), sender)
        except OSError as error:
            raise LinkError(f"{self.name}: {explain(error)}") from error
        except LinkError as error:
            # Where the next transient starts is unknown: only a new connection finds it.
            raise LostTransientError(f"{self.name}: {error}") from error

    async def _chunks(
        self, receiver: "_Receiver", header: TransientHeader, dtype: np.dtype[Any]
    ) -> AsyncGenerator[Chunk | Rejected, None]:
        patience_s = self._timeout_s + min(header.length / header.sample_rate_hz, 600)
        offset, finite = 0, True
        while offset < header.length:
            count = min(_BLOCK, header.length - offset)
            async with aclosing(receiver.samples(count, dtype, patience_s)) as pieces:
                async for piece in pieces:
                    finite = finite and (dtype.kind != "f" or bool(np.isfinite(piece).all()))
                    if finite:
                        yield Chunk(header, offset, piece)
                    offset += len(piece)
        if not finite:
            message = f"{self.name}: record {header.record} holds NaN or infinity"
            yield Rejected(self.name, message, header=header)

    async def _connect(self) -> socket.socket:
        loop = asyncio.get_running_loop()
        try:
            async with asyncio.timeout(self._timeout_s):
                *others, last = await loop.getaddrinfo(
                    self._host, self._port, type=socket.SOCK_STREAM
                )
                for family, _, _, _, address in others:
                    with suppress(OSError):
                        return await _connected(family, address)
                return await _connected(last[0], last[4])
        except OSError as error:
            raise LinkError(f"{self.name}: cannot connect: {explain(error)}") from error


async def _connected(family: int, address: tuple[Any, ...]) -> socket.socket:
    connection = socket.socket(family)
    try:
        connection.setblocking(False)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEP_ALIVE.items():
            with suppress(AttributeError, OSError):  # not every system has each
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        await asyncio.get_running_loop().sock_connect(connection, address)
    except BaseException:
        connection.close()
        raise
    return connection


class _Receiver:
    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._read_ahead = b""

    async def line(self) -> bytes:
        """The next line that is not blank."""
        space = memoryview(bytearray(MAX_HEADER_BYTES))
        while b"\n" not in (text := self._read_ahead.lstrip()):
            if len(text) >= MAX_HEADER_BYTES:
                raise LinkError(f"no end of line within {MAX_HEADER_BYTES} bytes of a header")
            self._read_ahead = text + space[: await self._receive(space[: -len(text) or None])]
        line, _, self._read_ahead = text.partition(b"\n")
        return line

    async def samples(
        self, count: int, dtype: np.dtype[Any], patience_s: float
    ) -> AsyncGenerator[NDArray[Any], None]:
        """Views of one new array, as the socket fills it in place."""
        block = np.empty(count, dtype.newbyteorder("="))
        space = block.data.cast("B")
        filled = given = 0
        while given < count:
            async with asyncio.timeout(patience_s):
                filled += await self._fill(space[filled:])
            whole = filled // dtype.itemsize
            if whole >= min(given + _SMALLEST_CHUNK, count):
                piece, given = block[given:whole], whole
                yield piece if dtype.isnative else piece.byteswap(inplace=True)

    async def _fill(self, space: memoryview) -> int:
        """Put some bytes into `space`, and say how many."""
        if not self._read_ahead:
            return await self._receive(space)
        count = min(len(space), len(self._read_ahead))
        space[:count], self._read_ahead = self._read_ahead[:count], self._read_ahead[count:]
        return count

    async def _receive(self, space: memoryview) -> int:
        # With bytes waiting the loop is not entered, and a fast sender would starve other tasks.
        await asyncio.sleep(0)
        count = await asyncio.get_running_loop().sock_recv_into(self._connection, space)
        if not count:
            raise ConnectionError("the sender closed the connection")
        return count
