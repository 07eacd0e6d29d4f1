"""The journal's only writer. Every call blocks on the disk."""

import json
import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..records.messages import Entry, payload_of, series_of, spelled, storable, tags_of
from .damage import DamagedError, Row, means_damage
from .layout import FILE_NAME, bring_up_to_date, version_of

# Free pages are reused. Only a lowered limit or a drained backlog leaves more than these.
_SPARE_PAGES = 1000


@dataclass(frozen=True)
class Position:
    """How far the journal reaches. An empty one has `oldest_seq` just past `last_seq`."""

    journal: str | None = None
    oldest_seq: int = 1
    last_seq: int = 0
    confirmed_seq: int = 0
    lost: int = 0
    # The records that are gone, and the results among them.
    removed: int = 0
    results_removed: int = 0

    @property
    def backlog(self) -> int:
        """The records that InfluxDB has not confirmed, some of which `max_size` may have taken."""
        return self.last_seq - max(self.confirmed_seq, self.oldest_seq - 1)


class Store:
    """`running_s` is how long daemons have run on this journal. Its owner moves it on."""

    # The cursor below which no record is left.
    EVERYTHING = "everything"

    def __init__(self, data_dir: Path) -> None:
        self.path = data_dir / FILE_NAME
        self.db = sqlite3.connect(self.path, timeout=2, check_same_thread=False)
        try:
            self._prepare()
        except BaseException as error:
            self.db.close()
            if means_damage(error) or type(error) in (TypeError, json.JSONDecodeError):
                raise DamagedError(self.path, error) from None
            raise

    def _prepare(self) -> None:
        self.db.text_factory = bytes.decode
        version = version_of(self.db, self.path)
        if not version:
            self.db.execute("PRAGMA auto_vacuum = INCREMENTAL")
        # A commit reaches the operating system at once, and the disk at the next checkpoint.
        # Checkpoints run on another thread; the automatic one is only a backstop.
        self.db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
            " PRAGMA wal_autocheckpoint = 8000; PRAGMA journal_size_limit = 33554432;"
        )
        bring_up_to_date(self.db, version)
        journal, confirmed, pruned, self._pruned_time_ns, lost, removed, cursors = self.db.execute(
            "SELECT id, confirmed_seq, pruned_seq, pruned_time_ns, lost, removed, cursors"
            " FROM journal"
        ).fetchone()
        self._cursors: dict[str, int] = json.loads(cursors) | {self.EVERYTHING: pruned}
        # Damage or thinning may have taken the newest record, whose number is used all the same.
        last = max(
            confirmed,
            *self._cursors.values(),
            self._number("SELECT max(seq) FROM records"),
            self._number("SELECT max(seq) FROM latest WHERE typeof(seq) = 'integer'"),
        )
        results = self._number("SELECT sum(records) FROM cuts WHERE cause != 'damage'")
        self.position = Position(journal, pruned + 1, last, confirmed, lost, removed, results)
        # No checksum covers this column, so the newest record alone is not trusted.
        self.running_s: float = self._number(
            "SELECT min(running_s) FROM (SELECT running_s FROM records ORDER BY seq DESC LIMIT 2)"
        )

    def _number(self, query: str, *values: object) -> int:
        with suppress(TypeError, ValueError):
            return int(self.db.execute(query, values).fetchone()[0])
        return 0

    def close(self) -> None:
        self.db.close()

    def append(self, entries: Sequence[Entry], now_s: int) -> list[bytes]:
        """Commit all of the entries or none, and return their payloads."""
        seq = self.position.last_seq
        payloads, latest = [], {}
        with self.db:
            for entry in entries:
                row = self._insert(entry, seq := seq + 1, now_s)
                payloads.append(row.payload)
                latest[entry.kind, entry.run, series_of(entry.kind, entry.fields)] = row
            self.db.executemany(
                "INSERT INTO latest VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
                " ON CONFLICT (kind, run, series) DO UPDATE"
                " SET (seq, time_ns, written_s, payload, running_s, checksum)"
                " = (?4, ?5, ?6, ?7, ?8, ?9)",
                [(*key, *row[1:3], *self._tail(row, now_s)) for key, row in latest.items()],
            )
            for receipt in {entry.receipt for entry in entries if entry.receipt}:
                self.db.execute("INSERT OR IGNORE INTO receipts VALUES (?)", [storable(receipt)])
        self.position = replace(self.position, last_seq=seq)
        return payloads

    def _row(self, entry: Entry, seq: int, time_ns: int) -> Row:
        payload = payload_of(entry, self.position.journal, seq, time_ns)
        return Row(entry.kind.encode(), seq, time_ns, entry.run.encode(), payload)

    def _tail(self, row: Row, now_s: int) -> tuple[Any, ...]:
        """The columns that end both `records` and `latest`."""
        return now_s, row.payload.decode(), int(self.running_s), row.summed()

    def _insert(self, entry: Entry, seq: int, now_s: int) -> Row:
        """InfluxDB keeps one point for its tags and time, so a repeated time moves by under 1 ms.

        The step comes from `seq`, so that many records of one instant need no search.
        """
        tags = spelled(tags_of(entry.kind, entry.fields))
        step = 1 + seq % 999_000
        time_ns = entry.time_ns
        if self._pruned_time_ns is not None and time_ns <= self._pruned_time_ns:
            time_ns, step = time_ns + step, 1  # its twin may be gone from here, but not from there
        while True:
            row = self._row(entry, seq, time_ns)
            if self.db.execute(
                "INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
                " ON CONFLICT (kind, time_ns, tags) DO NOTHING",
                (seq, entry.kind, time_ns, tags, entry.run, *self._tail(row, now_s)),
            ).rowcount:
                return row
            time_ns, step = time_ns + step, 1

    def confirm(self, seq: int) -> None:
        if seq > self.position.confirmed_seq:
            with self.db:
                self.db.execute("UPDATE journal SET confirmed_seq = ?", [seq])
            self.position = replace(self.position, confirmed_seq=seq)

    def used_bytes(self) -> int:
        return self._number(
            "SELECT (page_count - freelist_count) * page_size"
            " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        )

    def give_back_space(self) -> bool:
        """Shorten the file a little, if much of it is free. True if that was done."""
        if (free := self._number("PRAGMA freelist_count")) <= _SPARE_PAGES:
            return False
        self.db.executescript("PRAGMA incremental_vacuum(500)")
        return self._number("PRAGMA freelist_count") < free

    def pack(self, after: int, through: int) -> None:
        """Write a stretch of records anew. SQLite frees no page that is still a third full."""
        stretch = f"FROM records WHERE seq > {after:d} AND seq <= {through:d}"
        with self.db:
            rows = self.db.execute(f"SELECT * {stretch} ORDER BY seq").fetchall()
            self.db.execute(f"DELETE {stretch}")
            self.db.executemany("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def cursor(self, name: str) -> int:
        return max(self._cursors.get(name, 0), self._cursors[self.EVERYTHING])

    def remove(
        self,
        where: str,
        cursor: str,
        through: int,
        cut: tuple[str, str] | None,
        *,
        awaits_influx: bool,
    ) -> None:
        """Delete the records that meet a condition, count them, and move a cursor on.

        `cut` is a cause, and the condition for the results that their runs have lost to it.
        """
        position, cursors = self.position, self._cursors | {cursor: through}
        newest, results, lost = self._pruned_time_ns, 0, 0
        with self.db:
            if awaits_influx:
                owed = f"SELECT count(*) FROM records WHERE {where} AND seq > ?"
                lost = self._number(owed, position.confirmed_seq)
            if cut:
                found = f"FROM records WHERE {where} AND {cut[1]}"
                results = self._number(f"SELECT count(*) {found}")
                newest = max(newest or 0, self._number(f"SELECT max(+time_ns) {found}")) or None
                self.db.execute(
                    f"INSERT INTO cuts SELECT run, ?, count(*) {found} GROUP BY +run"
                    " ON CONFLICT (run, cause) DO UPDATE SET records = records + excluded.records",
                    [cut[0]],
                )
            removed = self.db.execute(f"DELETE FROM records WHERE {where}").rowcount
            self.db.execute(
                "UPDATE journal SET pruned_seq = ?, pruned_time_ns = ?, cursors = ?,"
                " lost = lost + ?, removed = removed + ?",
                (cursors[self.EVERYTHING], newest, json.dumps(cursors), lost, removed),
            )
        self._cursors, self._pruned_time_ns = cursors, newest
        self.position = replace(
            position,
            oldest_seq=cursors[self.EVERYTHING] + 1,
            lost=position.lost + lost,
            removed=position.removed + removed,
            results_removed=position.results_removed + results,
        )
