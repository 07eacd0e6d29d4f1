"""Signs that another program is still writing a file."""

import os
from pathlib import Path

from ..formats.bruker import is_bruker, samples_in
from ..reading import TransientFile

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


def is_ser(path: Path) -> bool:
    """Its records have a declared length, so each is complete however many are still to come."""
    return data_file(path).name == "ser"


def ends_of(path: Path, size: int) -> tuple[bytes, bytes]:
    with path.open("rb") as file:
        head = file.read(size)
        file.seek(max(0, file.seek(0, os.SEEK_END) - size))
        return head, file.read(size)


def ends_in_zeros(path: Path) -> bool:
    """Windows gives a copy its full size first, and fills it afterwards."""
    return not ends_of(data_file(path), _TAIL_BYTES)[1].strip(b"\0")


def lacks_length(records: TransientFile) -> bool:
    """A part of such a file reads as well as the whole."""
    return records.format in _NO_DECLARED_LENGTH


def lacks_scan_times(path: Path, records: TransientFile) -> bool:
    return is_ser(path) and next(records.chunks(0, 1)).header.time_ns is None
