"""What the daemon and its guard say to each other, over the guard's standard input and output."""

import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

from ....config.gauge import GaugeConfig
from ....config.valve import ValveConfig
from ....dsp import CraftiError
from ....dsp.physics import Gas
from ..state import InterlockState, Trip


@dataclass(frozen=True)
class Setup:
    """The daemon's first message. The first gauge guards, and the rest share its port."""

    valve: ValveConfig
    gauges: tuple[GaugeConfig, ...]
    gas: Gas
    data_dir: Path
    # One that the guard before this had no chance to save.
    trip: Trip | None = None


@dataclass(frozen=True)
class Call:
    """With no `number`, it gets no reply."""

    name: str
    arguments: tuple[Any, ...] = ()
    number: int | None = None


@dataclass(frozen=True)
class Reply:
    number: int
    result: Any = None
    error: CraftiError | None = None


@dataclass(frozen=True)
class Report:
    """Sent on each change and before each reply, and in between as a sign of life."""

    control: str = "manual"
    state: InterlockState = field(default_factory=InterlockState)
    # Whether the latch has been read, what it holds, and why it cannot be written.
    restored: bool = False
    saved: Trip | None = None
    latch_problem: str | None = None


@dataclass(frozen=True)
class Farewell:
    """The guard's last message: why the valve may be open, or why the guard could not work."""

    problem: str | None = None
    error: CraftiError | None = None


class Channel:
    """Threads read and write, so that neither side ever waits for the other, on any system.

    `deliver` gets each message, and then None once the other side has hung up or died. Pickle is
    safe here: only a process and its own child hold these pipes.
    """

    def __init__(
        self, incoming: IO[bytes], outgoing: IO[bytes], deliver: Callable[[Any], None]
    ) -> None:
        self._outbox: SimpleQueue[bytes | None] = SimpleQueue()
        self._threads = [
            threading.Thread(target=self._write, args=[outgoing], name="crafti-tell", daemon=True),
            threading.Thread(
                target=self._read, args=[incoming, deliver], name="crafti-hear", daemon=True
            ),
        ]
        for thread in self._threads:
            thread.start()

    @property
    def backed_up(self) -> bool:
        return not self._outbox.empty()

    def send(self, message: object) -> None:
        """Safe in a signal handler."""
        self._outbox.put(pickle.dumps(message))

    def hang_up(self, within_s: float = 0.0) -> None:
        self.send(None)  # a forked child may hold the pipe open
        self._outbox.put(None)
        self._threads[0].join(within_s)

    def _write(self, outgoing: IO[bytes]) -> None:
        with suppress(OSError), outgoing:
            while message := self._outbox.get():
                outgoing.write(message)
                outgoing.flush()

    def _read(self, incoming: IO[bytes], deliver: Callable[[Any], None]) -> None:
        with suppress(Exception), incoming:  # a message cut short can raise nearly anything
            while (message := pickle.load(incoming)) is not None:
                deliver(message)
        deliver(None)
