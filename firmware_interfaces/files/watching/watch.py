"""When each entry of a watched folder is read, and what is done with one that does not read."""

import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ....dsp import InputError
from ...transients import Chunk, Rejected, TransientHeader
from ..detection import format_of
from ..errors import IncompleteError, UnreadableError, naming
from ..formats.bruker import is_bruker
from ..limits import display
from ..listing import natural_order
from ..options import ReadOptions
from ..reading import TransientFile, read_transients
from .completeness import (
    Stamp,
    data_file,
    ends_in_zeros,
    is_ser,
    lacks_length,
    lacks_scan_times,
    stamp_of,
)
from .entries import DEEPEST, entries_under
from .receipts import Claim, Receipts, file_receipt, receipt_of, series_receipt
from .trial import RISKY_FORMATS, Trial
from .writers import Writers

NO_TIME = "no_time"

# In units of the settling time: how long to wait on a file that may be unfinished, on one that
# does not read, on one that its writer keeps open, and on a Bruker folder that lacks a part.
_DOUBTFUL, _FAULTY, _OPEN, _INCOMPLETE = 3, 5, 30, 600


@dataclass
class _Waiting:
    stamp: Stamp
    # On the watch's own clock: its first change, its last, and when to read it.
    began: float
    since: float
    due: float
    # In UTC: between these, what has not been taken of it was written.
    written_ns: tuple[int, int]
    # The last scan before its last change.
    unchanged_ns: int
    # Of a growing `ser`: which one it is, and how many of its records have been passed.
    passed: tuple[str, int] = ("", 0)
    lack: str | None = None


class _NotYetError(Exception):
    def __init__(self, patience: float) -> None:
        self.patience = patience


class FolderWatch:
    """`taken` tells which receipts are already journaled."""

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
        self._clock = clock
        self._waiting: dict[str, _Waiting] = {}
        self._finished: set[int] = set()
        self._scanned_ns = 0
        self._receipts = Receipts(taken)
        self._writers = Writers()
        self._trial = Trial()

    def close(self) -> None:
        self._trial.close()
        self._writers.close()

    @property
    def overdue(self) -> str | None:
        """What a Bruker folder has lacked for long, though not yet long enough to be rejected."""
        return next((each.lack for each in self._waiting.values() if each.lack), None)

    def scan(self) -> list[str]:
        """The names that are ready to be read, oldest first."""
        waiting, finished, scanning_ns = {}, set(), time.time_ns()
        start = len(self._folder.parts)
        for path in entries_under(self._folder, self._writers.watch):
            name = "/".join(path.parts[start:])
            try:
                stamp = stamp_of(path)
            except OSError:  # it has gone, or reading it will say what is wrong
                stamp = ()
            if (key := hash((name, stamp))) in self._finished:
                finished.add(key)
            elif (known := self._waiting.get(name)) and known.stamp == stamp:
                waiting[name] = known
            else:
                waiting[name] = self._changed(path, stamp, known)
        self._waiting, self._finished, self._scanned_ns = waiting, finished, scanning_ns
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
            if self._may_pass(path, waiting, error):
                return
            yield from self._reject(path, waiting, error)
            if isinstance(error, UnreadableError | OSError):
                waiting.due = self._clock() + _FAULTY * self._settle_s
                return
        self._finished.add(hash((name, self._waiting.pop(name).stamp)))

    def _changed(self, path: Path, stamp: Stamp, known: _Waiting | None) -> _Waiting:
        now, now_ns = self._clock(), time.time_ns()
        due = now + self._settle_s
        if known is None:
            return _Waiting(stamp, now, now, due, (self._scanned_ns, now_ns), self._scanned_ns)
        # A `ser` is read while it grows.
        due = min(known.due, due) if stamp and is_ser(path) else due
        written_ns = known.written_ns[0], now_ns
        return _Waiting(stamp, known.began, now, due, written_ns, self._scanned_ns, known.passed)

    def _may_pass(self, path: Path, waiting: _Waiting, error: Exception) -> bool:
        """Whether a fault may be that of a file half written. If so, it is read again later."""
        left = self._left(waiting.since, _FAULTY)
        if isinstance(error, IncompleteError) and self._is_young(waiting):
            left = max(left, _FAULTY)
            waiting.lack = str(error) if self._left(waiting.since, _OPEN) <= 0 else None
        waiting.due = self._clock() + left * self._settle_s
        return left > 0 or not _is_unchanged(path, waiting)

    def _is_young(self, waiting: _Waiting) -> bool:
        """One that was there at the start, and had been still for long, is not waited for."""
        still_s = (time.time_ns() - _modified_ns(waiting.stamp)) / 1e9
        abandoned = not waiting.written_ns[0] and still_s > _INCOMPLETE * self._settle_s
        return not (abandoned and waiting.stamp) and self._left(waiting.since, _INCOMPLETE) > 0

    def _read(self, path: Path, waiting: _Waiting) -> Iterator[Chunk | Rejected]:
        _refuse_folder(path)
        doubt = self._left(waiting.since, _DOUBTFUL)
        growing = doubt > 0 and is_ser(path)
        whole = file_receipt(path)
        if whole and self._receipts.stands(path, 0, whole):
            return
        may_be_open = whole and not growing and self._left(waiting.since, _OPEN) > 0
        if may_be_open and self._writers.has_open(data_file(path)):
            # A `ser` is open for as long as the acquisition lasts.
            growing = is_ser(path)
            if not growing:
                raise _NotYetError(1)
        records = self._open(path, growing=growing)
        if doubt > 0 and (ends_in_zeros(path) or lacks_length(records)):
            raise _NotYetError(doubt)
        if (left := self._left(waiting.began, _DOUBTFUL)) > 0 and lacks_scan_times(path, records):
            raise _NotYetError(min(left, 1))
        yield from self._new_in(path, waiting, records, whole, growing=growing)
        if growing:
            waiting.written_ns = self._scanned_ns, waiting.written_ns[1]
            raise _NotYetError(1)

    def _open(self, path: Path, *, growing: bool) -> TransientFile:
        with naming(display(path)):
            risky = format_of(path, self._options) in RISKY_FORMATS
        if risky:
            self._trial.check(path, self._options)
        return read_transients(path, replace(self._options, growing=growing))

    def _new_in(
        self, path: Path, waiting: _Waiting, records: TransientFile, whole: str, *, growing: bool
    ) -> Iterator[Chunk | Rejected]:
        which = (
            f"{series_receipt(path, records)} {lacks_scan_times(path, records)}" if growing else ""
        )
        first = waiting.passed[1] if growing and waiting.passed[0] == which else 0
        if growing:  # it may have been added to since the scan
            waiting.written_ns = waiting.written_ns[0], time.time_ns()
        cut = self._options.samples is not None
        for record, claim in self._receipts.claims(path, records, whole, cut=cut, first=first):
            for item in self._items(path, records, record, claim, waiting):
                if not growing and not _is_unchanged(path, waiting):
                    raise _NotYetError(0)
                yield item
            self._receipts.enter(path, record, claim)
        waiting.passed = which, len(records)

    def _items(
        self,
        path: Path,
        records: TransientFile,
        record: int,
        claim: Claim,
        waiting: _Waiting,
    ) -> Iterator[Chunk | Rejected]:
        header = None
        try:
            for chunk in records.chunks(record):
                header = header or self._dated(
                    replace(chunk.header, **asdict(claim)), path, records, waiting
                )
                yield replace(chunk, header=header)
        except InputError as error:
            if len(records) == 1 or isinstance(error, UnreadableError):
                raise
            yield Rejected(records.source, str(error), claim.receipt)

    def _dated(
        self, header: TransientHeader, path: Path, records: TransientFile, waiting: _Waiting
    ) -> TransientHeader:
        time_ns, written_ns = header.time_ns, waiting.written_ns
        if time_ns is None and len(records) == 1:
            time_ns = data_file(path).stat().st_mtime_ns
            written_ns = waiting.unchanged_ns, written_ns[1]
        if time_ns is None:
            return replace(header, flags=(*header.flags, NO_TIME))
        return replace(header, time_ns=time_ns + self._offset_ns, written_ns=written_ns)

    def _reject(self, path: Path, waiting: _Waiting, error: Exception) -> Iterator[Rejected]:
        message = str(error)
        if not isinstance(error, InputError):
            message = f"{display(path)}: could not be read ({type(error).__name__}: {error})"
        # The message is part of it, so that a file is tried afresh once the config is corrected.
        receipt = receipt_of(path, repr((waiting.stamp, message)).encode())
        if receipt not in self._receipts:
            self._receipts.add(receipt)
            yield Rejected(display(path), message, receipt)

    def _left(self, since: float, patience: float) -> float:
        return patience - (self._clock() - since) / self._settle_s


def _refuse_folder(path: Path) -> None:
    """Any plain folder that the scan did not enter."""
    with naming(display(path)):
        if path.is_dir() and not is_bruker(path):
            if path.is_symlink():
                raise InputError("is a link to a folder, which is not followed: watch that folder")
            next(path.iterdir(), None)
            raise InputError(f"is over {DEEPEST} folders deep, and is not read: move it up")


def _is_unchanged(path: Path, waiting: _Waiting) -> bool:
    try:
        return stamp_of(path) == waiting.stamp
    except OSError:
        return (path.is_symlink() or path.exists()) and not waiting.stamp


def _modified_ns(stamp: Stamp) -> int:
    return max((modified for _, modified in stamp), default=0)
