"""The lines that another program appends to a file, through rotation and truncation."""

import codecs
import glob
import os
import re
import stat
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ...devices import LinkError
from ...worker import Worker

# Only the newest line is wanted, so a log of any size costs the same.
_TAIL_BYTES = 1 << 16
_MARK_BYTES = 256
# The file's date vouches for its last lines only: those of one record of several channels.
_LINES_VOUCHED_FOR = 16
_SEARCH_EVERY_S = 1.0


class LogFile:
    """A `*` in the file's name stands for anything, and the file that changed last is followed.

    The file is open only for each look, since on Windows an open file cannot be renamed.
    """

    def __init__(self, path: Path, stale_after_s: float) -> None:
        self._path, self._stale_after_s = path, stale_after_s
        self._worker: Worker | None = None
        self._current, self._search_at = path, 0.0
        # How far it has been read, and the bytes that end there. Where they still stand the log is
        # the same, whatever has become of its name or its inode.
        self._offset, self._mark = 0, b""

    @property
    def silence(self) -> str:
        return f"{self._current}: see that its program is logging, or raise stale_after"

    async def news(self) -> Sequence[str]:
        # A share that hangs must not stop the event loop.
        self._worker = self._worker or Worker(f"read {self._path.name}")
        try:
            return await self._worker.call(self._look)
        except OSError as error:
            raise LinkError(
                f"{self._current}: {error.strerror}: check the path, and that this user may read it"
            ) from error

    async def close(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            await worker.finish(lambda: None, within_s=1)

    def _look(self) -> list[str]:
        self._choose_file()
        if not stat.S_ISREG(self._current.stat().st_mode):
            raise LinkError(f"{self._current} is not a file: name the log, as in 'logs/*.log'")
        with self._current.open("rb") as file:
            status = os.fstat(file.fileno())
            file.seek(self._offset - len(self._mark))
            goes_on = bool(self._mark) and file.read(len(self._mark)) == self._mark
            lines = self._lines(file, self._offset if goes_on else 0, status.st_size)
        if goes_on:
            return lines
        is_recent = abs(time.time() - status.st_mtime) <= self._stale_after_s
        return lines[-_LINES_VOUCHED_FOR:] if is_recent else []

    def _choose_file(self) -> None:
        if "*" not in self._path.name or time.monotonic() < self._search_at:
            return
        dated = []
        for path in self._path.parent.glob("*".join(map(glob.escape, self._path.name.split("*")))):
            with suppress(OSError):
                dated.append((path.stat().st_mtime_ns, path))
        self._current = max(dated, default=(0, self._path))[1]
        self._search_at = time.monotonic() + _SEARCH_EVERY_S

    def _lines(self, file: BinaryIO, offset: int, size: int) -> list[str]:
        """The whole lines after `offset`. One that is still being written is left for later."""
        file.seek(0)
        encoding = _encoding(file.read(4))
        start = max(offset, (size - _TAIL_BYTES) // 2 * 2)
        file.seek(start)
        data = file.read(_TAIL_BYTES + 1)
        width = len("\n".encode(encoding))
        text = data[: len(data) // width * width].decode(encoding, "replace")
        *lines, unfinished = re.split("[\r\n]", text)
        self._offset = start + len(data) // width * width - len(unfinished.encode(encoding))
        file.seek(max(self._offset - _MARK_BYTES, 0))
        self._mark = file.read(min(self._offset, _MARK_BYTES))
        whole = lines[1:] if start > offset else lines
        return [_plain(line) if width == 1 else line.lstrip("\ufeff") for line in whole if line]


def _encoding(head: bytes) -> str:
    """Windows PowerShell writes UTF-16. Latin-1 stands for all in which ASCII is itself."""
    if head.startswith(codecs.BOM_UTF16_LE) or head[1::2] == b"\0\0" != head[::2]:
        return "utf-16-le"
    if head.startswith(codecs.BOM_UTF16_BE) or head[::2] == b"\0\0" != head[1::2]:
        return "utf-16-be"
    return "latin-1"


def _plain(line: str) -> str:
    # A writer whose log was truncated under it leaves NULs up to where it had got to.
    data = line.encode("latin-1").lstrip(b"\0")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
