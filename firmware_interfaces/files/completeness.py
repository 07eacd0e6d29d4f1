"""Signs that another program is still writing a file."""

import os
import signal
import sys
from pathlib import Path

from .formats.bruker import is_bruker, samples_in
from .reading import TransientFile

Stamp = tuple[tuple[int, int], ...]

_NO_DECLARED_LENGTH = ("delimited", "raw", "lvm", "tdms")
_TAIL_BYTES = 4096


def stamp_of(path: Path) -> Stamp:
    """Sizes and modification times, which change while a file or a Bruker folder is written."""
    parts = [path]
    if path.is_dir():
        if not is_bruker(path):
            return ()
        parts = sorted([*path.iterdir(), *path.glob("*.[mM]/*.method")])
    return tuple((status.st_size, status.st_mtime_ns) for status in map(os.stat, parts))


def data_file(path: Path) -> Path:
    """The file that holds the samples."""
    return (samples_in(path) or path) if path.is_dir() else path


def ends_of(path: Path, size: int) -> tuple[bytes, bytes]:
    with path.open("rb") as file:
        head = file.read(size)
        file.seek(max(0, file.seek(0, os.SEEK_END) - size))
        return head, file.read(size)


def may_grow(path: Path, records: TransientFile) -> bool:
    """Whether it reads well and could yet be unfinished."""
    tail = ends_of(data_file(path), _TAIL_BYTES)[1]
    # Windows gives a copy its full size first, and fills it afterwards.
    if not tail.strip(b"\0"):
        return True
    if records.format == "bruker":
        return data_file(path).name == "ser" and next(records.chunks(-1)).header.time_ns is None
    return records.format in _NO_DECLARED_LENGTH


def is_open_for_writing(path: Path) -> bool:
    """Linux grants a lease only on a file that nobody is writing. False where that is unknown."""
    if sys.platform != "linux":
        return False
    import fcntl

    with data_file(path).open("rb") as file:
        try:
            # A writer that comes during the lease signals us, by default with a fatal SIGIO.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False
