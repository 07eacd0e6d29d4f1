"""Read one instrument's records back from InfluxDB. InfluxQL on /query serves 1.x, 2.x and 3.x."""

import heapq
import json
import re
from collections.abc import Collection, Iterator
from typing import Any

import httpx

from ...config.influxdb import InfluxConfig
from ...daemon.bridge.points import payload_of_row
from ...daemon.records.messages import MAX_TIME_NS, Record, parse_time, series_of, tag_text
from ...daemon.records.runs import Run
from ...dsp import CraftiError
from .reader import extent_of

_TIMEOUT = httpx.Timeout(30, connect=3)
_KIND = re.compile(r"[a-z][a-z0-9_]*")
_PAGE = 5000
_MOST_RUN_RECORDS = 20_000
_LATEST_AMONG = 200
# InfluxDB 3 Core writes a file for every ten minutes, and by default reads 432 for a query.
_TOO_MANY_FILES = re.compile(r"query would .{0,60}parquet files", re.IGNORECASE)
_SHORTEST_STRETCH_NS = 60 * 10**9


class _TooLongError(CraftiError):
    """The server would answer for a shorter stretch of time."""


class Influx:
    def __init__(self, config: InfluxConfig) -> None:
        self._config = config
        self._client = httpx.Client(
            headers=config.headers(), verify=config.tls() or True, timeout=_TIMEOUT, trust_env=False
        )

    def close(self) -> None:
        self._client.close()

    def rows(self, statement: str, **values: str) -> list[dict[str, Any]]:
        """Names reach the server as bound values, never as part of the statement."""
        url = self._config.url
        query = {"db": self._config.database_name, "epoch": "ns", "q": statement}
        try:
            answer = self._client.get(f"{url}/query", params=query | {"params": json.dumps(values)})
        except httpx.HTTPError as error:
            raise CraftiError(f"cannot reach InfluxDB at {url}: {error}") from None
        if answer.status_code in (401, 403):
            raise CraftiError(f"InfluxDB at {url} refuses to be read: check [influxdb]'s login")
        if _TOO_MANY_FILES.search(answer.text[:500]) and '"series"' not in answer.text[:500]:
            raise _TooLongError(f"InfluxDB at {url} reads too few files: raise --query-file-limit")
        if answer.is_error:
            raise CraftiError(f"InfluxDB at {url} answered with status {answer.status_code}")
        try:
            result = answer.json()["results"][0]
            problem = result.get("error")
            rows = [
                dict(zip(series["columns"], row, strict=True))
                for series in result.get("series", ())
                for row in series.get("values", ())
            ]
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise CraftiError(f"{url} does not answer as InfluxDB does") from None
        if problem:
            raise CraftiError(f"InfluxDB at {url}: {problem}")
        return rows


class InfluxReader:
    def __init__(self, influx: Influx, instrument: str) -> None:
        self._influx = influx
        self._instrument = tag_text(instrument)

    def between(
        self,
        kind: str,
        since_ns: int = -MAX_TIME_NS,
        until_ns: int = MAX_TIME_NS,
        *,
        run: str | None = None,
        limit: int | None = None,
        newest_first: bool = False,
    ) -> list[Record]:
        """A stretch of time that is too long for the server is read in halves."""
        found: list[Record] = []
        stretches = [(since_ns, until_ns)]
        while stretches and not (limit and len(found) >= limit):
            start, end = stretches.pop()
            try:
                found += self._select(kind, start, end, run, limit, newest_first)
            except _TooLongError:
                if end - start <= _SHORTEST_STRETCH_NS:
                    raise
                halves = [(start, middle := (start + end) // 2), (middle + 1, end)]
                stretches += halves if newest_first else reversed(halves)
        return found[: limit or None]

    def _select(
        self,
        kind: str,
        since_ns: int,
        until_ns: int,
        run: str | None,
        limit: int | None,
        newest_first: bool,
    ) -> list[Record]:
        statement = (
            f'SELECT * FROM "{kind}" WHERE "instrument" = $instrument'
            f" AND time >= {since_ns:d} AND time <= {until_ns:d}"
            + (' AND "run" = $run' if run else "")
            + (" ORDER BY time DESC" if newest_first else "")
            + (f" LIMIT {limit:d}" if limit else "")
        )
        rows = self._influx.rows(statement, instrument=self._instrument, run=run or "")
        return [Record(kind, row.get("seq") or 0, row["time"], payload_of_row(row)) for row in rows]

    def latest(self, kind: str, *, run: str) -> list[Record]:
        if (found := self.run(run)) is None:
            return []
        since_ns = parse_time(found.started)
        until_ns = parse_time(found.ended) if found.ended else MAX_TIME_NS
        limit: int | None = _LATEST_AMONG
        if kind == "fit" or kind.startswith("revis"):  # each is written once, maybe long after
            since_ns, until_ns, limit = -MAX_TIME_NS, MAX_TIME_NS, None
        elif kind == "ion_results":  # the last come just after the run's end
            until_ns = MAX_TIME_NS
        records = self.between(kind, since_ns, until_ns, run=run, limit=limit, newest_first=True)
        by_series = {series_of(kind, record.fields): record for record in reversed(records)}
        return list(by_series.values())

    def kinds(self, run: str) -> list[str]:
        names = (row["name"] for row in self._influx.rows("SHOW MEASUREMENTS"))
        return [name for name in names if _KIND.fullmatch(name)]

    def last_seq(self) -> int:
        """InfluxDB has no order of arrival to cut a growing run at."""
        return 2**63

    def records(self, kinds: Collection[str] | None = None, *, run: str) -> Iterator[Record]:
        """In the order of their times, a page of each kind in memory at once."""
        if (found := self.run(run)) is None:
            return iter(())
        since_ns, until_ns = extent_of(self, found, MAX_TIME_NS)
        # A file keeps its own time, however long before the run that was.
        first = self.between("linewidth", until_ns=since_ns, run=run, limit=1)
        since_ns = first[0].time_ns if first else since_ns
        pages = [self._pages(kind, since_ns, until_ns, run) for kind in kinds or self.kinds(run)]
        return heapq.merge(*pages, key=lambda record: (record.time_ns, record.seq))

    def runs(self) -> list[Run]:
        records = self.between("run", limit=_MOST_RUN_RECORDS, newest_first=True)
        records.sort(key=lambda record: record.seq)
        newest = {record.fields.get("id"): record.fields for record in records}
        return sorted(map(Run.from_fields, newest.values()), key=lambda r: r.started, reverse=True)

    def run(self, run_id: str) -> Run | None:
        records = self.between("run", run=run_id)
        return Run.from_fields(max(records, key=lambda r: r.seq).fields) if records else None

    def _pages(self, kind: str, since_ns: int, until_ns: int, run: str) -> Iterator[Record]:
        while len(page := self.between(kind, since_ns, until_ns, run=run, limit=_PAGE)) == _PAGE:
            # The page may end among the records of one instant, so the next begins with them all.
            last_ns = page[-1].time_ns
            whole = [record for record in page if record.time_ns < last_ns]
            yield from whole or page
            since_ns = last_ns if whole else last_ns + 1
        yield from page
