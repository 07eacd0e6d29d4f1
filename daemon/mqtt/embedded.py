"""The broker that the daemon starts when its config names none.

It is a child process, so that its work never competes with the interlock or the fit for the
interpreter. The daemon owns the listening socket, so the port survives the child's death.
"""

import asyncio
import logging
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Self

from ...config.mqtt import MqttConfig
from ...config.text_gauge import BROKER_PORT_FILE
from ...dsp import CraftiError
from ..process.children import own_python

log = logging.getLogger(__name__)

_PROGRAM = Path(__file__).with_name("broker_process.py")


def find_broker(configured: MqttConfig | None, data_dir: Path) -> MqttConfig:
    """The configured broker, or else the one that the daemon of `data_dir` last started."""
    if configured:
        return configured
    if port := _last_port(data_dir):
        return _on_loopback(port)
    raise CraftiError(f"no daemon has run in {data_dir}: start one with `crafti run`")


def _on_loopback(port: int) -> MqttConfig:
    return MqttConfig(url=f"mqtt://127.0.0.1:{port}")


def _last_port(data_dir: Path) -> int:
    try:
        port = int((data_dir / BROKER_PORT_FILE).read_bytes())
    except (OSError, ValueError):
        return 0
    return port if 0 < port < 65_536 else 0


class EmbeddedBroker:
    """Listens on loopback, on the port that it had last time if that is free."""

    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir

    async def __aenter__(self) -> Self:
        last_port = _last_port(self._data_dir)
        try:
            self._listener = socket.create_server(("127.0.0.1", last_port))
        except OSError:
            self._listener = socket.create_server(("127.0.0.1", 0))
        port = self._listener.getsockname()[1]
        self.config = _on_loopback(port)
        if port != last_port:
            with suppress(OSError):  # a full disk has its own alarm
                (self._data_dir / BROKER_PORT_FILE).write_text(f"{port}\n", encoding="ascii")
        self.process = self._spawn()
        self._watching = asyncio.create_task(self._restart_when_dead(), name="broker")
        return self

    async def __aexit__(self, *_: object) -> None:
        self._watching.cancel()
        self._end()
        self._listener.close()
        await asyncio.wait([self._watching])

    def _spawn(self) -> "subprocess.Popen[bytes]":
        python, environment = own_python()
        command = [python, "-P", str(_PROGRAM)]
        if sys.platform == "win32":
            process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                env=environment,
                creationflags=subprocess.CREATE_NEW_PROCESS_GROUP,
            )
            handle = self._listener.share(process.pid).hex()
        else:
            # Its own session keeps Ctrl-C from it: the daemon still has a last status to send.
            descriptor = self._listener.fileno()
            process = subprocess.Popen(
                command, stdin=subprocess.PIPE, pass_fds=[descriptor], start_new_session=True
            )
            handle = str(descriptor)
        assert process.stdin
        with suppress(OSError):
            process.stdin.write(f"{handle}\n".encode())
            process.stdin.flush()
        return process

    def _end(self) -> None:
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            with suppress(OSError):
                self.process.stdin.close()

    async def _restart_when_dead(self) -> None:
        while True:
            await asyncio.sleep(1)
            if (status := self.process.poll()) is not None:
                log.warning("the embedded broker ended with status %d; restarting it", status)
                self._end()
                with suppress(OSError):
                    self.process = self._spawn()
