"""One driver's turn on an open link."""

import asyncio
import time
from collections.abc import Callable

from ..devices import LinkError
from .inbox import Inbox
from .ports import Port, explain

# A NUL inside a reply stands for a lost character, so only what comes before one is dropped.
_PADDING = b"\x00\r\n"
_LONGEST_REPLY = 4096


class SilenceError(LinkError):
    """No reply came in time. It may still come."""


class PortError(LinkError):
    """The port could not be opened, or has gone."""


def unreadable(reply: bytes) -> LinkError:
    """The error for a reply that a codec cannot parse."""
    return LinkError(f"unreadable reply {reply[:60]!r}: check the kind and the line settings")


class Dialogue:
    def __init__(self, port: Port, inbox: Inbox, timeout_s: float) -> None:
        self._port = port
        self._inbox = inbox
        self._timeout_s = timeout_s

    @property
    def has_unread(self) -> bool:
        return bool(self._inbox.data.strip(_PADDING))

    async def ask(
        self, request: bytes, terminator: bytes, *, skip: Callable[[bytes], bool] | None = None
    ) -> bytes:
        await self.send(request)
        return await self.receive(terminator, skip=skip)

    async def send(self, data: bytes) -> None:
        self._require_port()
        try:
            async with asyncio.timeout(max(self._timeout_s, 1)):
                await self._port.write(data)
        except Exception as error:  # pyserial lets termios.error and others through
            raise PortError(f"cannot write: {explain(error)}") from error

    async def receive(
        self, terminator: bytes, *, skip: Callable[[bytes], bool] | None = None
    ) -> bytes:
        """The next reply, without its terminator. Those for which `skip` is true are dropped."""
        deadline = time.monotonic() + self._timeout_s
        while True:
            end = self._inbox.data.find(terminator)
            if end >= 0:
                reply = self._inbox.take(end + len(terminator))[:end].lstrip(_PADDING)
                if reply and not (skip and skip(reply)):
                    return reply
            elif len(self._inbox.data) > _LONGEST_REPLY:
                raise unreadable(self._inbox.take(60))
            else:
                await self._more(deadline - time.monotonic())

    async def receive_exactly(self, count: int) -> bytes:
        """Binary data, untouched. The timeout counts from the last byte that came."""
        while len(self._inbox.data) < count:
            await self._more(self._timeout_s)
        return self._inbox.take(count)

    async def drain(self, quiet_s: float) -> None:
        """Drop what arrives until the line has been quiet for `quiet_s`, or it plainly won't be."""
        deadline = time.monotonic() + 10 * quiet_s
        while await self._inbox.changes(quiet_s) and time.monotonic() < deadline:
            self._require_port()
        self._inbox.data.clear()

    async def _more(self, within_s: float) -> None:
        self._require_port()
        if await self._inbox.changes(within_s):
            return
        heard = f" (only {bytes(self._inbox.data[:60])!r} came)" if self.has_unread else ""
        raise SilenceError(
            f"no reply within {self._timeout_s:g} s{heard}: "
            "check the power, the cable, the address and the line settings"
        )

    def _require_port(self) -> None:
        if self._inbox.failure:
            raise PortError(self._inbox.failure)
