"""Build a sound journal from all that is intact in a damaged one."""

import os
import shutil
import sqlite3
import time
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...dsp import CraftiError, InputError
from ..process.lock import sole_owner
from ..records.messages import series_of, spelled, tags_of
from .damage import Row
from .layout import FILE_NAME, NewerFormatError
from .pages import stored_rows
from .reader import JournalReader
from .store import Store
from .verify import verify

_SUFFIXES = ("", "-wal", "-shm")


@dataclass(frozen=True)
class Repair:
    """`missing` is None if the journal's own count of its records was lost too."""

    damage: list[str]
    records: int
    missing: int | None
    incomplete_runs: list[str]
    original: Path


def repair(data_dir: Path) -> Repair | None:
    """Replace a damaged journal, and keep the original in a folder beside it. None if sound."""
    with sole_owner(data_dir), TemporaryDirectory(prefix=".repair-", dir=data_dir) as folder:
        journal = JournalReader(data_dir, quiet=True)
        try:
            verify(journal)
        except NewerFormatError:
            raise
        except InputError:
            journal.damage.add("its first page cannot be read")
            journal.damage.add_records(1, 2**63 - 1)
        if not journal.damage:
            return None
        try:
            with closing(Store(Path(folder))) as store, store.db:
                records, missing, runs = _Rebuild(store.db).run(journal)
        except sqlite3.OperationalError as error:
            raise CraftiError(f"cannot write a new journal in {data_dir}: {error}") from None
        original = _swap(journal.path, Path(folder) / FILE_NAME)
    return Repair(journal.damage.findings(), records, missing, runs, original)


def _swap(path: Path, repaired: Path) -> Path:
    """The journal's name is never free, or a crash here would start an empty one."""
    stamp = time.strftime("%Y%m%d-%H%M%S", time.gmtime())
    kept = path.with_name(f"damaged-{stamp}{repaired.parent.name.removeprefix('.repair')}")
    kept.mkdir()
    shutil.copymode(path, repaired)
    if hasattr(os, "chown"):  # root may be repairing the daemon's file
        with suppress(OSError):
            os.chown(repaired, path.stat().st_uid, path.stat().st_gid)
    files = [file for end in _SUFFIXES if (file := path.with_name(path.name + end)).exists()]
    for file in files:
        try:
            os.link(file, kept / file.name)
        except OSError:
            shutil.copy2(file, kept / file.name)
    for file in files[1:]:
        file.unlink()
    repaired.replace(path)
    return kept / path.name


class _Rebuild:
    """A row's table is told from the number and types of its columns."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._head: list[Any] | None = None
        self._journal: str | None = None
        self._first_seq, self._last_seq = 2**63, 0
        self._latest: dict[tuple[str, str, str], tuple[Row, list[int]]] = {}
        self._run_order: dict[str, int] = {}

    def run(self, journal: JournalReader) -> tuple[int, int | None, list[str]]:
        for rowid, columns in stored_rows(journal.path):
            with suppress(UnicodeDecodeError, sqlite3.IntegrityError):
                self._take(rowid, columns)
        if not self._latest:
            raise InputError(f"{journal.path} holds no record: restore a backup, or move it away")
        self._write_latest()
        _, confirmed, pruned, pruned_time_ns, lost, *more = self._head or [b"", 0, 0, None, 0]
        # No checksum covers that count, so it may only keep the copies in `latest` out.
        pruned = min(pruned, self._first_seq - 1)
        self._db.execute("DELETE FROM records WHERE seq <= ?", [pruned])
        records, last = self._db.execute("SELECT count(*), max(seq) FROM records").fetchone()
        last = max(last or 0, self._last_seq)
        missing = max(last - (more[0] if more else pruned) - records, 0) if self._head else None
        self._db.execute(
            "UPDATE journal SET (id, confirmed_seq, pruned_seq, pruned_time_ns, lost, removed)"
            " = (coalesce(?, id), ?, ?, ?, ?, ?)",
            (
                self._journal,
                min(confirmed, last),
                pruned,
                pruned_time_ns,
                max(lost, 0),
                last - records,
            ),
        )
        spans = journal.damage.spans() if missing != 0 else []
        return records, missing, self._mark_runs(spans, pruned, last)

    def _take(self, rowid: int | None, columns: list[Any]) -> None:
        match rowid, columns:
            case int(seq), [None, bytes(kind), time_ns, _, bytes(run), int(at_s), text, *more]:
                if self._take_record(Row(kind, seq, time_ns, run, text, *more[1:2]), at_s, more):
                    self._first_seq = min(self._first_seq, seq)
            case int(order), [
                bytes(kind),
                bytes(run),
                _,
                int(seq),
                time_ns,
                int(at_s),
                text,
                *more,
            ]:
                row = Row(kind, seq, time_ns, run, text, *more[1:2])
                # The newest record of a series has two copies, of which one is enough.
                if self._take_record(row, at_s, more) and kind == b"run":
                    self._run_order[run.decode()] = order
            case 1, [bytes(), int(), int(), None | int(), int(), *more] if (
                not more or type(more[0]) is int
            ):
                self._head = columns
            case int(), [bytes(run), bytes(cause), int(count)]:
                self._db.execute(
                    "INSERT INTO cuts VALUES (?, ?, ?)", (run.decode(), cause.decode(), count)
                )
            case None, [bytes(receipt)]:
                self._db.execute("INSERT INTO receipts VALUES (?)", [receipt.decode()])

    def _take_record(self, row: Row, written_s: int, more: list[Any]) -> bool:
        if not row.is_intact():
            return False
        kind, seq, time_ns, fields = row.record()
        if row.checksum is None and fields.get("seq") != seq:
            return False
        run, ages = row.run.decode(), [written_s, more[0] if more and type(more[0]) is int else 0]
        key = kind, run, series_of(kind, fields)
        if key not in self._latest or self._latest[key][0].seq < seq:
            self._latest[key] = row, ages
        if seq >= self._last_seq and isinstance(fields.get("journal"), str):
            self._last_seq, self._journal = seq, fields["journal"]
        self._db.execute(
            "INSERT OR IGNORE INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (seq, kind, time_ns, spelled(tags_of(kind, fields)), run, *_tail(row, ages)),
        )
        return True

    def _write_latest(self) -> None:
        """The order of these rows is that of the runs, and the last run is the one to carry on."""
        order = self._run_order
        if any(kind == "run" and run not in order for kind, run, _ in self._latest):
            order = dict(self._db.execute("SELECT run, min(seq) FROM records GROUP BY run"))
        self._db.executemany(
            "INSERT INTO latest VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                (*key, row.seq, row.time_ns, *_tail(row, ages))
                for key, (row, ages) in sorted(
                    self._latest.items(), key=lambda item: order.get(item[0][1], 0)
                )
            ),
        )

    def _mark_runs(self, spans: list[tuple[int, int]], pruned: int, newest: int) -> list[str]:
        """Note each run that borders on a gap where records could not be read."""
        lacking: Counter[str] = Counter()
        for first, last in ((max(a, pruned + 1), min(b, newest)) for a, b in spans):
            before, earlier = first - 1, self._run_of("seq < ? ORDER BY seq DESC", first)
            inside = self._db.execute(
                "SELECT seq, run FROM records WHERE seq BETWEEN ? AND ? ORDER BY seq", (first, last)
            )
            for seq, run in chain(inside, [(last + 1, self._run_of("seq > ? ORDER BY seq", last))]):
                if seq > before + 1:
                    lacking.update(dict.fromkeys({earlier, run} - {""}, seq - before - 1))
                before, earlier = seq, run
        self._db.executemany(
            "INSERT INTO cuts VALUES (?, 'damage', ?)"
            " ON CONFLICT (run, cause) DO UPDATE SET records = records + excluded.records",
            lacking.items(),
        )
        return sorted(lacking)

    def _run_of(self, which: str, seq: int) -> str:
        found = self._db.execute(f"SELECT run FROM records WHERE {which} LIMIT 1", [seq]).fetchone()
        return str(found[0]) if found else ""


def _tail(row: Row, ages: list[int]) -> tuple[Any, ...]:
    """A record of format 1 gets no checksum, since nothing vouches for it."""
    return ages[0], row.payload.decode(), ages[1], row.checksum
