"""Read a journal, from any thread or process, whether or not its daemon runs."""

import sqlite3
from bisect import bisect_left
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, suppress
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from ...dsp import CraftiError
from ..records.messages import Record, series_of, storable
from ..records.runs import Run
from .damage import Damage, DamagedError, Row, means_damage
from .layout import FILE_NAME, connect_to_read, version_of

_PAGE = 1000
_COLUMNS = "kind, seq, time_ns, run, payload, {checksum}"
_LAST_SEQ = 2**63 - 1


class _UnreadableError(DamagedError):
    """A query met a damaged page. Others may still work."""


class JournalReader:
    """It holds nothing open between calls. A journal that does not exist yet reads as empty.

    Damaged records are left out and noted in `damage`, which logs a warning unless `quiet`.
    `data_dir` may also be a journal's own file, such as a backup.
    """

    def __init__(self, data_dir: Path | str, *, quiet: bool = False) -> None:
        self.path = Path(data_dir) if Path(data_dir).is_file() else Path(data_dir) / FILE_NAME
        self.damage = Damage(self.path, quiet=quiet)

    def records(
        self,
        kinds: str | Collection[str] | None = None,
        *,
        run: str | None = None,
        after_seq: int = 0,
    ) -> Iterator[Record]:
        """Records in the order they were written, a page in memory at a time."""
        names = None if kinds is None else [kinds] if isinstance(kinds, str) else list(kinds)
        where, values = "", list[object]()
        if names is not None:
            # The plus keeps SQLite off the time index, from which it would sort every page anew.
            # A kind that `latest` does not know may be a wanted one, damaged.
            where = f" AND (+kind IN ({', '.join('?' * len(names))})"
            where += " OR +kind NOT IN (SELECT kind FROM latest))"
            values += names
        if run is not None:
            where += " AND run = ?"
            values.append(storable(run))
        last_seq, stored_run = self.last_seq(), run and storable(run).encode()
        for row in takewhile(lambda row: row.seq <= last_seq, self.rows(after_seq, where, values)):
            if (names is None or row.kind.decode() in names) and stored_run in (None, row.run):
                yield row.record()

    def between(
        self,
        kind: str,
        since_ns: int = -(2**63),
        until_ns: int = 2**63 - 1,
        *,
        run: str | None = None,
        limit: int | None = None,
        newest_first: bool = False,
    ) -> list[Record]:
        """Records of one kind in the order of their times, both ends included."""
        try:
            found = self._query(
                f"SELECT {_COLUMNS} FROM records WHERE kind = ?1 AND time_ns BETWEEN ?2 AND ?3"
                " AND (?4 IS NULL OR run = ?4)"
                f" ORDER BY time_ns {'DESC' if newest_first else 'ASC'} LIMIT ?5",
                [kind, since_ns, until_ns, run and storable(run), -1 if limit is None else limit],
            )
        except _UnreadableError:
            inside = (
                it for it in self.records(kind, run=run) if since_ns <= it.time_ns <= until_ns
            )
            return sorted(inside, key=lambda it: it.time_ns, reverse=newest_first)[:limit]
        return [row.record() for row in map(Row._make, found) if self._passes(row)]

    def latest(self, kind: str, *, run: str | None = None) -> list[Record]:
        """The newest record of each ion, method or source, in one run or in any; oldest first."""
        with suppress(_UnreadableError):
            return self._copies(
                "SELECT kind, max(seq), time_ns, run, payload, {checksum} FROM latest"
                " WHERE kind = ?1 AND (?2 IS NULL OR run = ?2) GROUP BY series ORDER BY 2",
                [kind, run and storable(run)],
            )
        newest = {series_of(kind, record.fields): record for record in self.records(kind, run=run)}
        return sorted(newest.values(), key=lambda record: record.seq)

    def kinds(self, run: str) -> list[str]:
        """The kinds of record that a run has."""
        try:
            rows = self._query("SELECT DISTINCT kind FROM latest WHERE run = ?", [storable(run)])
            kinds = {kind.decode() for (kind,) in rows}
        except (_UnreadableError, AttributeError, UnicodeDecodeError):
            kinds = {record.kind for record in self.records(run=run)}
        return sorted(kinds)

    def runs(self) -> list[Run]:
        """Every run, the newest first. The order holds even if the clock stepped back."""
        try:
            found = self._copies(f"SELECT {_COLUMNS} FROM latest WHERE kind = 'run' ORDER BY rowid")
        except _UnreadableError:
            found = list({record.fields["id"]: record for record in self.records("run")}.values())
        return [Run.from_fields(record.fields) for record in reversed(found)]

    def run(self, run_id: str) -> Run | None:
        found = self.latest("run", run=run_id)
        return Run.from_fields(found[0].fields) if found else None

    def cuts(self, run: str) -> dict[str, int]:
        """How many records a run has lost to "max_age", "max_size", "interim" and "damage".

        "interim" are values of `ccs` and `ratio` that later ones superseded. Gauge readings and
        trends that were thinned do not count.
        """
        with suppress(_UnreadableError):
            query = "SELECT cause, records FROM cuts WHERE run = ?"
            rows = self._query(query, [storable(run)], since_version=2)
            return {cause.decode(errors="replace"): count for cause, count in rows}
        return {}

    def has_receipt(self, receipt: str) -> bool:
        with suppress(_UnreadableError):
            query = "SELECT 1 FROM receipts WHERE receipt = ?"
            return bool(self._query(query, [storable(receipt)]))
        return False

    def last_seq(self) -> int:
        for table in ("records", "latest"):
            with suppress(_UnreadableError):
                rows = self._query(f"SELECT max(seq) FROM {table}")
                return (rows[0][0] or 0) if rows else 0
        return _LAST_SEQ

    def confirmed_seq(self) -> int:
        """InfluxDB holds every record up to this one."""
        rows = self._query("SELECT confirmed_seq FROM journal")
        return rows[0][0] if rows else 0

    def payloads(self, after_seq: int, through_seq: int) -> list[tuple[str, str]]:
        """The kind and the JSON text of each record in a range."""
        rows = takewhile(lambda row: row.seq <= through_seq, self.rows(after_seq))
        return [(row.kind.decode(), row.payload.decode()) for row in rows]

    def rows(
        self, after_seq: int, where: str = "", values: Sequence[object] = (), page: int = _PAGE
    ) -> Iterator[Row]:
        """The intact records as they are stored. From a damaged page on, `where` is ignored."""
        first, size = after_seq + 1, page
        while first <= _LAST_SEQ:
            try:
                rows = self._page(first, size, where, values)
            except _UnreadableError:
                if size == 1 and not where:
                    first = self._step_over_damage(first)
                where, values, size = "", (), max(size // 2, 1)
                continue
            for row in rows:
                if not self._passes(row):
                    first += 1  # its own number may be what changed
                elif row.seq >= first:
                    first = row.seq + 1
                    yield row
                else:
                    first += row is rows[-1]  # pages out of order must not make this go in circles
            if len(rows) < size:
                return
            size = min(2 * size, page)

    def check_copies(self) -> None:
        """Note in `damage` each run's last result that is not intact."""
        with suppress(_UnreadableError):
            for (run,) in self._query("SELECT DISTINCT run FROM latest"):
                self._copies(f"SELECT {_COLUMNS} FROM latest WHERE run = CAST(? AS TEXT)", [run])

    def _page(
        self, first: int, size: int, where: str = "", values: Sequence[object] = ()
    ) -> list[Row]:
        query = f"SELECT {_COLUMNS} FROM records WHERE seq >= ?{where} ORDER BY seq LIMIT ?"
        return list(map(Row._make, self._query(query, [first, *values, size])))

    def _step_over_damage(self, first: int) -> int:
        """The next number from which records can be read."""

        def is_readable(seq: int) -> bool:
            with suppress(_UnreadableError):
                return self._page(seq, 1) is not None
            return False

        # The steps grow slowly, so that an intact page between two damaged ones is found.
        bad, last = first, self.last_seq()
        while (beyond := bad + 1 + (bad - first) // 16) <= last and not is_readable(beyond):
            bad = beyond
        between = range(bad + 1, min(beyond, last + 1))
        resumed = bad + 1 + bisect_left(between, True, key=is_readable)
        self.damage.add_records(first, resumed - 1)
        return resumed if resumed <= last else _LAST_SEQ + 1

    def _passes(self, row: Row) -> bool:
        if not (intact := row.is_intact()):
            self.damage.add_records(row.seq, row.seq)
        return intact

    def _copies(self, query: str, values: Sequence[object] = ()) -> list[Record]:
        """Rows of `latest`. For a damaged one, the record that it is a copy of stands in."""
        found: list[Row] = []
        for row in map(Row._make, self._query(query, values)):
            if row.is_intact():
                found.append(row)
                continue
            self.damage.add(f"the copy of record {row.seq!r:.20} among the last results is changed")
            originals = islice(self.rows(row.seq - 1, page=1), 1) if type(row.seq) is int else ()
            found += (it for it in originals if (it.kind, it.seq) == (row.kind, row.seq))
        return [row.record() for row in found]

    def _query(
        self, query: str, values: Sequence[object] = (), since_version: int = 1
    ) -> list[Any]:
        if not self.path.exists():
            return []
        try:
            with closing(connect_to_read(self.path)) as connection:
                if (version := version_of(connection, self.path)) < since_version:
                    return []
                query = query.format(checksum="checksum" if version > 1 else "NULL")
                return connection.execute(query, values).fetchall()
        except (sqlite3.Error, UnicodeDecodeError) as error:
            if not means_damage(error):
                raise CraftiError(f"{self.path}: cannot read the journal: {error}") from None
            self.damage.add(f"SQLite says: {error}")
            raise _UnreadableError(self.path, error) from None
