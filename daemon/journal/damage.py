"""Tell an intact record from a damaged one, and keep a list of what was found."""

import json
import logging
import sqlite3
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from ...dsp import InputError
from ..records.messages import Record

log = logging.getLogger(__name__)

CURE = "stop the daemon and run `crafti journal repair`, which keeps the original"
_MOST_NAMED = 5
_MOST_KEPT = 10_000
# Format 1 has no checksums. Without these keys, a restart could not use its record.
_NEEDED = {
    b"run": {"id", "started"},
    b"alarm": {"name", "message"},
    b"baseline": {"name", "value"},
    b"setup": {"fingerprint", "since_seq"},
}


class Row(NamedTuple):
    """A record as it is stored. After damage, any column can hold any type."""

    kind: bytes
    seq: int
    time_ns: int
    run: bytes
    payload: bytes
    checksum: int | None = None

    def summed(self) -> int:
        return zlib.crc32(self.payload, zlib.crc32(b"%s %d %d %s" % self[:4]))

    def is_intact(self) -> bool:
        try:
            summed = self.summed()
            if self.checksum is not None:
                return self.checksum == summed
            return self.record().fields.keys() >= _NEEDED.get(self.kind, set())
        except (TypeError, ValueError, AttributeError, RecursionError):
            return False

    def record(self) -> Record:
        return Record(self.kind.decode(), self.seq, self.time_ns, json.loads(self.payload.decode()))


class DamagedError(InputError):
    def __init__(self, path: Path, reason: object) -> None:
        super().__init__(
            f"{path} is damaged or is not a journal ({reason}): {CURE}; or restore a backup; "
            "or move it away with its -wal and -shm files to start a new one"
        )
        self.reason = str(reason)


def means_damage(error: BaseException) -> bool:
    """False for what a full, busy or failing disk causes. A changed name is a plain SQL error."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    damage = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    return code in damage or isinstance(error, UnicodeDecodeError)


class Damage:
    """What one reader has met. Any thread may add to it. The first finding is logged."""

    def __init__(self, path: Path, *, quiet: bool = False) -> None:
        self._path, self._quiet = path, quiet
        self._spans: set[tuple[int, int]] = set()
        self._parts: dict[str, None] = {}

    def __bool__(self) -> bool:
        return bool(self._spans or self._parts)

    def __str__(self) -> str:
        found = self.findings()
        more = f"; and {len(found) - _MOST_NAMED:,} more" if len(found) > _MOST_NAMED else ""
        return f"{self._path} is damaged: {'; '.join(found[:_MOST_NAMED])}{more}"

    def add_records(self, first: int, last: int) -> None:
        if len(self._spans) >= _MOST_KEPT:
            self.add(f"more than {_MOST_KEPT:,} stretches of records cannot be read")
            return
        self._spans.add((first, last))
        self._tell()

    def add(self, finding: Any) -> None:
        self._parts[str(finding)] = None
        self._tell()

    def spans(self) -> list[tuple[int, int]]:
        """The first and last number of each stretch of records that cannot be read."""
        joined: list[tuple[int, int]] = []
        for first, last in sorted(self._spans.copy()):
            if joined and first <= joined[-1][1] + 1:
                joined[-1] = joined[-1][0], max(last, joined[-1][1])
            else:
                joined.append((first, last))
        return joined

    def findings(self) -> list[str]:
        spans = (f"record {a}" if a == b else f"records {a} to {b}" for a, b in self.spans())
        return [*(f"{span} cannot be read" for span in spans), *self._parts.copy()]

    def _tell(self) -> None:
        if not self._quiet:
            self._quiet = True
            log.warning("%s. What is intact is read. To mend it, %s.", self, CURE)
