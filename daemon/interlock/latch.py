"""A trip on disk, so that it outlasts a restart. Only this file's thread waits for the disk."""

import json
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import time_ns

from ...firmware_interfaces.atomic import atomic_write
from ..records.messages import format_time, parse_time
from .hazards import Cause
from .state import Trip

LATCH_FILE = "interlock.json"
# How `crafti valve close` reaches the guard past a stalled daemon or broker, and hears back.
CLOSE_REQUEST_FILE = "close-valve"
CLOSE_ANSWER_FILE = "valve-closed"

_VERSION = 1
_LONGEST_LATCH = 65_536
_POLL_S = 0.1


def read_latch(data_dir: Path) -> Trip | None:
    """A latch that cannot be read still counts as a trip."""
    path = data_dir / LATCH_FILE
    try:
        with path.open("rb") as file:
            saved = json.loads(file.read(_LONGEST_LATCH))
        if saved["version"] == _VERSION:
            return Trip(Cause(saved["cause"]), str(saved["message"]), parse_time(saved["time"]))
        problem = f"has version {saved['version']!r:.20}, from a newer crafti"
    except FileNotFoundError:
        return None
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        problem = "cannot be read"
    return Trip(
        Cause.UNREADABLE_LATCH, f"the record of an earlier trip, {path}, {problem}", time_ns()
    )


def write_latch(data_dir: Path, trip: Trip | None) -> None:
    path = data_dir / LATCH_FILE
    if trip is None:
        path.unlink(missing_ok=True)
        return
    saved = {"version": _VERSION, "cause": trip.cause, "message": trip.message}
    try:
        atomic_write(path, json.dumps({**saved, "time": format_time(trip.time_ns)}) + "\n")
    except OSError:
        with suppress(OSError):
            path.touch()  # a full disk often has room for an empty file, which latches too
        raise


class LatchKeeper:
    """Keeps the file in step with `current()`, and passes on requests to close.

    `close` is handed a function to call once the valve is confirmed closed.
    """

    def __init__(
        self,
        data_dir: Path,
        restore: Callable[[Trip | None], None],
        current: Callable[[], Trip | None],
        close: Callable[[Callable[[], None]], None],
    ) -> None:
        self._data_dir = data_dir
        self._restore, self._current, self._close = restore, current, close
        self._stopping = False
        self._confirmed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="crafti-latch", daemon=True)
        self.wake = threading.Event()
        self.restored = False
        self.saved: Trip | None = None
        self.problem: str | None = None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self.wake.set()
        self._thread.join(timeout=5)

    def _run(self) -> None:
        self.saved = read_latch(self._data_dir)
        self._take_close_request()  # one left from before the start has been met already
        if self._stopping and self._current() is None:
            return
        self._restore(self.saved)
        self.restored = True
        while not self._stopping:
            self.wake.clear()
            self._save()
            if self._take_close_request():
                self._confirmed = threading.Event()
                self._close(self._confirmed.set)
            self._answer_close_request()
            self.wake.wait(_POLL_S if self.problem is None else 1.0)
        self._save()

    def _save(self) -> None:
        trip = self._current()
        try:
            if trip != self.saved or self.problem:
                write_latch(self._data_dir, trip)
            self.saved, self.problem = trip, None
        except OSError as error:
            self.problem = f"cannot update {self._data_dir / LATCH_FILE}: {error.strerror}"

    def _take_close_request(self) -> bool:
        try:
            (self._data_dir / CLOSE_REQUEST_FILE).unlink()
        except OSError:
            return False
        return True

    def _answer_close_request(self) -> None:
        if self._confirmed.is_set():
            self._confirmed.clear()
            with suppress(OSError):  # whoever asked is also trying the valve's port
                (self._data_dir / CLOSE_ANSWER_FILE).touch()
