"""Take each record that appears in a folder: once, when it is complete, and only by reading."""

import hashlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ...dsp import InputError
from ..transients import Chunk, Rejected, TransientHeader
from .completeness import Stamp, data_file, ends_of, is_open_for_writing, may_grow, stamp_of
from .detection import format_of
from .errors import UnreadableError, naming
from .limits import display
from .listing import is_ignored, natural_order
from .options import ReadOptions
from .reading import TransientFile, read_transients
from .trial import RISKY_FORMATS, Trial

NO_TIME = "no_time"

# In units of the settling time: how long to wait on a file that may be unfinished, on one that
# does not read, and on one that its writer keeps open.
_DOUBTFUL, _FAULTY, _OPEN = 3, 5, 30
_RECENT_RECEIPTS = 4096


@dataclass
class _Waiting:
    stamp: Stamp
    since: float
    due: float


class _NotYetError(Exception):
    def __init__(self, patience: float) -> None:
        self.patience = patience


class FolderWatch:
    """`taken` tells which receipts are already journaled. It is the only memory across restarts."""

    def __init__(
        self,
        folder: Path,
        options: ReadOptions,
        *,
        clock_offset_s: float,
        settle_s: float,
        taken: Callable[[str], bool],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._folder = folder
        # Touching a mapped file that was cut short kills the process, with its valve still open.
        self._options = replace(options, mapped=False)
        self._offset_ns = round(clock_offset_s * 1e9)
        self._settle_s = settle_s
        self._taken = taken
        self._clock = clock
        self._waiting: dict[str, _Waiting] = {}
        self._finished: set[int] = set()
        # Receipts that may still be on their way to the journal.
        self._recent: dict[str, None] = {}
        self._trial = Trial()

    def close(self) -> None:
        self._trial.close()

    def scan(self) -> list[str]:
        """The names that have stopped changing, oldest first."""
        waiting, finished = {}, set()
        for path in self._folder.iterdir():
            if is_ignored(path.name):
                continue
            try:
                stamp = stamp_of(path)
            except OSError:  # it has gone, or reading it will say what is wrong
                stamp = ()
            if (key := hash((path.name, stamp))) in self._finished:
                finished.add(key)
            elif (known := self._waiting.get(path.name)) and known.stamp == stamp:
                waiting[path.name] = known
            else:
                now = self._clock()
                waiting[path.name] = _Waiting(stamp, now, now + self._settle_s)
        self._waiting, self._finished = waiting, finished
        now = self._clock()
        due = [name for name, each in waiting.items() if each.due <= now]
        return sorted(
            due, key=lambda name: (_modified_ns(waiting[name].stamp), natural_order(name))
        )

    def take(self, name: str) -> Iterator[Chunk | Rejected]:
        """What is new in one of the names that `scan` gave."""
        waiting, path = self._waiting[name], self._folder / name
        try:
            yield from self._read(path, waiting)
        except _NotYetError as wait:
            waiting.due = self._clock() + wait.patience * self._settle_s
            return
        except Exception as error:  # whatever one file does to its reader, the next must be read
            if (left := self._left(waiting, _FAULTY)) > 0 or not _is_unchanged(path, waiting):
                waiting.due = self._clock() + left * self._settle_s
                return
            yield from self._reject(path, waiting, error)
            if isinstance(error, UnreadableError | OSError):
                waiting.due = self._clock() + _FAULTY * self._settle_s
                return
        self._finished.add(hash((name, self._waiting.pop(name).stamp)))

    def _read(self, path: Path, waiting: _Waiting) -> Iterator[Chunk | Rejected]:
        whole = _file_receipt(path)
        if whole and self._is_taken(whole):
            return
        if whole and self._left(waiting, _OPEN) > 0 and is_open_for_writing(path):
            raise _NotYetError(1)
        with naming(display(path)):
            risky = format_of(path, self._options) in RISKY_FORMATS
        if risky:
            self._trial.check(path, self._options)
        records = read_transients(path, self._options)
        if (left := self._left(waiting, _DOUBTFUL)) > 0 and may_grow(path, records):
            raise _NotYetError(left)
        series = _series_receipt(path, records)
        alone = len(records) == 1 and data_file(path).name != "ser"
        for record in range(len(records)):
            receipt = f"{series}|{record}"
            if self._is_taken(receipt):
                continue
            for item in self._items(path, records, record, whole if alone else receipt):
                if not _is_unchanged(path, waiting):
                    raise _NotYetError(0)
                yield item
            self._remember(receipt)
        if alone:
            self._remember(whole)

    def _items(
        self, path: Path, records: TransientFile, record: int, receipt: str
    ) -> Iterator[Chunk | Rejected]:
        header = None
        try:
            for chunk in records.chunks(record):
                header = header or self._dated(
                    replace(chunk.header, receipt=receipt), path, records
                )
                yield replace(chunk, header=header)
        except InputError as error:
            if len(records) == 1 or isinstance(error, UnreadableError):
                raise
            yield Rejected(records.source, str(error), receipt)

    def _dated(
        self, header: TransientHeader, path: Path, records: TransientFile
    ) -> TransientHeader:
        if header.time_ns is not None:
            return replace(header, time_ns=header.time_ns + self._offset_ns)
        if len(records) == 1:
            return replace(header, time_ns=data_file(path).stat().st_mtime_ns)
        return replace(header, flags=(*header.flags, NO_TIME))

    def _reject(self, path: Path, waiting: _Waiting, error: Exception) -> Iterator[Rejected]:
        message = str(error)
        if not isinstance(error, InputError):
            message = f"{display(path)}: could not be read ({type(error).__name__}: {error})"
        # The message is part of it, so that a file is tried afresh once the config is corrected.
        receipt = _receipt(path, repr((waiting.stamp, message)).encode())
        if not self._is_taken(receipt):
            self._remember(receipt)
            yield Rejected(display(path), message, receipt)

    def _left(self, waiting: _Waiting, patience: float) -> float:
        return patience - (self._clock() - waiting.since) / self._settle_s

    def _is_taken(self, receipt: str) -> bool:
        return receipt in self._recent or self._taken(receipt)

    def _remember(self, receipt: str) -> None:
        self._recent[receipt] = None
        if len(self._recent) > _RECENT_RECEIPTS:
            del self._recent[next(iter(self._recent))]


def _is_unchanged(path: Path, waiting: _Waiting) -> bool:
    try:
        return stamp_of(path) == waiting.stamp
    except OSError:
        return (path.is_symlink() or path.exists()) and not waiting.stamp


def _modified_ns(stamp: Stamp) -> int:
    return max((modified for _, modified in stamp), default=0)


def _receipt(path: Path, *content: bytes | memoryview) -> str:
    """By name and content: a file touched is the same one, and a name used again is a new one."""
    digest = hashlib.sha256()
    for part in content:
        digest.update(part)
    return f"{display(path.name)}|{digest.hexdigest()[:24]}"


def _file_receipt(path: Path) -> str:
    """For a file of one record. It can be checked without parsing the file."""
    samples = data_file(path)
    if samples.is_dir() and not stamp_of(path) and path.suffix.lower() != ".d":
        raise InputError(f"{display(path)}: is a folder, and only the files beside it are watched")
    if not samples.is_file():
        return ""
    with naming(display(path)):
        return _receipt(path, b"%d" % samples.stat().st_size, *ends_of(samples, 2**16))


def _series_receipt(path: Path, records: TransientFile) -> str:
    """For a file of many. Its first good record identifies it, however many are added later."""
    for record in range(min(len(records), 16)):
        try:
            first = next(records.chunks(record))
        except InputError:
            continue
        return _receipt(path, first.samples.data)
    return _file_receipt(path)
