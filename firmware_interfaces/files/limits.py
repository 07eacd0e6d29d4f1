"""Sizes past which input is refused before memory is spent on it. All are far above real use."""

import os
import stat
from pathlib import Path

from ...dsp import InputError

MAX_RECORD_SAMPLES = 2**28
MAX_RECORDS = 10_000_000
MAX_FILE_BYTES = 2**42
# For formats that have to be decoded whole, where others are read a record at a time.
MAX_LOADED_BYTES = 2**31
MAX_TABLE_BYTES = 2**27
MAX_HEADER_BYTES = 2**20
# A record on one line, which compiled code reads; and a line that Python has to split into cells.
MAX_LINE_CHARACTERS = 2**25
MAX_SPLIT_CHARACTERS = 2**20


def checked_size(path: Path, limit: int) -> int:
    """The size of a regular file. Reading a pipe or a device could block for ever."""
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise InputError("is a folder, where a file is needed")
    if not stat.S_ISREG(status.st_mode):
        raise InputError("is a pipe or a device: save its content to a file first")
    if status.st_size == 0:
        raise InputError("is empty: save or copy it again")
    check_limit(status.st_size, limit, "bytes")
    return status.st_size


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"{count:,} {what} is over the limit of {limit:,}: "
            "the file is damaged, or has to be split"
        )


def display(path: str | os.PathLike[str]) -> str:
    """A path as text that UTF-8 can carry, whatever bytes its name holds."""
    return os.fspath(path).encode("utf-8", "backslashreplace").decode()
