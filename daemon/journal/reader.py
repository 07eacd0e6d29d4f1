"""Read a journal, from any thread or process, whether or not its daemon runs."""

import json
import sqlite3
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from ...dsp import CraftiError
from ..records.messages import Record, storable
from ..records.runs import Run
from .layout import FILE_NAME, damaged, is_laid_out

_PAGE = 2000
_COLUMNS = "kind, seq, time_ns, payload"


class JournalReader:
    """It holds nothing open between calls. A journal that does not exist yet reads as empty."""

    def __init__(self, data_dir: Path | str) -> None:
        self.path = Path(data_dir) / FILE_NAME

    def records(
        self,
        kinds: str | Collection[str] | None = None,
        *,
        run: str | None = None,
        after_seq: int = 0,
    ) -> Iterator[Record]:
        """Records in the order they were written, a page in memory at a time."""
        clauses, values = ["seq > ?", "seq <= ?"], list[object]([self.last_seq()])
        if kinds is not None:
            names = [kinds] if isinstance(kinds, str) else list(kinds)
            # The plus keeps SQLite off the time index, from which it would sort every page anew.
            clauses.append(f"+kind IN ({', '.join('?' * len(names))})")
            values += names
        if run is not None:
            clauses.append("run = ?")
            values.append(storable(run))
        query = f"SELECT {_COLUMNS} FROM records WHERE {' AND '.join(clauses)} ORDER BY seq LIMIT ?"
        while rows := self._query(query, [after_seq, *values, _PAGE]):
            yield from map(_record, rows)
            if len(rows) < _PAGE:
                return
            after_seq = rows[-1][1]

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
        rows = self._query(
            f"SELECT {_COLUMNS} FROM records WHERE kind = ?1 AND time_ns BETWEEN ?2 AND ?3"
            " AND (?4 IS NULL OR run = ?4)"
            f" ORDER BY time_ns {'DESC' if newest_first else 'ASC'} LIMIT ?5",
            [kind, since_ns, until_ns, run and storable(run), -1 if limit is None else limit],
        )
        return list(map(_record, rows))

    def latest(self, kind: str, *, run: str | None = None) -> list[Record]:
        """The newest record of each ion, method or source, in one run or in any; oldest first."""
        rows = self._query(
            "SELECT kind, max(seq), time_ns, payload FROM latest"
            " WHERE kind = ?1 AND (?2 IS NULL OR run = ?2) GROUP BY series ORDER BY 2",
            [kind, run and storable(run)],
        )
        return list(map(_record, rows))

    def kinds(self, run: str) -> list[str]:
        """The kinds of record that a run has."""
        rows = self._query("SELECT DISTINCT kind FROM latest WHERE run = ?", [storable(run)])
        return sorted(kind for (kind,) in rows)

    def runs(self) -> list[Run]:
        """Every run, the newest first. The order holds even if the clock stepped back."""
        rows = self._query("SELECT payload FROM latest WHERE kind = 'run' ORDER BY rowid DESC")
        return [Run.from_fields(json.loads(payload)) for (payload,) in rows]

    def run(self, run_id: str) -> Run | None:
        found = self.latest("run", run=run_id)
        return Run.from_fields(found[0].fields) if found else None

    def has_receipt(self, receipt: str) -> bool:
        return bool(self._query("SELECT 1 FROM receipts WHERE receipt = ?", [storable(receipt)]))

    def last_seq(self) -> int:
        rows = self._query("SELECT max(seq) FROM records")
        return (rows[0][0] or 0) if rows else 0

    def confirmed_seq(self) -> int:
        """InfluxDB holds every record up to this one."""
        rows = self._query("SELECT confirmed_seq FROM journal")
        return rows[0][0] if rows else 0

    def payloads(self, after_seq: int, through_seq: int) -> list[tuple[str, str]]:
        """The kind and the JSON text of each record in a range."""
        return self._query(
            "SELECT kind, payload FROM records WHERE seq > ? AND seq <= ? ORDER BY seq",
            [after_seq, through_seq],
        )

    def _query(self, query: str, values: Sequence[object] = ()) -> list[Any]:
        if not self.path.exists():
            return []
        try:
            try:
                return self._fetch("mode=ro", query, values)
            except sqlite3.OperationalError:
                # On a full or read-only disk SQLite cannot make its shared-memory file. With no
                # write-ahead log there is no writer, and the main file is whole without one.
                log = self.path.with_name(f"{FILE_NAME}-wal")
                if log.exists() and log.stat().st_size:
                    raise
                return self._fetch("immutable=1", query, values)
        except sqlite3.OperationalError as error:
            raise CraftiError(f"{self.path}: cannot read the journal: {error}") from None
        except sqlite3.DatabaseError as error:
            raise damaged(self.path, error) from None

    def _fetch(self, mode: str, query: str, values: Sequence[object]) -> list[Any]:
        address = f"{self.path.absolute().as_uri()}?{mode}"
        with closing(sqlite3.connect(address, uri=True)) as connection:
            if not is_laid_out(connection, self.path):
                return []
            return connection.execute(query, values).fetchall()


def _record(row: Sequence[Any]) -> Record:
    kind, seq, time_ns, payload = row
    return Record(kind, seq, time_ns, json.loads(payload))
