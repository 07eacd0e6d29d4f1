"""What is known of one instrument from its messages, and how old each part of that is."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..daemon.records.messages import Fields, parse_time
from ..daemon.records.runs import Run
from ..daemon.records.trends import FOLLOWED, Series, finite, series_of, span_of
from .timeline import MOST_SERIES, Timeline, Trend

FINDINGS = ("shape", "populations", "energy_limit")
KINDS = ("status", "trace", "series", "spectrum", "run", "alarm", *FOLLOWED, *FINDINGS)

RUNS_KEPT = 100

_MISSED_STATUSES = 5
# A value is stale after this long, or after missing three of its usual turns if that is longer.
_PATIENCE_S = {"pressure": 5.0}
_USUAL_PATIENCE_S = 15.0
_LONGEST_PATIENCE_S = 600.0


class Now(NamedTuple):
    monotonic_s: float
    wall_ns: int


class Reading(NamedTuple):
    """The newest message of its kind."""

    fields: Fields
    age_s: float
    stale: bool


class Earlier(NamedTuple):
    """What history holds of the current run, for a dashboard that started after it."""

    trend: Trend
    latest: Sequence[tuple[str, Fields]]
    last_sweep: Run | None


@dataclass(frozen=True)
class Snapshot:
    """An instrument at one moment. `presence` is `online`, `stopped`, `silent` or `unheard`."""

    name: str
    presence: str = "unheard"
    heard_s: float | None = None
    # The last status from a running daemon.
    status: Fields = field(default_factory=dict)
    readings: Mapping[Series, Reading] = field(default_factory=dict)
    trend: Trend = field(default_factory=dict)
    trace: Reading | None = None
    fits: Sequence[Fields] = ()
    last_sweep: Run | None = None
    alarms: Sequence[Fields] = ()
    findings: Sequence[Fields] = ()
    now_ns: int = 0
    # The newest of those that have results, oldest first.
    ended_runs: Sequence[Run] = ()
    spectrum: Fields = field(default_factory=dict)

    @property
    def run(self) -> Run | None:
        return Run.from_fields(self.status["run"]) if self.status.get("run") else None

    def part(self, key: str) -> Fields:
        """A table of the status, empty when the daemon has no such part."""
        return self.status.get(key) or {}

    def latest(self, quantity: str) -> dict[Series, Reading]:
        return {key: item for key, item in self.readings.items() if key.quantity == quantity}


@dataclass
class _Stream:
    fields: Fields
    time_ns: int
    gaps_s: deque[float] = field(default_factory=lambda: deque(maxlen=5))

    def advance(self, fields: Fields, time_ns: int) -> None:
        self.gaps_s.append(abs(time_ns - self.time_ns) / 1e9)
        self.fields, self.time_ns = fields, time_ns

    def reading(self, kind: str, now_ns: int, online: bool) -> Reading:
        # The middle gap, so that one outage does not pass for the usual pace.
        usual_s = sorted(self.gaps_s)[(len(self.gaps_s) - 1) // 2] if self.gaps_s else 0.0
        patience_s = max(_PATIENCE_S.get(kind, _USUAL_PATIENCE_S), 3 * usual_s)
        age_s = max(0.0, (now_ns - self.time_ns) / 1e9)
        stale = not online or age_s > min(patience_s, _LONGEST_PATIENCE_S)
        return Reading(self.fields, age_s, stale)


class Instrument:
    """Ages are measured on the daemon's clock, so this computer's clock need not agree with it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.run_id: str | None = None
        self._status: Fields = {}
        self._online: bool | None = None
        # When the last status arrived, and the daemon's own time in it.
        self._heard: Now | None = None
        self._streams: dict[Series, _Stream] = {}
        self._timeline = Timeline()
        self._trace: _Stream | None = None
        self._series: Fields = {}
        self._spectrum: Fields = {}
        self._last_sweep: Run | None = None
        self._ended_runs: dict[str, Run] = {}
        self._alarms: deque[Fields] = deque(maxlen=100)
        self._findings: dict[tuple[str, ...], Fields] = {}

    def hear(self, kind: str, fields: dict[str, Any], now: Now, retained: bool = False) -> None:
        if kind == "status":
            self._hear_status(fields, now, retained)
        elif kind in FOLLOWED:
            self._hear_value(kind, fields)
        elif kind in FINDINGS:
            self._hear_finding(kind, fields)
        elif kind == "trace":
            time_ns = parse_time(fields.get("time"))
            if self._trace is None:
                self._trace = _Stream(fields, time_ns)
            elif time_ns != self._trace.time_ns:
                self._trace.advance(fields, time_ns)
        elif kind == "series":
            self._series = fields
        elif kind == "spectrum":
            self._spectrum = fields
        elif kind == "alarm":
            parse_time(fields.get("time"))
            self._alarms.append(fields)
        elif kind == "run":
            self.hear_run(Run.from_fields(fields))

    def recall(self, run_id: str, earlier: Earlier) -> None:
        self._last_sweep = self._last_sweep or earlier.last_sweep
        if run_id != self.run_id:
            return
        for series, spans in earlier.trend.items():
            for span in spans:
                self._timeline.add(series, span)
        for kind, fields in earlier.latest:
            if kind in FINDINGS:
                self._hear_finding(kind, fields)
                continue
            time_ns = parse_time(fields["time"])
            known = self._streams.get(series_of(kind, fields))
            if known is None or known.time_ns < time_ns:
                self._note(kind, fields, time_ns)

    def presence(self, now: Now) -> str:
        if not self._online or self._heard is None:
            return "unheard" if self._online is None else "stopped"
        patience_s = _MISSED_STATUSES * max(finite(self._status.get("interval_s")) or 1.0, 1.0)
        return "online" if now.monotonic_s - self._heard.monotonic_s <= patience_s else "silent"

    def snapshot(self, now: Now, *, connected: bool = True, brief: bool = False) -> Snapshot:
        presence = self.presence(now)
        heard_s, now_ns = None, now.wall_ns
        if self._heard:
            heard_s = now.monotonic_s - self._heard.monotonic_s
            now_ns = self._heard.wall_ns + round(heard_s * 1e9)
        online = connected and presence == "online"
        current = self._series.get("run") == self.run_id
        return Snapshot(
            self.name,
            presence,
            heard_s,
            self._status,
            {key: it.reading(key.quantity, now_ns, online) for key, it in self._streams.items()},
            {} if brief else self._timeline.trend(),
            self._trace.reading("trace", now_ns, online) if self._trace else None,
            (self._series.get("series") or ()) if current else (),
            self._last_sweep,
            tuple(self._alarms),
            tuple(self._findings.values()),
            now_ns,
            tuple(self._ended_runs.values()),
            spectrum=self._spectrum,
        )

    def _hear_status(self, fields: Fields, now: Now, retained: bool) -> None:
        if "time" not in fields and not fields.get("online"):  # the last will
            self._online = False
            return
        sent_ns = parse_time(fields.get("time"))
        run = Run.from_fields(fields["run"]) if fields.get("run") else None
        # A broker may keep the status of a daemon that died long ago.
        waited_s = max(0.0, (now.wall_ns - sent_ns) / 1e9) if retained else 0.0
        self._heard = Now(now.monotonic_s - waited_s, sent_ns)
        self._online = bool(fields.get("online"))
        if self._status and any(fields.get(k) != self._status.get(k) for k in ("started", "ions")):
            self._forget(_unconfigured(self._streams, fields))
        self._status = fields
        if run and run.id != self.run_id:
            self._begin_run(run.id)

    def _begin_run(self, run_id: str) -> None:
        self.run_id = run_id
        self._timeline, self._findings = Timeline(), {}
        self._forget(
            series
            for series, stream in self._streams.items()
            if series.method != "gauge" and stream.fields.get("run") != run_id
        )

    def _forget(self, gone: Iterable[Series]) -> None:
        for series in list(gone):
            del self._streams[series]

    def _hear_value(self, kind: str, fields: Fields) -> None:
        time_ns = parse_time(fields.get("time"))
        # A status can overtake the last records of the run before.
        if self.run_id and fields.get("run") != self.run_id:
            return
        self._note(kind, fields, time_ns)
        if found := span_of(kind, time_ns, fields):
            self._timeline.add(*found)

    def _note(self, kind: str, fields: Fields, time_ns: int) -> None:
        series = series_of(kind, fields)
        if series in self._streams:
            self._streams[series].advance(fields, time_ns)
        elif len(self._streams) < MOST_SERIES:
            self._streams[series] = _Stream(fields, time_ns)

    def _hear_finding(self, kind: str, fields: Fields) -> None:
        key = kind, *(str(fields.get(name)) for name in ("ion", "method", "reference"))
        has_room = key in self._findings or len(self._findings) < MOST_SERIES
        if has_room and fields.get("run") == self.run_id:
            self._findings[key] = fields

    def hear_run(self, run: Run, *, recalled: bool = False) -> None:
        """Renaming an old sweep repeats its record, so the last heard need not be the last."""
        if recalled and run.id in self._ended_runs:
            return
        if run.ended and run.results:
            runs = sorted(
                {**self._ended_runs, run.id: run}.values(), key=lambda it: parse_time(it.ended)
            )
            self._ended_runs = {it.id: it for it in runs[-RUNS_KEPT:]}
        if run.purpose == "sweep" and run.ended:
            ended_ns, known = parse_time(run.ended), self._last_sweep
            if known is None or ended_ns >= parse_time(known.ended):
                self._last_sweep = run


def _unconfigured(known: Iterable[Series], status: Fields) -> list[Series]:
    """The series of gauges and ions that the daemon no longer has."""
    names = {*(status.get("devices") or ()), *(status.get("ions") or ())}
    return [series for series in known if series.name not in names]
