"""What tells a record that was taken from a new one, and from the whole that a part grew into.

A receipt holds the file's own name but not its folder's, so a file moved to a subfolder is the
same file. The journal can only say whether it has a receipt. So a record that may be a part
leaves a second one, its identity, which the whole can work out from its own first samples.
"""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....dsp import InputError
from ..errors import naming
from ..limits import display
from ..reading import TransientFile
from .completeness import data_file, ends_in_zeros, ends_of, lacks_length, lacks_scan_times

_RECENT = 4096
# An identity covers the longest of these that the record has, from where its signal first moves.
_START_SAMPLES = (32, 256, 2048, 16_384)


@dataclass(frozen=True)
class Claim:
    """The fields of a `TransientHeader` that make a record count once."""

    receipt: str
    identity: str | None = None
    replaces: tuple[str, ...] = ()


class Receipts:
    """`journaled` is the only memory across restarts."""

    def __init__(self, journaled: Callable[[str], bool]) -> None:
        self._journaled = journaled
        # Those that may still be on their way to the journal.
        self._recent: dict[str, None] = {}
        self._newest: dict[tuple[str, int], Claim] = {}

    def __contains__(self, receipt: str) -> bool:
        return receipt in self._recent or self._journaled(receipt)

    def add(self, receipt: str) -> None:
        _keep(self._recent, receipt, None)

    def enter(self, path: Path, record: int, claim: Claim) -> None:
        self.add(claim.receipt)
        if claim.identity:
            self.add(claim.identity)
            _keep(self._newest, (path.name, record), claim)

    def stands(self, path: Path, record: int, receipt: str) -> bool:
        """Whether it was taken, and nothing else has been taken in its place since."""
        newest = self._newest.get((path.name, record))
        return receipt in self and (newest is None or newest.receipt == receipt)

    def claims(
        self, path: Path, records: TransientFile, whole: str, *, cut: bool, first: int = 0
    ) -> Iterator[tuple[int, Claim]]:
        """The records from `first` on that are new. `cut`: the config gave their length."""
        series = series_receipt(path, records)
        alone = len(records) == 1 and data_file(path).name != "ser"
        may_be_parts = ends_in_zeros(path) or (lacks_length(records) and not cut)
        undated = f"{series}|undated"
        awaits_times = lacks_scan_times(path, records) and not may_be_parts
        for record in range(first, len(records)):
            receipt = f"{series}|{record}"
            if receipt in self or (awaits_times and f"{receipt}|undated" in self):
                continue
            try:
                starts = _starts(path, records, record)
                if alone or may_be_parts:
                    receipt = whole if alone else _content_receipt(path, records, record)
            except InputError:  # reading it will say so
                starts = []
            if self._was_taken(path, record, receipt, starts):
                continue
            replaces = tuple(start for start in starts if start in self)
            if awaits_times:
                yield record, Claim(f"{receipt}|undated", undated, replaces)
                continue
            if record == 0 and undated in self:
                replaces += (undated,)
            identity = starts[-1] if starts and (alone or may_be_parts) else None
            yield record, Claim(receipt, identity, replaces)

    def _was_taken(self, path: Path, record: int, receipt: str, starts: list[str]) -> bool:
        """A file that is copied anew can have a part taken after its whole, which then returns."""
        newest = self._newest.get((path.name, record))
        outdone = newest and newest.receipt != receipt and newest.identity in starts
        return not outdone and receipt in self


def receipt_of(path: Path, *content: bytes | memoryview) -> str:
    """By name and content: a file touched is the same one, and a name used again is a new one."""
    digest = hashlib.sha256()
    for part in content:
        digest.update(part)
    return f"{display(path.name)}|{digest.hexdigest()[:24]}"


def file_receipt(path: Path) -> str:
    """For a file of one record. It can be checked without parsing the file."""
    samples = data_file(path)
    if not samples.is_file():
        return ""
    with naming(display(path)):
        return receipt_of(path, b"%d" % samples.stat().st_size, *ends_of(samples, 2**16))


def series_receipt(path: Path, records: TransientFile) -> str:
    """For a file of many. Its first good record identifies it, however many are added later."""
    for record in range(min(len(records), 16)):
        try:
            first = next(records.chunks(record))
        except InputError:
            continue
        return receipt_of(path, first.samples.data)
    return file_receipt(path)


def _content_receipt(path: Path, records: TransientFile, record: int) -> str:
    digest = hashlib.sha256()
    for chunk in records.chunks(record):
        digest.update(chunk.samples.data)
    return receipt_of(path, digest.digest(), f"{record} {chunk.header.time_ns}".encode())


def _starts(path: Path, records: TransientFile, record: int) -> list[str]:
    """The identity that each part of this record would have had, the longest last."""
    samples: NDArray[Any] = next(records.chunks(record)).samples
    # A blanked or saturated start is alike in every shot.
    moves = int(np.argmax(samples != samples[0]))
    # Zeros at the end may be unwritten, and the number before them cut in two.
    sound = len(samples) - int(np.argmax(samples[::-1] != 0)) - 1
    ends = [moves + count for count in _START_SAMPLES if moves and moves + count <= sound]
    return [f"{receipt_of(path, samples[:end].data)}|{record}|start" for end in ends]


def _keep(recent: dict[Any, Any], key: object, value: object) -> None:
    recent.pop(key, None)
    recent[key] = value
    if len(recent) > _RECENT:
        del recent[next(iter(recent))]
