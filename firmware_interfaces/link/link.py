"""A connection that opens when needed, and recovers from what real cables do."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

from ..backoff import Backoff
from ..devices import DeviceError, LinkError
from .dialogue import Dialogue, PortError, SilenceError
from .inbox import Inbox
from .ports import LineSettings, Port, SerialPort, SocketPort, explain, is_socket

T = TypeVar("T")

_USUAL_LINE = LineSettings()
# Longer than a USB adaptor's latency timer, and than a character at 300 baud.
_QUIET_S = 0.05


class Link:
    """One port, which several drivers may share. Building it does no I/O.

    `url` is a port's name or a pyserial URL. `greet` runs after each connection. `exclusive` keeps
    other programs that ask for the same off a serial port, where they would steal replies.
    """

    def __init__(
        self,
        url: str,
        line: LineSettings = _USUAL_LINE,
        *,
        timeout_s: float = 1.0,
        greet: Callable[[Dialogue], Awaitable[None]] | None = None,
        exclusive: bool = True,
    ) -> None:
        self.url = url
        self._line = line
        self._timeout_s = timeout_s
        self._greet = greet
        self._exclusive = exclusive
        self._lock = asyncio.Lock()
        self._port: Port | None = None
        self._inbox = Inbox()
        self._backoff = Backoff()
        self._retry_at = 0.0
        self._port_problem = ""
        # Whether the next reply can be trusted to answer the next request.
        self._in_step = True
        self._reply_owed_until = 0.0
        self._usual_exchange_s = 0.0

    @asynccontextmanager
    async def dialogue(self, *, urgent: bool = False) -> AsyncIterator[Dialogue]:
        """The link to oneself, with stale bytes dropped. Nothing is ever sent twice.

        While the port is backing off this fails at once, unless it is `urgent`. A reply to an
        earlier request may still arrive: skip it by its form, or use `poll`.
        """
        async with self._lock:
            if not urgent and time.monotonic() < self._retry_at:
                raise LinkError(f"{self.url}: {self._port_problem}")
            try:
                yield await self._connected()
            except LinkError as error:
                await self._note_failure(error)
                raise LinkError(f"{self.url}: {error}") from error
            except DeviceError as error:
                raise DeviceError(f"{self.url}: {error}") from error
            except asyncio.CancelledError:
                self._in_step = False
                raise
            self._backoff.reset()
            self._retry_at = 0.0

    async def poll(self, exchange: Callable[[Dialogue], Awaitable[T]]) -> T:
        """The fresh result of a query that is harmless to repeat.

        Replies carry no id, so a late one looks like the answer to the next request. After any
        failure the line is therefore left alone for a while, and the first answer is thrown away.
        """
        await self._outwait_owed_reply()  # before taking the link, which an urgent order may need
        async with self.dialogue() as talk:
            if not self._in_step:
                await self._fall_in_step(talk, exchange)
            began = time.monotonic()
            result = await exchange(talk)
            if talk.has_unread:
                raise LinkError("two replies came to one request: is the device in talk-only mode?")
            self._usual_exchange_s = min(time.monotonic() - began, self._timeout_s)
            return result

    async def close(self) -> None:
        """Let go of the port. The next dialogue opens it again."""
        port, self._port = self._port, None
        self._inbox.fail("the link was closed")
        if port is not None:
            await port.close()

    async def _outwait_owed_reply(self) -> None:
        if (left_s := self._reply_owed_until - time.monotonic()) > 0:
            await asyncio.sleep(left_s)

    async def _fall_in_step(
        self, talk: Dialogue, exchange: Callable[[Dialogue], Awaitable[object]]
    ) -> None:
        await self._outwait_owed_reply()
        await talk.drain(_QUIET_S)
        with suppress(DeviceError):
            await exchange(talk)
        # If that was an old reply, the true one is still to come.
        await talk.drain(2 * _QUIET_S + self._usual_exchange_s)
        self._in_step = True

    async def _connected(self) -> Dialogue:
        if self._port is not None and not self._inbox.failure:
            self._inbox.data.clear()
            return Dialogue(self._port, self._inbox, self._timeout_s)
        await self.close()
        try:
            talk = Dialogue(await self._open(), self._inbox, self._timeout_s)
            # A serial server hands over what it buffered while nobody was connected.
            await talk.drain(_QUIET_S)
            if self._greet:
                await self._greet(talk)
        except BaseException:
            await self.close()
            raise
        return talk

    async def _open(self) -> Port:
        self._inbox = Inbox()
        port = self._port = (
            SocketPort(self.url, self._inbox)
            if is_socket(self.url)
            else SerialPort(self.url, self._inbox, self._line, exclusive=self._exclusive)
        )
        try:
            async with asyncio.timeout(max(self._timeout_s, 2)):
                await port.open()
        except Exception as error:  # pyserial raises OSError, ValueError and termios.error
            raise PortError(f"cannot connect: {explain(error)}") from error
        return port

    async def _note_failure(self, error: LinkError) -> None:
        self._in_step = False
        if isinstance(error, PortError):
            self._port_problem = str(error)
            self._retry_at = time.monotonic() + self._backoff.next_delay()
        if isinstance(error, SilenceError):
            self._reply_owed_until = time.monotonic() + self._timeout_s
        # Silence may be a connection that died without a word.
        if isinstance(error, PortError | SilenceError):
            await self.close()
