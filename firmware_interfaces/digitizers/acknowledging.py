"""crafti's half of a stream of version 2."""

import asyncio
import socket
from collections import deque
from contextlib import suppress
from typing import Self

from .stream_format import encode_acknowledgement

# For a sender that does not read them. It is told again when it sends those transients again.
_MOST_UNSENT = 100_000


class Acknowledger:
    """The `Sender` of one connection. What it is told once that has ended does nothing."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._records: deque[int] = deque(maxlen=_MOST_UNSENT)
        self._due = asyncio.Event()

    async def __aenter__(self) -> Self:
        self._sending = asyncio.create_task(self._send(), name="acknowledge")
        return self

    async def __aexit__(self, *_: object) -> None:
        self._sending.cancel()
        await asyncio.wait([self._sending])

    def acknowledge(self, record: int) -> None:
        self._records.append(record)
        self._due.set()

    def ask_again(self) -> None:
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)

    async def _send(self) -> None:
        with suppress(OSError):  # the reading side meets the same fault, and connects again
            while True:
                await self._due.wait()
                self._due.clear()
                lines = b"".join(map(encode_acknowledgement, self._records))
                self._records.clear()
                await asyncio.get_running_loop().sock_sendall(self._connection, lines)
