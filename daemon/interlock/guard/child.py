"""One guard process, as its daemon sees it."""

import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from itertools import count
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ....firmware_interfaces.devices import LinkError
from ...process.children import own_python
from .channel import Call, Channel, Farewell, Reply, Report, Setup

_TICK_S = 0.1
_SILENCE_S = 3.0
_START_S = 60.0


class GuardLostError(LinkError):
    def __init__(self) -> None:
        super().__init__("the valve's guard is not running")


def _spawn() -> subprocess.Popen[bytes]:
    """Out of reach of the daemon's terminal and process group, and with the same plug-ins."""
    # Not through a venv's launcher, whose own end at log-off would kill the guard.
    python, environment = own_python()
    environment["PYTHONPATH"] = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.ABOVE_NORMAL_PRIORITY_CLASS
    else:
        flags = 0
    return subprocess.Popen(
        [python, "-P", "-m", str(__package__)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        start_new_session=True,
        creationflags=flags,
    )


class Child:
    def __init__(self, setup: Setup) -> None:
        self._process = _spawn()
        assert self._process.stdin
        assert self._process.stdout
        self.pid, self.gas = self._process.pid, setup.gas
        self._inbox: SimpleQueue[Any] = SimpleQueue()
        self._numbers = count()
        self._waiting: dict[int, Future[Any]] = {}
        self._lost = False
        self.farewell: Farewell | None = None
        self.channel = Channel(self._process.stdout, self._process.stdin, self._inbox.put)
        self.channel.send(setup)

    def call(self, name: str, *arguments: object) -> Future[Any]:
        def forget(done: Future[Any]) -> None:
            del self._waiting[number]
            if done.cancelled():
                self.channel.send(Call("cancel", (number,)))

        number = next(self._numbers)
        future = self._waiting[number] = Future()
        future.add_done_callback(forget)
        if self._lost:
            self._settle(Reply(number, error=GuardLostError()))
        else:
            self.channel.send(Call(name, arguments, number))
        return future

    def follow(self, show: Callable[[Report], None]) -> str:
        """Block until the process has ended, or has hung and been killed, and say which."""
        patience_s, silent_s = _START_S, 0.0
        while silent_s < patience_s:
            try:
                message = self._inbox.get(timeout=_TICK_S)
            except Empty:
                silent_s += _TICK_S  # not by the clock: it may be the daemon that stood still
                continue
            patience_s, silent_s = _SILENCE_S, 0.0
            if isinstance(message, Report):
                show(message)
            elif isinstance(message, Reply):
                self._settle(message)
            else:
                self.farewell = message
                status = self._reap(within_s=1)
                error = message and message.error
                return f"failed ({error})" if error else f"ended with status {status}"
        self._reap(within_s=0)
        return f"stood still for {patience_s:g} s"

    def abandon_calls(self) -> None:
        self._lost = True
        for number in list(self._waiting):
            self._settle(Reply(number, error=GuardLostError()))

    def _settle(self, reply: Reply) -> None:
        with suppress(KeyError, InvalidStateError):  # the caller has given up
            if reply.error:
                self._waiting[reply.number].set_exception(reply.error)
            else:
                self._waiting[reply.number].set_result(reply.result)

    def _reap(self, within_s: float) -> int | None:
        self.channel.hang_up()
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(within_s)
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):  # one that is stuck in the kernel cannot die yet
            return self._process.wait(1)
        return None
