"""Whether a program on this Linux machine has a file open for writing."""

import ctypes
import os
import signal
import struct
import sys
from contextlib import suppress
from pathlib import Path

# From inotify(7).
_MODIFY, _CLOSE_WRITE, _MOVED_FROM, _DELETE = 0x2, 0x8, 0x40, 0x200
_OVERFLOW, _IGNORED = 0x4000, 0x8000
_EVENT = struct.Struct("iIII")


class Writers:
    """A lease tells for certain, but only a file's owner gets one.

    Of other users' files, the kernel's events tell which were written to and not closed since.
    Neither sees a writer on another machine.
    """

    def __init__(self) -> None:
        self._libc: ctypes.CDLL | None = None
        self._events = -1
        self._folders: dict[int, Path] = {}
        self._unclosed: set[Path] = set()

    def watch(self, folder: Path) -> None:
        """Call it at each listing of a folder. Writes from before the first call go unseen."""
        if sys.platform != "linux":
            return
        if self._libc is None:
            self._libc = ctypes.CDLL(None)
            self._events = self._libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
        wanted = _MODIFY | _CLOSE_WRITE | _MOVED_FROM | _DELETE
        if (number := self._libc.inotify_add_watch(self._events, bytes(folder), wanted)) >= 0:
            self._folders[number] = folder
        self._catch_up()

    def has_open(self, path: Path) -> bool:
        if (known := _lease_is_refused(path)) is not None:
            return known
        self._catch_up()
        return path in self._unclosed

    def close(self) -> None:
        if self._events >= 0:
            os.close(self._events)
        self._libc, self._events = None, -1
        self._folders.clear()
        self._unclosed.clear()

    def _catch_up(self) -> None:
        with suppress(BlockingIOError):
            while self._events >= 0:
                events, at = os.read(self._events, 2**16), 0
                while at < len(events):
                    number, kind, _, size = _EVENT.unpack_from(events, at)
                    at += _EVENT.size + size
                    self._note(number, kind, os.fsdecode(events[at - size : at].rstrip(b"\0")))

    def _note(self, number: int, kind: int, name: str) -> None:
        if kind & _OVERFLOW:
            self._unclosed.clear()
        elif kind & _IGNORED:
            self._folders.pop(number, None)
        elif folder := self._folders.get(number):
            (self._unclosed.add if kind & _MODIFY else self._unclosed.discard)(folder / name)


def _lease_is_refused(path: Path) -> bool | None:
    """Linux grants a lease only on a file that nobody is writing. None where it will not say."""
    if sys.platform != "linux":
        return None
    import fcntl

    with path.open("rb") as file:
        try:
            # A writer that comes during the lease signals us, by default with a fatal SIGIO.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except OSError as error:
            return True if isinstance(error, BlockingIOError) else None
    return False
