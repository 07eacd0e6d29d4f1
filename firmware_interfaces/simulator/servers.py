"""Put a virtual device on a loopback socket or a pseudo-terminal, behind a cable that can fail."""

import os
import re
import select
import socket
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol, Self

_TICK_S = 0.02


class VirtualDevice(Protocol):
    """A device may also have `unasked() -> bytes`, which is sent whenever the line is idle."""

    @property
    def request_end(self) -> re.Pattern[bytes]: ...

    def answer(self, request: bytes) -> bytes:
        """The reply to one request, which includes its terminator."""


@dataclass
class Faults:
    """What the cable does. Those named `next` strike once."""

    # Requests are lost.
    silent: bool = False
    # Every reply takes this long to arrive, or only the next one, which holds up those behind it.
    latency_s: float = 0.0
    delay_next_s: float = 0.0
    # The next reply is kept back, and arrives joined to the one after.
    join_next: bool = False
    # Replies arrive a byte at a time.
    split: bool = False
    # Bytes before every reply.
    noise: bytes = b""
    replace_next: bytes | None = None


class Server:
    """Threads serve from `with` until its end, so it suits programs with or without a loop."""

    def __init__(self) -> None:
        self._unplugged = threading.Event()
        self._unplugged.set()
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Self:
        self.plug()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> None:
        """Appear, under the same name as before."""
        if self._unplugged.is_set():
            serve = self._open()
            self._unplugged.clear()
            self._spawn(serve)

    def unplug(self) -> None:
        """Vanish, cutting every connection."""
        self._unplugged.set()
        while self._threads:
            self._threads.pop(0).join()

    def _open(self) -> Callable[[], None]:
        raise NotImplementedError

    def _spawn(self, work: Callable[[], None]) -> None:
        thread = threading.Thread(target=work, name="virtual instrument", daemon=True)
        self._threads.append(thread)
        thread.start()


class TcpServer(Server):
    """Listens on loopback, and runs `_serve` for each client."""

    def __init__(self, port: int = 0) -> None:
        super().__init__()
        self.port = port
        self.connections = 0

    @property
    def address(self) -> str:
        return f"127.0.0.1:{self.port}"

    def _open(self) -> Callable[[], None]:
        listener = socket.create_server(("127.0.0.1", self.port))
        listener.settimeout(_TICK_S)
        self.port = listener.getsockname()[1]
        return partial(self._accept, listener)

    def _accept(self, listener: socket.socket) -> None:
        with listener:
            while not self._unplugged.is_set():
                with suppress(TimeoutError, ConnectionError):
                    self._spawn(partial(self._attend, listener.accept()[0]))
                    self.connections += 1

    def _attend(self, client: socket.socket) -> None:
        with client, suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.settimeout(_TICK_S)
            self._serve(client)

    def _serve(self, client: socket.socket) -> None:
        raise NotImplementedError

    def _send(self, client: socket.socket, data: bytes | memoryview) -> None:
        """`sendall`, but a client that has stopped reading cannot hold up `unplug`."""
        unsent = memoryview(data)
        while unsent and not self._unplugged.is_set():
            with suppress(TimeoutError):
                unsent = unsent[client.send(unsent) :]


class _Cable:
    """Carries requests to a device, and its replies back, with the faults."""

    def __init__(self, device: VirtualDevice, faults: Faults, requests: deque[bytes]) -> None:
        self._device = device
        self._faults = faults
        self._requests = requests
        self._lock = threading.Lock()
        self._kept_back = b""

    def run(
        self,
        end: socket.socket | int,
        read: Callable[[int], bytes],
        write: Callable[[bytes], object],
        unplugged: threading.Event,
    ) -> None:
        heard = b""
        under_way: deque[tuple[float, bytes]] = deque()
        while not unplugged.is_set():
            wait_s = under_way[0][0] - time.monotonic() if under_way else _TICK_S
            if select.select([end], [], [], min(max(wait_s, 0), _TICK_S))[0]:
                if not (data := read(4096)):
                    return
                heard += b"" if self._faults.silent else data
            elif not under_way and not self._faults.silent:
                write(getattr(self._device, "unasked", bytes)())
            while match := self._device.request_end.search(heard):
                under_way.append(self._answer(heard[: match.end()]))
                heard = heard[match.end() :]
            while under_way and under_way[0][0] <= time.monotonic():
                self._deliver(under_way.popleft()[1], write)

    def _answer(self, request: bytes) -> tuple[float, bytes]:
        """When the reply arrives, and as what."""
        faults = self._faults
        with self._lock:
            reply = self._device.answer(request)
            self._requests.append(request)
            if not reply:
                return 0.0, b""
            if faults.replace_next is not None:
                reply, faults.replace_next = faults.replace_next, None
            reply, self._kept_back = self._kept_back + faults.noise + reply, b""
            if faults.join_next:
                reply, self._kept_back, faults.join_next = b"", reply, False
            delay_s, faults.delay_next_s = faults.latency_s + faults.delay_next_s, 0.0
            return time.monotonic() + delay_s, reply

    def _deliver(self, reply: bytes, write: Callable[[bytes], object]) -> None:
        if not self._faults.split:
            write(reply)
            return
        for index in range(len(reply)):
            write(reply[index : index + 1])
            time.sleep(0.001)


class SocketServer(TcpServer):
    """A device behind a serial-to-Ethernet server. `requests` holds the latest that it heard."""

    def __init__(self, device: VirtualDevice, port: int = 0) -> None:
        super().__init__(port)
        self.faults = Faults()
        self.requests: deque[bytes] = deque(maxlen=10_000)
        self._cable = _Cable(device, self.faults, self.requests)

    @property
    def url(self) -> str:
        return f"socket://{self.address}"

    def _serve(self, client: socket.socket) -> None:
        self._cable.run(client, client.recv, partial(self._send, client), self._unplugged)


class PtyServer(Server):
    """A device on a serial port, under a name that outlasts unplugging. Not on Windows."""

    def __init__(self, device: VirtualDevice) -> None:
        super().__init__()
        self.faults = Faults()
        self.requests: deque[bytes] = deque(maxlen=10_000)
        self.url = str(Path(tempfile.gettempdir(), f"crafti-tty-{os.urandom(6).hex()}"))
        self._cable = _Cable(device, self.faults, self.requests)

    def _open(self) -> Callable[[], None]:
        import tty

        near, far = os.openpty()
        tty.setraw(far)
        os.set_blocking(near, False)
        Path(self.url).symlink_to(os.ttyname(far))
        return partial(self._serve, near, far)

    def _serve(self, near: int, far: int) -> None:
        try:
            self._cable.run(
                near, partial(os.read, near), partial(self._send, near), self._unplugged
            )
        finally:
            Path(self.url).unlink()
            os.close(near)
            os.close(far)

    def _send(self, near: int, data: bytes) -> None:
        # As on a real line, what nobody reads is lost.
        while data and select.select([], [near], [], 1)[1]:
            data = data[os.write(near, data) :]
