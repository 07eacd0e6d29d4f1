"""The journal's only writer. Every call blocks on the disk."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..records.messages import Entry, payload_of, series_of, spelled, storable, tags_of
from .layout import FILE_NAME, damaged, is_laid_out, lay_out

_PRUNED_AT_ONCE = 500


@dataclass(frozen=True)
class Position:
    """How far the journal reaches. An empty one has `oldest_seq` just past `last_seq`."""

    journal: str | None = None
    oldest_seq: int = 1
    last_seq: int = 0
    confirmed_seq: int = 0
    lost: int = 0

    @property
    def backlog(self) -> int:
        """The records still kept that InfluxDB has not confirmed."""
        return self.last_seq - max(self.confirmed_seq, self.oldest_seq - 1)


class Store:
    def __init__(self, data_dir: Path) -> None:
        self.path = data_dir / FILE_NAME
        self._db = sqlite3.connect(self.path, timeout=2, check_same_thread=False)
        try:
            self._prepare()
        except BaseException as error:
            self._db.close()
            if type(error) is sqlite3.DatabaseError:
                raise damaged(self.path, error) from None
            raise

    def _prepare(self) -> None:
        exists = is_laid_out(self._db, self.path)
        if not exists:
            self._db.execute("PRAGMA auto_vacuum = INCREMENTAL")
        # A commit reaches the operating system at once, and the disk at the next checkpoint.
        # Checkpoints run on another thread; the automatic one is only a backstop.
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
            " PRAGMA wal_autocheckpoint = 8000; PRAGMA journal_size_limit = 33554432;"
        )
        if not exists:
            lay_out(self._db)
        journal, confirmed, pruned, self._pruned_time_ns, lost, last = self._db.execute(
            "SELECT id, confirmed_seq, pruned_seq, pruned_time_ns, lost,"
            " (SELECT max(seq) FROM records) FROM journal"
        ).fetchone()
        self.position = Position(journal, pruned + 1, last or pruned, confirmed, lost)

    def close(self) -> None:
        self._db.close()

    def append(self, entries: Sequence[Entry], now_s: int) -> list[bytes]:
        """Commit all of the entries or none, and return their payloads."""
        first = self.position.last_seq + 1
        payloads, latest = [], {}
        with self._db:
            for seq, entry in enumerate(entries, first):
                series = series_of(entry.kind, entry.fields)
                time_ns, payload = self._insert(entry, seq, now_s)
                payloads.append(payload)
                latest[entry.kind, entry.run, series] = seq, time_ns, now_s, payload.decode()
            self._db.executemany(
                "INSERT INTO latest VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (kind, run, series)"
                " DO UPDATE SET (seq, time_ns, written_s, payload) = (?4, ?5, ?6, ?7)",
                [(*key, *row) for key, row in latest.items()],
            )
            for receipt in {entry.receipt for entry in entries if entry.receipt}:
                self._db.execute("INSERT OR IGNORE INTO receipts VALUES (?)", [storable(receipt)])
        self.position = replace(self.position, last_seq=first + len(entries) - 1)
        return payloads

    def _insert(self, entry: Entry, seq: int, now_s: int) -> tuple[int, bytes]:
        """InfluxDB keeps one point for its tags and time, so a repeated time moves by under 1 ms.

        The step comes from `seq`, so that many records of one instant need no search.
        """
        tags = spelled(tags_of(entry.kind, entry.fields))
        step = 1 + seq % 999_000
        time_ns = entry.time_ns
        if self._pruned_time_ns is not None and time_ns <= self._pruned_time_ns:
            time_ns, step = time_ns + step, 1  # its twin may be gone from here, but not from there
        while True:
            payload = payload_of(entry, self.position.journal, seq, time_ns)
            if self._db.execute(
                "INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?)"
                " ON CONFLICT (kind, time_ns, tags) DO NOTHING",
                (seq, entry.kind, time_ns, tags, entry.run, now_s, payload.decode()),
            ).rowcount:
                return time_ns, payload
            time_ns, step = time_ns + step, 1

    def confirm(self, seq: int) -> None:
        if seq > self.position.confirmed_seq:
            with self._db:
                self._db.execute("UPDATE journal SET confirmed_seq = ?", [seq])
            self.position = replace(self.position, confirmed_seq=seq)

    def used_bytes(self) -> int:
        (used,) = self._db.execute(
            "SELECT (page_count - freelist_count) * page_size"
            " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        ).fetchone()
        return int(used)

    def prune(self, written_before_s: float, max_bytes: float, *, awaits_influx: bool) -> bool:
        """Remove a few of the oldest records that are due, and say whether there were any.

        Age alone never removes a record that InfluxDB is still to get.
        """
        position = self.position
        through = min(position.oldest_seq + _PRUNED_AT_ONCE - 1, position.last_seq)
        spare = min(through, position.confirmed_seq) if awaits_influx else through
        if self.used_bytes() <= max_bytes:
            young = self._db.execute(
                "SELECT seq FROM records WHERE seq <= ? AND written_s >= ? ORDER BY seq LIMIT 1",
                (spare, written_before_s),
            ).fetchone()
            through = young[0] - 1 if young else spare
        elif spare >= position.oldest_seq:
            through = spare
        if through < position.oldest_seq:
            return False
        self._remove(through, lost=through - max(spare, position.oldest_seq - 1))
        return True

    def _remove(self, through: int, lost: int) -> None:
        with self._db:
            (newest,) = self._db.execute(
                "SELECT max(time_ns) FROM records WHERE seq <= ?", [through]
            ).fetchone()
            newest = max(newest or 0, self._pruned_time_ns or 0)
            self._db.execute("DELETE FROM records WHERE seq <= ?", [through])
            self._db.execute(
                "UPDATE journal SET pruned_seq = ?, pruned_time_ns = ?, lost = lost + ?",
                (through, newest, lost),
            )
        self._pruned_time_ns = newest
        position = self.position
        self.position = replace(position, oldest_seq=through + 1, lost=position.lost + lost)
        # Free pages are reused. Only a lowered limit leaves so many that they are worth returning.
        if self._db.execute("PRAGMA freelist_count").fetchone()[0] > 1000:
            self._db.executescript("PRAGMA incremental_vacuum(500)")

    def forget_runs(self, written_before_s: float) -> None:
        """Drop the summary of each old run that has no record left."""
        with self._db:
            self._db.execute(
                "DELETE FROM latest WHERE run IN (SELECT run FROM latest GROUP BY run"
                " HAVING max(written_s) < ? AND max(seq) < ?)",
                (written_before_s, self.position.oldest_seq),
            )
