"""What the journal gives up, and in which order. Results go last.

No calendar is read here. Age is the time for which daemons have run since a record was written.
"""

import logging
import re
from typing import NamedTuple

from ...config.journal import JournalConfig
from ..records.trends import LEVELS
from .store import Store

log = logging.getLogger(__name__)

FINE_TRENDS_S = 14 * 86_400
# From this share of `max_size`, readings are thinned early. The alarm `journal_full` lies above it.
_EARLY_SHARE = 0.8
# Late files are paired with readings, so the newest records stay whole: about 2% of `max_size`.
_BYTES_PER_RECENT_RECORD = 25_000
_MOST_AT_ONCE = 2000

_READING = "(+kind = 'pressure' AND tags GLOB 'method=gauge*')"
_NO_VALUE = """instr(payload, '"pressure_pa":null')"""
_STATE = re.compile(rb'"state":"(\w*)"')
_RESULT = f"NOT ({_READING} OR +kind GLOB 'trend_*')"


class Tier(NamedTuple):
    """Records that go together, oldest first. Each tier remembers how far it has come."""

    name: str
    condition: str
    # The kind of trend that must hold a record's value before the record goes.
    summary: str | None = None
    # For results: what `JournalReader.cuts` gives as the cause.
    cause: str | None = None


_READINGS = Tier("readings", _READING, summary="trend_10s")
_FINE_TRENDS = Tier("trend_10s", "+kind = 'trend_10s'", summary="trend_5m")
_TRENDS = Tier("trend_5m", f"({_READING} OR +kind IN ('trend_10s', 'trend_5m'))")
_COARSE_TRENDS = Tier("trend_2h", "+kind = 'trend_2h'")
_INTERIM = Tier(
    "interim",
    "+kind IN ('ccs', 'ratio', 'ion_results', 'ion_list') AND NOT EXISTS (SELECT 1 FROM latest"
    " WHERE (latest.kind, latest.run, latest.seq) = (records.kind, records.run, records.seq))",
    cause="interim",
)
_TOO_MANY = Tier(Store.EVERYTHING, "true", cause="max_size")
_TOO_OLD = _TOO_MANY._replace(cause="max_age")


class Retention:
    def __init__(self, store: Store, config: JournalConfig) -> None:
        self._store, self._config = store, config
        self._recent = int(config.max_size // _BYTES_PER_RECENT_RECORD)
        self._at_once = min(self._recent, _MOST_AT_ONCE)
        self._awaits_influx = False
        self._marked: dict[tuple[bytes, bytes], int] = {}
        self._told: set[str] = set()
        self.used_bytes = 0
        # Since this start: the results that `max_size` took, and the records that InfluxDB lost.
        self.crowded_out = 0
        self.lost = 0

    def step(self, *, awaits_influx: bool) -> bool:
        """Remove a few of the records that are due. True if more are."""
        self._awaits_influx = awaits_influx
        position = self._store.position
        delivered = position.confirmed_seq if awaits_influx else position.last_seq
        try:
            more = self._by_age(delivered) or self._by_size(delivered)
        finally:  # a damaged page stops the removal, but must not silence `journal_full`
            self.used_bytes = self._store.used_bytes()
        return self._store.give_back_space() or more

    def forget_runs(self) -> None:
        """Drop the summary of each run that is past `max_age` and has no record left."""
        if self._config.max_age:
            with self._store.db:
                self._store.db.execute(
                    "DELETE FROM latest WHERE run IN (SELECT run FROM latest GROUP BY run"
                    " HAVING max(running_s) < ? AND max(seq) < ?)",
                    (self._store.running_s - self._config.max_age, self._store.position.oldest_seq),
                )

    def _by_age(self, delivered: int) -> bool:
        config = self._config
        ages_s = {
            _READINGS: config.keep_readings,
            _FINE_TRENDS: max(config.keep_readings, FINE_TRENDS_S),
            _TOO_OLD: config.max_age,
        }
        return any(age_s and self._remove(tier, delivered, age_s) for tier, age_s in ages_s.items())

    def _by_size(self, delivered: int) -> bool:
        last = self._store.position.last_seq
        old = last - self._recent
        for share, tier, through in (
            (_EARLY_SHARE, _READINGS, min(old, delivered)),
            (_EARLY_SHARE, _FINE_TRENDS, min(old, delivered)),
            (1, _READINGS, old),
            (1, _FINE_TRENDS, old),
            (1, _TRENDS, old),
            (1, _COARSE_TRENDS, old),
            (1, _INTERIM, old),
            (1, _TOO_MANY, last),
        ):
            if self._store.used_bytes() <= share * self._config.max_size:
                return False
            if self._remove(tier, through):
                return True
        return False

    def _remove(self, tier: Tier, through: int, age_s: float | None = None) -> bool:
        """Take the tier's records from the next stretch of the journal. True if more follows."""
        store = self._store
        after = store.cursor(tier.name)
        end, looked_at = store.db.execute(
            "SELECT max(seq), count(*) FROM (SELECT seq, running_s FROM records"
            " WHERE seq > ?1 AND seq <= ?2 ORDER BY seq LIMIT ?3)"
            " WHERE ?4 IS NULL OR running_s < ?4",
            (after, through, self._at_once, age_s and store.running_s - age_s),
        ).fetchone()
        if not looked_at:
            return False
        if waiting := self._first_unsummarised(tier, after, end):
            end, looked_at = waiting - 1, 0
        if end > after:
            where = f"seq > {after:d} AND seq <= {end:d} AND {tier.condition}"
            if tier is _READINGS:
                where += f" AND seq NOT IN ({', '.join(map(str, self._marks(where)))})"
            if self._delete(tier, where, end) > looked_at / 10 and looked_at == self._at_once:
                store.pack(after, end)
        return bool(looked_at == self._at_once)

    def _first_unsummarised(self, tier: Tier, after: int, end: int) -> int | None:
        if not tier.summary:
            return None
        found: int | None = self._store.db.execute(
            "SELECT min(seq) FROM records WHERE seq <= ?1 AND seq >"
            " (SELECT max(?2, coalesce(max(seq), 0)) FROM latest WHERE kind = ?3)"
            f" AND {tier.condition} AND NOT {_NO_VALUE}",
            (end, after, tier.summary),
        ).fetchone()[0]
        return found

    def _marks(self, where: str) -> list[int]:
        """No trend shows a gauge that is off or over range, so one such reading in 5 min stays."""
        kept = []
        for seq, tags, time_ns, payload in self._store.db.execute(
            "SELECT seq, CAST(tags AS BLOB), CAST(time_ns AS INTEGER), CAST(payload AS BLOB)"
            f" FROM records WHERE {where} AND {_NO_VALUE}"
        ):
            key, span = (tags, b"".join(_STATE.findall(payload))), time_ns // LEVELS["trend_5m"]
            if self._marked.get(key) != span:
                self._marked[key] = span
                kept.append(seq)
        return kept

    def _delete(self, tier: Tier, where: str, end: int) -> int:
        store, before = self._store, self._store.position
        cut = (tier.cause, _RESULT) if tier.cause else None
        store.remove(where, tier.name, end, cut, awaits_influx=self._awaits_influx)
        self.lost += store.position.lost - before.lost
        results = store.position.results_removed - before.results_removed
        if tier is not _TOO_OLD:
            self.crowded_out += results
        if results and (limit := "max_age" if tier is _TOO_OLD else "max_size") not in self._told:
            self._told.add(limit)
            log.warning("%s has reached %s: its oldest results are removed", store.path, limit)
        return store.position.removed - before.removed
