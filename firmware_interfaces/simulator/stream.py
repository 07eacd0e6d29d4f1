"""The virtual instrument's end of the TCP sample stream."""

import json
import select
import socket
import threading
import time
from collections.abc import Callable
from typing import Protocol

from ..transients import Transient
from .servers import TcpServer


class Source(Protocol):
    def shot(self) -> Transient: ...


class StreamServer(TcpServer):
    """Fires a shot every `period_s` for whoever is connected, and sends it at once.

    It stops after `limit` shots, and waits while `paused`. `before_shot` may fire a pulsed valve
    or change the ions. A client that reads slowly slows the shots. With `acknowledged` it speaks
    version 2: it `keeps` each shot until it is acknowledged, and sends those to a new client first.
    """

    def __init__(
        self,
        instrument: Source,
        period_s: float = 0.1,
        *,
        limit: int | None = None,
        before_shot: Callable[[], None] = lambda: None,
        port: int = 0,
        acknowledged: bool = False,
    ) -> None:
        super().__init__(port)
        self.instrument = instrument
        self.period_s = period_s
        self.limit = limit
        self.paused = False
        self.sent = 0
        self.keeps: dict[int, Transient] = {}
        self._version = 2 if acknowledged else 1
        self._before_shot = before_shot
        self._trigger = threading.Lock()

    def _serve(self, client: socket.socket) -> None:
        unread = bytearray()
        with self._trigger:
            kept = list(self.keeps.values())
        for old in kept:
            self._send_shot(client, old)
            self._hear(client, unread)
        due = time.monotonic()
        while not self._unplugged.wait(max(due - time.monotonic(), 0)):
            self._hear(client, unread)
            if transient := self._fire():
                self._send_shot(client, transient)
                due = max(due + self.period_s, time.monotonic())
            else:
                self._send(client, b"\n")
                due = time.monotonic() + 0.05

    def _fire(self) -> Transient | None:
        with self._trigger:
            if self.paused or (self.limit is not None and self.sent >= self.limit):
                return None
            self._before_shot()
            self.sent += 1
            transient = self.instrument.shot()
            if self._version == 2:
                self.keeps[transient.header.record] = transient
            return transient

    def _send_shot(self, client: socket.socket, transient: Transient) -> None:
        self._send(client, _header_line(transient, self._version))
        self._send(client, transient.samples.astype("<i2", copy=False).data.cast("B"))

    def _hear(self, client: socket.socket, unread: bytearray) -> None:
        while self._version == 2 and select.select([client], [], [], 0)[0]:
            if not (data := client.recv(2**16)):
                raise ConnectionError("the client has gone")
            *lines, unread[:] = (unread + data).split(b"\n")
            with self._trigger:
                for line in lines:
                    self.keeps.pop(json.loads(line)["acknowledged"], None)


def _header_line(transient: Transient, version: int) -> bytes:
    header = transient.header
    keys = {
        "crafti": version,
        "sample_rate_hz": header.sample_rate_hz,
        "length": header.length,
        "type": "int16le",
        "record": header.record,
        "time_ns": header.time_ns,
        "clip_limits": header.clip_limits,
        "amplitude_v": header.amplitude_v,
        "duration_us": header.duration_s and header.duration_s * 1e6,
        "radius_mm": header.radius_m and header.radius_m * 1e3,
    }
    return json.dumps(keys).encode() + b"\n"
